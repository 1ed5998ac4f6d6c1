//! `/sr-policy/state`.

use std::num::NonZeroUsize;

use segue_dataplane::bfd::Liveness;
use segue_dataplane::tables::Reader;
use segue_datastore::Node;
use segue_netconf::{StateRequest, Wanted};
use segue_policy::{CandidatePath, JudgedPath, ListFault, Policy, PolicyKey, Standing};

use crate::router::{Intent, Router, SESSION_LIMIT, session_status, summary};

/// How many policies are read at a time, so that a commit never waits long for the lock.
const CHUNK: usize = 256;

pub fn fill(top: &mut Node, router: &Router, request: &StateRequest) {
    let with_paths = request.wants("state/policy/candidate-path");
    let mut add = |intent: &Intent, key, policy: &Policy| {
        let shown = Shown {
            key,
            policy,
            intent,
            tables: router.tables(),
        };
        top.container("state")
            .add("policy", |entry| shown.fill(entry, with_paths));
    };
    match request.wanted("state/policy") {
        Wanted::Nothing => {}
        Wanted::Keys(keys) => {
            let intent = &router.lock().intent;
            for key in keys.iter().filter_map(|keys| parse_key(keys)) {
                intent
                    .policies
                    .get(key)
                    .inspect(|policy| add(intent, key, policy));
            }
        }
        Wanted::All => {
            let mut start = None;
            loop {
                let intent = &router.lock().intent;
                let mut policies = intent.policies.iter_from(start);
                policies
                    .by_ref()
                    .take(CHUNK)
                    .for_each(|(key, policy)| add(intent, key, policy));
                let Some((next, _)) = policies.next() else {
                    break;
                };
                start = Some(next);
            }
        }
    }
}

fn parse_key(keys: &[String]) -> Option<PolicyKey> {
    let [color, endpoint] = keys else { return None };
    Some(PolicyKey {
        color: color.parse().ok()?,
        endpoint: endpoint.parse().ok()?,
    })
}

struct Shown<'a> {
    key: PolicyKey,
    policy: &'a Policy,
    intent: &'a Intent,
    tables: &'a Reader,
}

impl Shown<'_> {
    fn fill(&self, entry: &mut Node, with_paths: bool) {
        let active = self.tables.read().active_path(self.key);
        let traffic = self.tables.read().policy_traffic(self.key);
        summary::policy(entry, self.key, active.is_some());
        entry
            .set_some("name", self.policy.name())
            .set("priority", self.policy.priority())
            .set("packets", traffic.packets);
        entry.set_some(
            "paths-in-reserve",
            NonZeroUsize::new(self.policy.paths_in_reserve()),
        );
        if with_paths {
            let standings = self
                .policy
                .standings(active, |path, index| self.is_live(path, index));
            for (judged, standing) in self.policy.paths().iter().zip(standings) {
                entry.add("candidate-path", |entry| {
                    self.path(entry, judged, &standing)
                });
            }
        }
    }

    fn path(&self, entry: &mut Node, judged: &JudgedPath, standing: &Standing) {
        let path = &judged.path;
        summary::path_identity(entry, path);
        entry
            .set("valid", standing.is_valid())
            .set("active", standing.is_active())
            .set("reason", standing);
        for remark in path
            .signalled
            .iter()
            .flat_map(|signalled| &signalled.remarks)
        {
            entry.set("remark", remark);
        }
        if path.liveness.is_some()
            && judged
                .probed_lists()
                .any(|(index, _)| self.session(path, index).is_none())
        {
            entry.set(
                "remark",
                format_args!("not monitored: {SESSION_LIMIT} sessions were running already"),
            );
        }
        for (sid, clash) in judged.clashes() {
            entry.set(
                "remark",
                format_args!("the Binding SID {} {clash}", sid.prefix.addr()),
            );
        }
        for sid in path.binding_sids() {
            entry.set("binding-sid", sid.prefix.addr());
        }
        for (index, list) in path.lists.iter().enumerate() {
            let fault = judged
                .list_fault(index)
                .or((!self.is_live(path, index)).then_some(&ListFault::SessionNotUp));
            entry.add("segment-list", |entry| {
                entry
                    .set_some("name", list.name.as_deref())
                    .set("weight", list.weight);
                for sid in list.sids() {
                    entry.set("sid", sid);
                }
                entry
                    .set("valid", fault.is_none())
                    .set_some("reason", fault)
                    .set_some("bfd-session", self.session(path, index));
            });
        }
    }

    fn session(&self, path: &CandidatePath, index: usize) -> Option<u32> {
        self.intent
            .sessions
            .of_list(self.key, path, &path.lists[index])
    }

    fn is_live(&self, path: &CandidatePath, index: usize) -> bool {
        self.session(path, index)
            .is_none_or(|session| session_status(self.tables, session).liveness != Liveness::Down)
    }
}
