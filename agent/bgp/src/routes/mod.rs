//! The unicast and VPN routes held from all neighbours, and what the tables make of them.
//!
//! A VPN route is kept even if no VPN imports it, so a change of targets needs no neighbour's help.

mod choices;
mod demand;
mod imports;
mod judge;
mod pool;
mod reach;
mod received;
mod room;
mod route;
mod table;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

pub(crate) use demand::Demand;
pub(crate) use judge::Judge;
pub(crate) use pool::Pool;
pub(crate) use received::Tally;
pub use room::ImportStatus;
pub use route::{RouteChange, Way};

use crate::wire::{Destination, FamilySet, RouteTarget};
use imports::{Imports, TableName};
use judge::Pools;
use reach::Reach;
use received::Received;
use route::Route;

#[derive(Default)]
pub(crate) struct Routes {
    received: BTreeMap<IpAddr, Received>,
    imports: Imports,
    pub pools: Pools,
    reach: Reach,
    last_read: TableName,
    /// Some table may still have routes of an earlier speaker.
    has_inherited: bool,
    /// Those still stand against routes with other next hops.
    defers: bool,
}

impl Routes {
    /// Sets or removes a route of `neighbor`.
    pub fn set(&mut self, neighbor: IpAddr, to: Destination, route: Option<Arc<Route>>) {
        let old = (self.received.entry(neighbor).or_default()).set(to, route.clone());
        (self.imports).replace(neighbor, to, old.as_ref(), route.as_ref());
        self.imports.admit_waiting();
    }

    /// What is imported already stays, even beyond a lower limit.
    pub fn limit_imports(&mut self, limit: u32) {
        self.imports.room.limit = limit as usize;
        self.imports.admit_waiting();
    }

    pub fn import_status(&self) -> ImportStatus {
        self.imports.room.status()
    }

    pub fn tally(&self, neighbor: IpAddr) -> Tally {
        (self.received.get(&neighbor).map(Received::tally)).unwrap_or_default()
    }

    pub fn forget(&mut self, neighbor: IpAddr) {
        let Some(received) = self.received.remove(&neighbor) else {
            return;
        };
        for (to, route) in received.iter() {
            self.imports.replace(neighbor, to, Some(route), None);
        }
        self.imports.admit_waiting();
        drop(received);
        self.pools.sweep();
    }

    /// Keeps the routes of `neighbor` until it announces them again, or they are forgotten.
    pub fn mark_stale(&mut self, neighbor: IpAddr) {
        let held = self
            .received
            .get(&neighbor)
            .into_iter()
            .flat_map(Received::iter);
        let kept = Vec::from_iter(held.map(|(to, route)| (to, self.pools.stale(route))));
        for (to, route) in kept {
            self.set(neighbor, to, Some(route));
        }
    }

    /// Returns how many there were.
    pub fn forget_stale(&mut self, neighbor: IpAddr, families: FamilySet) -> usize {
        let received = self.received.get(&neighbor);
        let gone = received.map_or(Vec::new(), |received| received.stale(families));
        gone.iter().for_each(|&to| self.set(neighbor, to, None));
        gone.len()
    }

    /// Gives VPNs new import targets.
    pub fn retarget(&mut self, vpns: impl IntoIterator<Item = (Arc<str>, Vec<RouteTarget>)>) {
        let held = self.received.iter().flat_map(|(&neighbor, received)| {
            (received.iter()).map(move |(to, route)| (neighbor, to, route))
        });
        self.imports.retarget(vpns, held);
        self.imports.admit_waiting();
    }

    pub fn demand(&self) -> &Demand {
        &self.imports.demand
    }

    pub fn demand_mut(&mut self) -> &mut Demand {
        &mut self.imports.demand
    }

    /// Notes a route that the reader holds from an earlier speaker.
    pub fn inherit(&mut self, route: RouteChange) {
        let Some(way) = route.way else { return };
        (self.has_inherited, self.defers) = (true, true);
        self.imports.change(&route.vpn, |table, demand| {
            let is_wanted = route.vpn.is_none() || table.imports(&route.targets);
            table.inherit(route.prefix, (way, route.targets), demand);
            if !is_wanted {
                table.disinherit(route.prefix, demand);
            }
        });
    }

    pub fn inherited(&self) -> usize {
        let tables = self.imports.tables().take_while(|_| self.has_inherited);
        tables.map(|(_, table)| table.inherited()).sum()
    }

    pub fn defers(&self) -> bool {
        self.defers
    }

    pub fn stop_deferring(&mut self) {
        if std::mem::take(&mut self.defers) {
            (self.imports).change_all(|table, demand| table.stop_deferring(demand));
        }
    }

    pub fn drop_inherited(&mut self) {
        self.stop_deferring();
        if std::mem::take(&mut self.has_inherited) {
            (self.imports).change_all(|table, demand| table.drop_inherited(demand));
        }
    }

    pub fn has_changes(&self) -> bool {
        self.imports.next_changed(&None).is_some()
    }

    pub fn take(&mut self, most: usize, resolves: &dyn Fn(IpAddr) -> bool) -> Vec<RouteChange> {
        let mut changes = Vec::new();
        while changes.len() < most
            && let Some(vpn) = self.imports.next_changed(&self.last_read)
        {
            self.imports.change(&vpn, |table, _| {
                while changes.len() < most
                    && let Some((prefix, replaces)) = table.pop_changed()
                {
                    let best = table.best(prefix, &mut self.reach, resolves);
                    changes.push(RouteChange::new(vpn.clone(), prefix, replaces, best));
                }
            });
            self.last_read = vpn;
        }
        changes
    }

    /// The best route of every prefix.
    pub fn all(&mut self, resolves: &dyn Fn(IpAddr) -> bool) -> Vec<RouteChange> {
        let mut routes = Vec::new();
        for (vpn, table) in self.imports.tables() {
            routes.extend(table.prefixes().map(|prefix| {
                let best = table.best(prefix, &mut self.reach, resolves);
                RouteChange::new(vpn.clone(), prefix, false, best)
            }));
        }
        routes
    }

    /// Whether any choice depends on what can be reached.
    pub fn has_contests(&self) -> bool {
        self.reach.len() > 0
    }

    /// Chooses anew where what can be reached has changed.
    pub fn review(&mut self, resolves: &dyn Fn(IpAddr) -> bool) {
        let received = self.received.values();
        let held: usize = received.clone().map(|it| it.tally().total()).sum();
        if self.reach.len() > 2 * held {
            let routes = received.flat_map(Received::iter);
            (self.reach).keep_only(&routes.map(|(_, route)| route.egress).collect());
        }
        let changed = self.reach.review(resolves);
        if !changed.is_empty() {
            (self.imports).change_all(|table, _| table.reconsider(&changed));
        }
    }
}
