//! `/bgp`, `/controller/state`, and the state of the policies' requests.

use segue_bgp::wire::{FamilySet, Segment, SrPolicy};
use segue_bgp::{
    FamilyStatus, Listening, NeighborStatus, RequestState, RequestStatus, RestartStatus,
    SessionState, Speaker,
};
use segue_datastore::Node;
use segue_netconf::{StateRequest, Wanted};

use super::Bgp;
use crate::config::bgp as config;

impl Bgp {
    /// BGP's state in the container that `request` names, if it has any there.
    pub fn state(&self, request: &StateRequest) -> Option<Node> {
        let fill = match (request.module(), request.name()) {
            ("segue-agent", "agent") => return self.unapplied(request),
            ("segue-bgp", "bgp") => Self::fill_speaker,
            ("segue-controller", "controller") => Self::fill_controller,
            ("segue-sr-policy", "sr-policy") => Self::fill_requests,
            _ => return None,
        };
        // State must not make a presence container appear.
        let configured =
            request
                .running()
                .child(&format!("{}:{}", request.module(), request.name()))?;
        let mut top = Node::new(request.schema());
        fill(self, &mut top, configured, request);
        Some(top)
    }

    fn unapplied(&self, request: &StateRequest) -> Option<Node> {
        let read = |it: &Speaker| (it.import_status().waiting, it.options().max_imported_routes);
        let (waiting, limit) = (request.wants("unapplied"))
            .then(|| self.service.read(read))
            .filter(|&(waiting, _)| waiting > 0)?;
        let reason = format!(
            "{waiting} wait for room, as the VPNs have reached /bgp/max-imported-routes, which is {limit}"
        );
        let mut top = Node::new(request.schema());
        top.add("unapplied", |entry| {
            entry.set("item", "BGP's VPN routes").set("reason", reason);
        });
        Some(top)
    }

    fn fill_speaker(&self, top: &mut Node, configured: &Node, _: &StateRequest) {
        let (listening, remark) = match self.service.listening() {
            Listening::Disabled => ("disabled", None),
            Listening::Shared => ("shared", None),
            Listening::Exclusive(why) => ("exclusive", why),
            _ => ("failed", None),
        };
        let imports = self.service.read(Speaker::import_status);
        top.container("state")
            .set("imported-routes", imports.imported)
            .set("waiting-routes", imports.waiting)
            .set("stale-paths", self.service.read(Speaker::stale_paths))
            .set("stale-routes", self.service.read(Speaker::stale_routes))
            .set("listening", listening)
            .set_some("listen-remark", remark)
            .set_some("listen-error", self.service.listen_error());
        let entries = configured.entries("neighbor");
        for address in entries.filter_map(|entry| entry.text("address")) {
            let read = |speaker: &Speaker| {
                let address = address.parse().ok()?;
                let restart = speaker.restart_status(address)?;
                Some((
                    speaker.neighbor(address)?,
                    restart,
                    speaker.families(address),
                ))
            };
            if let Some((status, restart, offered)) = self.service.read(read) {
                top.add("neighbor", |entry| {
                    let state = entry.set("address", address).container("state");
                    neighbor(state, status, restart);
                    families(state, &offered);
                });
            }
        }
    }

    fn fill_controller(&self, top: &mut Node, _: &Node, request: &StateRequest) {
        if !request.wants("state") {
            return;
        }
        for (key, headend, outcome) in self.answering.controller().requests() {
            top.container("state").add("request", |entry| {
                entry
                    .set("neighbor", key.neighbor)
                    .set("color", key.policy.color)
                    .set("endpoint", key.policy.endpoint);
                entry.set("headend", headend);
                match outcome {
                    None => entry.set("status", "pending"),
                    Some(Ok(path)) => segment_lists(entry.set("status", "answered"), path),
                    Some(Err(why)) => entry.set("status", "unanswered").set("reason", why),
                };
            });
        }
    }

    fn fill_on_demand(&self, top: &mut Node, template: &Node) {
        let Some(color) = template.parse::<u32>("color") else {
            return;
        };
        let requests: Vec<_> = self.service.read(|speaker| {
            let wanted = speaker.wanted_policies(color);
            (wanted.filter_map(|(id, routes)| Some((id, routes, speaker.request(id)?)))).collect()
        });
        top.add("on-demand", |entry| {
            entry.set("color", color);
            for (id, routes, status) in requests {
                entry.add("request", |entry| {
                    entry.set("endpoint", id.endpoint).set("routes", routes);
                    request_state(entry, template, status);
                });
            }
        });
    }

