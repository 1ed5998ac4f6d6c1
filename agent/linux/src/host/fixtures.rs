//! The routes that VPNs' tables, and the table for the host's own steered packets, need from us.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;

use super::Host;
use super::interfaces::Step;
use crate::SENT_TABLE;
use crate::kernel::fixture::{self, Fixture};
use crate::netlink::Failure;

/// The worker's TUN device.
const WORKER_DEVICE: &str = "segue-host";
/// In the ledger, under a name that no link can have: a table with routes of ours.
const FURNISHED: &str = "table";

impl Host {
    /// Has Linux give the worker what the host sends to these prefixes, unless a longer one has a
    /// route.
    pub fn set_local_traffic(&mut self, prefixes: BTreeSet<IpNet>) {
        let was_empty = self.local_traffic.as_ref().is_some_and(BTreeSet::is_empty);
        if self.local_traffic.as_ref() == Some(&prefixes) {
            return;
        }
        let is_furnished = (self.ledger.having(FURNISHED)).any(|(_, table)| table == SENT_TABLE);
        let is_needed = !prefixes.is_empty();
        self.local_traffic = Some(prefixes);
        if is_needed || (is_furnished && !was_empty) {
            self.ledger.claim();
            self.repair_interfaces();
        }
    }

    /// Why what the host sends to those prefixes is dropped, if it is.
    pub fn local_traffic_fault(&self) -> Option<String> {
        let is_needed = self.local_traffic.as_ref().is_some_and(|it| !it.is_empty());
        let is_up = self
            .links
            .get(WORKER_DEVICE)
            .is_some_and(|link| link.enabled);
        (is_needed && !is_up)
            .then(|| format!("the worker has no device {WORKER_DEVICE}, which needs /dev/net/tun"))
    }

    pub(super) fn sync_fixtures(&mut self) -> Result<(), Failure> {
        let mut wanted = self.wanted_fixtures();
        for (entry, table) in Vec::from_iter(self.ledger.having(FURNISHED)) {
            // An earlier agent's stand until we are told ours.
            if table != SENT_TABLE || self.local_traffic.is_some() {
                wanted.entry(table).or_insert((entry, BTreeSet::new()));
            }
        }
        for (table, (subject, wanted)) in wanted {
            if self.furnished.get(&table) == Some(&wanted) {
                continue;
            }
            self.furnished.remove(&table);
            let entry = format!("table/{table}");
            if self.ledger.original(&entry, FURNISHED).is_none() {
                self.ledger.remember(&entry, FURNISHED, table);
            }
            let existing = BTreeSet::from_iter(fixture::dump(table)?);
            let step = |verb, it: &Fixture, request| {
                let action = format!("{verb} the route to {} in table {table}", it.prefix);
                Step::new(&subject, action, request)
            };
            let additions = (wanted.difference(&existing)).map(|it| step("add", it, it.add()));
            let removals = (existing.difference(&wanted)).map(|it| step("remove", it, it.remove()));
            let is_done = self.run(additions.chain(removals).collect());
            if subject == entry {
                self.ledger.forget(&entry, FURNISHED);
            } else if is_done && table != SENT_TABLE {
                self.furnished.insert(table, wanted);
            }
        }
        Ok(())
    }

    /// Linux drops a link's routes when it goes down or loses an address, so the table of its VPN is
    /// to be read again. Returns whether that is news.
    pub(super) fn doubt_fixtures(&mut self, ifindex: u32) -> bool {
        let wiring = self.wiring.get(&ifindex).filter(|_| self.lacks_vrfs);
        wiring.is_some_and(|it| self.furnished.remove(&it.ipv4_table).is_some())
    }

    /// The same for a table that has lost a route. Returns whether that was one of ours.
    pub(super) fn lose_fixture(&mut self, table: u32, prefix: IpNet) -> bool {
        let given = self.furnished.get(&table);
        given.is_some_and(|given| given.iter().any(|it| it.prefix == prefix))
            && self.furnished.remove(&table).is_some()
    }

    /// For each table, whose fault a failure is, and the routes.
    fn wanted_fixtures(&self) -> BTreeMap<u32, (String, BTreeSet<Fixture>)> {
        let enabled = |name: &str| self.links.get(name).filter(|link| link.enabled);
        let mut tables = BTreeMap::new();
        for (name, vpn) in &self.vpns.by_name {
            let routes: BTreeSet<_> = if self.lacks_vrfs {
                (vpn.interfaces.iter().filter(|name| enabled(name).is_some()))
                    .flat_map(|name| self.routable_addresses(name))
                    .map(|address| Fixture::connected(vpn.table, address))
                    .collect()
            } else {
                // What a VRF's table lacks, Linux would look up in the main one.
                Fixture::defaults(vpn.table, None).into()
            };
            if !routes.is_empty() {
                tables.insert(vpn.table, (name.clone(), routes));
            }
        }
        if self.local_traffic.as_ref().is_some_and(|it| !it.is_empty()) {
            let device = enabled(WORKER_DEVICE).map(|link| link.ifindex);
            let routes = [None, device].map(|ifindex| Fixture::defaults(SENT_TABLE, ifindex));
            let routes = routes.into_iter().flatten().collect();
            tables.insert(SENT_TABLE, (WORKER_DEVICE.into(), routes));
        }
        tables
    }
}
