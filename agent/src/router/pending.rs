//! What the tables have not been told yet.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};
use segue_dataplane::bfd::{AllowedSource, ReflectorConfig};
use segue_dataplane::spec::{Connection, Mac, Route, Sid, Steering};
use segue_linux::Change;
use segue_policy::PolicyKey;

/// The entries of the tables that differ from the intent. The last word on a key counts, and it is
/// kept until it is published: so a change and its undoing leave an entry as it was, counters and
/// all, and staging that failed can be tried again.
#[derive(Default)]
pub struct Pending {
    pub settings: bool,
    pub ports: bool,
    pub local_addresses: BTreeMap<IpAddr, bool>,
    pub routes: BTreeMap<(u32, IpNet), Option<Route>>,
    pub neighbours: BTreeMap<(u32, IpAddr), Option<Mac>>,
    pub connections: BTreeMap<String, Option<Connection>>,
    pub sids: BTreeMap<Ipv6Net, Option<Sid>>,
    pub learned_sids: BTreeSet<Ipv6Net>,
    pub steering: BTreeMap<IpNet, Option<Steering>>,
    pub policies: BTreeSet<PolicyKey>,
    pub peers: bool,
    pub sessions: BTreeSet<u32>,
    pub reflectors: BTreeMap<u32, Option<ReflectorConfig>>,
    pub allowed_sources: BTreeMap<(u32, Ipv6Net), bool>,
    /// How many users each packet hook gains or loses.
    hooks: BTreeMap<IpNet, i32>,
}

impl Pending {
    /// Notes that `prefix` was, or was not, the worker's, and now is, or is not.
    pub fn hook(&mut self, prefix: impl Into<IpNet>, was: bool, is: bool) {
        if was != is {
            *self.hooks.entry(prefix.into()).or_default() += if is { 1 } else { -1 };
        }
    }

    /// The hooks to add before the tables are published, so that no packet is handled twice.
    pub fn new_hooks(&self) -> Vec<Change> {
        let gains = self
            .hooks
            .iter()
            .flat_map(|(&prefix, &users)| (0..users).map(move |_| prefix));
        gains.map(Change::AddHook).collect()
    }

    /// Notes that Linux has the [`new_hooks`](Self::new_hooks).
    pub fn hooks_added(&mut self) {
        self.hooks.retain(|_, users| *users < 0);
    }

    /// The hooks to remove once the tables are published.
    pub fn old_hooks(&self) -> Vec<Change> {
        let losses = self
            .hooks
            .iter()
            .flat_map(|(&prefix, &users)| (users..0).map(move |_| prefix));
        losses.map(Change::RemoveHook).collect()
    }

    /// Whether the worker has work to do beyond reading the tables: ports, prefixes or sessions.
    pub fn concerns_worker(&self) -> bool {
        self.settings
            || self.ports
            || !(self.local_addresses.is_empty()
                && self.sids.is_empty()
                && self.learned_sids.is_empty()
                && self.steering.is_empty()
                && self.sessions.is_empty()
                && self.reflectors.is_empty())
    }

    /// Whether the tables are in step.
    pub fn is_empty(&self) -> bool {
        !self.concerns_worker()
            && !self.peers
            && self.routes.is_empty()
            && self.neighbours.is_empty()
            && self.connections.is_empty()
            && self.policies.is_empty()
    }

    /// The allowed sources of reflectors that come or go.
    pub fn allowed_sources(&self) -> impl Iterator<Item = (AllowedSource, bool)> {
        let sources = self.allowed_sources.iter();
        sources.map(|(&(reflector, prefix), &allowed)| {
            (AllowedSource::new(reflector, prefix), allowed)
        })
    }
}