    fn fill_requests(&self, top: &mut Node, configured: &Node, request: &StateRequest) {
        if request.wants("on-demand/request") {
            for template in configured.entries("on-demand") {
                self.fill_on_demand(top, template);
            }
        }
        if !request.wants("policy/request/state") {
            return;
        }
        let mut add = |policy: &Node| {
            let (asked, id) = (policy.child("request")?, config::policy_id(policy)?);
            let status = self.service.read(|speaker| speaker.request(id))?;
            top.add("policy", |entry| {
                entry.set("color", id.color).set("endpoint", id.endpoint);
                request_state(entry.container("request").container("state"), asked, status);
            });
            Some(())
        };
        match request.wanted("policy") {
            Wanted::Keys(keys) => {
                let entry =
                    |keys: &Vec<String>| configured.entry("policy", &[keys.first()?, keys.get(1)?]);
                keys.iter()
                    .filter_map(entry)
                    .for_each(|policy| _ = add(policy));
            }
            _ => configured
                .entries("policy")
                .for_each(|policy| _ = add(policy)),
        }
    }
}

fn neighbor(state: &mut Node, status: NeighborStatus, restart: RestartStatus) {
    let session_state = match status.state {
        SessionState::Idle => "idle",
        SessionState::Active => "active",
        SessionState::Connect => "connect",
        SessionState::OpenSent => "open-sent",
        SessionState::OpenConfirm => "open-confirm",
        SessionState::Established => "established",
    };
    let counters = status.counters;
    state
        .set("session-state", session_state)
        .set_some("router-id", status.router_id)
        .set_some("hold-time", status.hold_time.map(|time| time.as_secs()))
        .set_some(
            "restart-time",
            restart.restart_time.map(|time| time.as_secs()),
        )
        .set("stale-routes", restart.stale_routes)
        .set("paths", counters.paths)
        .set("requests", counters.requests)
        .set("sessions", counters.sessions)
        .set("updates", counters.updates)
        .set("malformed-updates", counters.malformed_updates)
        .set("unusable-updates", counters.unusable_updates)
        .set_some("last-error", status.last_error);
}

fn families(state: &mut Node, offered: &[FamilyStatus]) {
    let of_prefixes = |status: &&FamilyStatus| !FamilySet::SR_POLICY.contains(status.family);
    let routes = offered.iter().filter(of_prefixes).map(|it| it.routes);
    state.set("routes", routes.sum::<usize>());
    for status in offered {
        let remark = status.lacks_extended_next_hop.then_some(
            "no route is sent, as the neighbor does not offer the Extended Next Hop Encoding \
             capability (RFC 8950) for this family",
        );
        state.add("family", |entry| {
            entry
                .set("name", status.family)
                .set("negotiated", status.is_negotiated)
                .set("routes", status.routes)
                .set("sent", status.sent)
                .set_some("remark", remark);
        });
    }
}

fn segment_lists<'a>(entry: &'a mut Node, path: &SrPolicy) -> &'a mut Node {
    for (list, index) in path.segment_lists.iter().zip(1..=u8::MAX) {
        entry.add("segment-list", |entry| {
            entry.set("index", index);
            for segment in &list.segments {
                if let Segment::Srv6 { sid, .. } = segment {
                    entry.set("sid", sid);
                }
            }
        });
    }
    entry
}

fn request_state(state: &mut Node, asked: &Node, status: RequestStatus) {
    let name = match status.state {
        RequestState::Pending => "pending",
        RequestState::Answered => "answered",
        RequestState::Unanswered => "unanswered",
    };
    let objective = config::metric_type(asked, "optimize");
    let computed = status
        .computed
        .iter()
        .find(|metric| Some(metric.kind) == objective && !metric.bound);
    state
        .set("status", name)
        .set("request-id", status.id)
        .set("attempts", status.attempts)
        .set_some(
            "computed-metric",
            computed.map(|metric| metric.value as u64),
        );
}
