//! Which tables a route belongs in (RFC 4364 4.3.1), and which of them have changed.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::IpAddr;
use std::sync::Arc;

use super::demand::Demand;
use super::room::Room;
use super::route::Route;
use super::table::Table;
use crate::wire::{Destination, RouteTarget};

/// A VPN's name; none for the main table.
pub(super) type TableName = Option<Arc<str>>;

#[derive(Default)]
pub(super) struct Imports {
    tables: BTreeMap<TableName, Table>,
    importers: HashMap<RouteTarget, BTreeSet<Arc<str>>>,
    /// The tables with changes to read.
    changed: BTreeSet<TableName>,
    pub demand: Demand,
    pub room: Room,
}

impl Imports {
    /// Puts the `new` route of a neighbour in place of its `old` one.
    pub fn replace(
        &mut self,
        neighbor: IpAddr,
        to: Destination,
        old: Option<&Arc<Route>>,
        new: Option<&Arc<Route>>,
    ) {
        let [had, has] = [old, new].map(|route| self.tables_for(to, route));
        for name in had.difference(&has) {
            self.change(name, |table, demand| table.set(neighbor, to, None, demand));
        }
        self.room.waiting.remove(&(neighbor, to));
        if let Some(route) = new {
            (has.iter()).for_each(|name| _ = self.import(name, neighbor, to, route));
        }
    }

    /// Returns whether there was room. If not, the route waits.
    fn import(
        &mut self,
        name: &TableName,
        neighbor: IpAddr,
        to: Destination,
        route: &Arc<Route>,
    ) -> bool {
        let fits = name.is_none() || !self.room.is_full() || self.holds(name, neighbor, to);
        if fits {
            self.change(name, |table, demand| {
                table.set(neighbor, to, Some(route), demand)
            });
        } else {
            self.room.waiting.insert((neighbor, to), route.clone());
        }
        fits
    }

    fn holds(&self, name: &TableName, neighbor: IpAddr, to: Destination) -> bool {
        (self.tables.get(name)).is_some_and(|table| table.holds(neighbor, to))
    }

    /// Gives what room there is to the routes that wait. It follows every other change.
    pub fn admit_waiting(&mut self) {
        while !self.room.is_full()
            && let Some(((neighbor, to), route)) = self.room.waiting.pop_first()
        {
            self.replace(neighbor, to, None, Some(&route));
        }
        self.room.log();
    }

    /// Gives VPNs new targets, with at most one pass over the routes that are `held`.
    pub fn retarget<'a>(
        &mut self,
        vpns: impl IntoIterator<Item = (Arc<str>, Vec<RouteTarget>)>,
        held: impl Iterator<Item = (IpAddr, Destination, &'a Arc<Route>)>,
    ) {
        let mut gained = HashMap::<RouteTarget, Vec<TableName>>::new();
        let mut has_lost = false;
        for (vpn, targets) in vpns {
            let (name, new) = (Some(vpn.clone()), BTreeSet::from_iter(targets));
            let old = self.tables.get(&name).map(|table| &table.targets);
            let old = BTreeSet::from_iter(old.into_iter().flatten().copied());
            for &target in old.difference(&new) {
                self.stop_importing(target, &vpn);
                has_lost = true;
            }
            for &target in new.difference(&old) {
                (self.importers.entry(target).or_default()).insert(vpn.clone());
                gained.entry(target).or_default().push(name.clone());
            }
            self.change(&name, |table, demand| {
                table.targets = new.iter().copied().collect();
                if !old.is_subset(&new) {
                    table.drop_unwanted(demand);
                }
            });
        }
        if has_lost {
            let mut waiting = std::mem::take(&mut self.room.waiting);
            waiting.retain(|&(neighbor, to), route| {
                let mut names = self.importers_of(route);
                names.any(|name| !self.holds(&name, neighbor, to))
            });
            self.room.waiting = waiting;
        }
        if gained.is_empty() {
            return;
        }
        for (neighbor, to, route) in held.filter(|(_, to, _)| to.distinguisher.is_some()) {
            let names = route.targets.iter().filter_map(|it| gained.get(it));
            for name in names.flatten() {
                if !self.import(name, neighbor, to, route) {
                    break;
                }
            }
        }
    }

    /// Changes one table, which exists while it imports anything or has changes to read.
    pub fn change<T>(
        &mut self,
        name: &TableName,
        change: impl FnOnce(&mut Table, &mut Demand) -> T,
    ) -> T {
        let table = self.tables.entry(name.clone()).or_default();
        let (had_changes, had_routes) = (table.has_changes(), table.len());
        let result = change(table, &mut self.demand);
        if name.is_some() {
            self.room.used = self.room.used + table.len() - had_routes;
        }
        if table.has_changes() && !had_changes {
            self.changed.insert(name.clone());
        } else if !table.has_changes() {
            self.changed.remove(name);
            if name.is_some() && table.targets.is_empty() {
                self.tables.remove(name);
            }
        }
        result
    }

    pub fn change_all(&mut self, mut change: impl FnMut(&mut Table, &mut Demand)) {
        for name in Vec::from_iter(self.tables.keys().cloned()) {
            self.change(&name, &mut change);
        }
    }

    pub fn tables(&self) -> impl Iterator<Item = (&TableName, &Table)> {
        self.tables.iter()
    }

    /// A table with changes: the first after `last`, so that a busy one cannot starve the others.
    pub fn next_changed(&self, last: &TableName) -> Option<TableName> {
        let mut later = self.changed.range(last.clone()..);
        (later.find(|name| *name != last).or(self.changed.first())).cloned()
    }

    fn stop_importing(&mut self, target: RouteTarget, vpn: &str) {
        if let Some(importers) = self.importers.get_mut(&target)
            && importers.remove(vpn)
            && importers.is_empty()
        {
            self.importers.remove(&target);
        }
    }

    fn tables_for(&self, to: Destination, route: Option<&Arc<Route>>) -> BTreeSet<TableName> {
        match (route, to.distinguisher) {
            (None, _) => BTreeSet::new(),
            (Some(_), None) => [None].into(),
            (Some(route), Some(_)) => self.importers_of(route).collect(),
        }
    }

    fn importers_of(&self, route: &Route) -> impl Iterator<Item = TableName> {
        let importers = route.targets.iter().filter_map(|it| self.importers.get(it));
        importers.flatten().cloned().map(Some)
    }
}
