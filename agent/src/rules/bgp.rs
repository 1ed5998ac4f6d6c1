//! Rules for the BGP speaker, path requests and the controller.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;

use segue_bgp::wire::Synchronization;
use segue_datastore::{Delta, Node, Path};

use super::Check;
use crate::config::bgp::{BGP, requests, touches};
use crate::config::{entries, policies};

const MAX_PASSWORD: usize = 80;

impl Check<'_> {
    pub(super) fn bgp(&mut self, delta: &Delta) {
        let speaker = self.config.child(BGP);
        if let Some(speaker) = speaker.filter(|_| touches(delta, "segue-bgp")) {
            self.code_points_differ(speaker);
        }
        for change in &delta.changes {
            let Some(record) = &change.new else { continue };
            match (&*change.schema().module().name, record.name()) {
                ("segue-bgp", "neighbor") => self.bgp_neighbor(record, &change.path),
                ("segue-controller", "controller") if speaker.is_none() => {
                    self.warn(
                        change.path.clone(),
                        "no request reaches the controller until /bgp is configured",
                    );
                }
                ("segue-controller", "node" | "link") => self.routable(record, &change.path, "sid"),
                _ => {}
            }
        }
        self.new_requests(delta);
    }

    fn code_points_differ(&mut self, speaker: &Node) {
        let container = self.top(BGP).child("code-points");
        let mut taken = HashMap::new();
        for leaf in container
            .schema()
            .into_iter()
            .flat_map(|schema| schema.children())
        {
            let Some(value) = speaker.text(&format!("code-points/{}", leaf.name)) else {
                continue;
            };
            if let Some(other) = taken.insert(value, &leaf.name) {
                let message =
                    format!("{other} is also {value}; give each sub-TLV a type of its own");
                self.refuse(container.child(&leaf.name), message);
            }
        }
    }

    fn bgp_neighbor(&mut self, neighbor: &Node, path: &Path) {
        for leaf in ["address", "local-address"] {
            if let Some(address) = neighbor.parse(leaf).filter(|address| !can_peer(*address)) {
                let message = format!(
                    "a BGP session cannot use {address}; give a plain unicast address, not a link-local or IPv4-mapped one"
                );
                self.refuse(path.child(leaf), message);
            }
        }
        if neighbor
            .text("password")
            .is_some_and(|password| password.len() > MAX_PASSWORD)
        {
            self.refuse(
                path.child("password"),
                format!("a TCP MD5 key has at most {MAX_PASSWORD} octets in UTF-8"),
            );
        }
    }

    fn new_requests(&mut self, delta: &Delta) {
        let mut joined = BTreeMap::new();
        let mut first_new = None;
        for change in &delta.changes {
            let [old, Some(new)] = requests(change) else {
                continue;
            };
            if old.is_none() {
                first_new.get_or_insert(&change.path);
            }
            let group = new.text("disjoint-group");
            if group != old.and_then(|old| old.text("disjoint-group")) {
                joined.extend(group.map(|group| (group, &change.path)));
            }
        }
        let sends = |neighbor: &Node| neighbor.parse("send-requests") == Some(true);
        if let Some(path) = first_new.filter(|_| !entries(self.config, BGP, "neighbor").any(sends))
        {
            self.warn(
                path.child("request"),
                "no request is sent until a BGP neighbor has send-requests",
            );
        }
        if !joined.is_empty() {
            self.groups_fit(&joined);
        }
    }

    /// Each member names all the others in one sub-TLV. `joined` has a new member of each group.
    fn groups_fit(&mut self, joined: &BTreeMap<&str, &Path>) {
        let mut sizes = HashMap::new();
        let policies = entries(self.config, policies::TOP, "policy");
        for group in policies.filter_map(|policy| policy.child("request")?.text("disjoint-group")) {
            *sizes.entry(group).or_insert(0) += 1;
        }
        let most = Synchronization::MAX_REQUESTS;
        for (group, path) in joined {
            if let Some(size) = sizes.get(group).filter(|&&size| size > most) {
                let message = format!(
                    "the group would have {size} requests, and BGP can name only {most}; split it"
                );
                self.refuse(path.child("request").child("disjoint-group"), message);
            }
        }
    }
}

fn can_peer(address: IpAddr) -> bool {
    let needs_more = matches!(address, IpAddr::V6(v6) if v6.is_unicast_link_local() || v6.to_ipv4_mapped().is_some());
    !(needs_more || address.is_unspecified() || address.is_multicast())
}
