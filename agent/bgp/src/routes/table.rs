//! The routes that one VPN, or the main table, has imported, and the best for each prefix.

use std::collections::{BTreeMap, HashSet};
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use ipnet::IpNet;

use super::demand::Demand;
use super::reach::Reach;
use super::route::{Best, Route};
use crate::changes::{Changes, note};
use crate::rank;
use crate::wire::{Destination, RouteDistinguisher, RouteTarget};

/// Rivals lie together, in the order that breaks their last tie.
type Key = (IpNet, IpAddr, Option<RouteDistinguisher>);

#[derive(Default)]
pub(super) struct Table {
    /// Sorted.
    pub targets: Vec<RouteTarget>,
    routes: BTreeMap<Key, Arc<Route>>,
    /// What the reader holds from an earlier speaker, and no route here has replaced.
    inherited: BTreeMap<IpNet, Best>,
    /// Only a route with the same next hop replaces an inherited one, as a better may yet come.
    defers: bool,
    changed: Changes<IpNet>,
}

impl Table {
    pub fn set(
        &mut self,
        neighbor: IpAddr,
        to: Destination,
        route: Option<&Arc<Route>>,
        demand: &mut Demand,
    ) {
        let key = (to.prefix, neighbor, to.distinguisher);
        let Some(route) = route else {
            if let Some(old) = self.routes.remove(&key) {
                demand.remove(&old.way);
                let exists = self.has(to.prefix);
                self.note(to.prefix, true, exists);
            }
            return;
        };
        let inherited = match self.inherited.get(&to.prefix) {
            Some((way, _)) if self.defers && way.next_hop != route.way.next_hop => None,
            _ => self.inherited.remove(&to.prefix).map(|(way, _)| way),
        };
        let existed = inherited.is_some() || self.has(to.prefix);
        let old = self.routes.insert(key, route.clone());
        if old.as_ref().is_some_and(|old| Arc::ptr_eq(old, route)) {
            return;
        }
        demand.add(&route.way);
        for replaced in old.iter().map(|old| &old.way).chain(&inherited) {
            demand.remove(replaced);
        }
        self.note(to.prefix, existed, true);
    }

    pub fn holds(&self, neighbor: IpAddr, to: Destination) -> bool {
        (self.routes).contains_key(&(to.prefix, neighbor, to.distinguisher))
    }

    /// How many routes of neighbours it has, rivals and all.
    pub fn len(&self) -> usize {
        self.routes.len()
    }

    fn note(&mut self, prefix: IpNet, existed: bool, exists: bool) {
        if !self.inherited.contains_key(&prefix) {
            note(&mut self.changed, prefix, existed, exists);
        }
    }

    pub fn imports(&self, targets: &[RouteTarget]) -> bool {
        (targets.iter()).any(|target| self.targets.binary_search(target).is_ok())
    }

    /// Drops the routes that have none of its targets.
    pub fn drop_unwanted(&mut self, demand: &mut Demand) {
        let unwanted = (self.routes.iter()).filter(|(_, route)| !self.imports(&route.targets));
        for (prefix, neighbor, distinguisher) in Vec::from_iter(unwanted.map(|(key, _)| *key)) {
            let to = Destination {
                distinguisher,
                prefix,
            };
            self.set(neighbor, to, None, demand);
        }
        let unwanted = (self.inherited.iter()).filter(|(_, (_, targets))| !self.imports(targets));
        for prefix in Vec::from_iter(unwanted.map(|(prefix, _)| *prefix)) {
            self.disinherit(prefix, demand);
        }
    }

    pub fn inherit(&mut self, prefix: IpNet, best: Best, demand: &mut Demand) {
        self.defers = true;
        demand.add(&best.0);
        if let Some((old, _)) = self.inherited.insert(prefix, best) {
            demand.remove(&old);
        }
    }

    pub fn disinherit(&mut self, prefix: IpNet, demand: &mut Demand) {
        if let Some((way, _)) = self.inherited.remove(&prefix) {
            demand.remove(&way);
            self.changed.insert(prefix, true);
        }
    }

    /// From now on, any route replaces an inherited one.
    pub fn stop_deferring(&mut self, demand: &mut Demand) {
        self.defers = false;
        let rivalled = self.inherited.keys().filter(|&&prefix| self.has(prefix));
        for prefix in Vec::from_iter(rivalled.copied()) {
            self.disinherit(prefix, demand);
        }
    }

    pub fn inherited(&self) -> usize {
        self.inherited.len()
    }

    pub fn drop_inherited(&mut self, demand: &mut Demand) {
        for (prefix, (way, _)) in std::mem::take(&mut self.inherited) {
            demand.remove(&way);
            self.changed.insert(prefix, true);
        }
    }

    /// Chooses anew wherever a route to one of `egresses` has a rival.
    pub fn reconsider(&mut self, egresses: &HashSet<IpAddr>) {
        let pairs = self.routes.iter().zip(self.routes.iter().skip(1));
        for (((prefix, ..), one), ((next, ..), other)) in pairs {
            if prefix == next
                && [one, other].iter().any(|it| egresses.contains(&it.egress))
                && !self.inherited.contains_key(prefix)
            {
                note(&mut self.changed, *prefix, true, true);
            }
        }
    }

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// A prefix that changed, and whether the reader has seen it before.
    pub fn pop_changed(&mut self) -> Option<(IpNet, bool)> {
        self.changed.pop_first()
    }

    pub fn prefixes(&self) -> impl Iterator<Item = IpNet> {
        let mut last = None;
        (self.routes.keys().map(|(prefix, ..)| *prefix))
            .filter(move |&prefix| last.replace(prefix) != Some(prefix))
            .filter(|prefix| !self.inherited.contains_key(prefix))
            .chain(self.inherited.keys().copied())
    }

    /// The best route that can be reached, or the best of all if none can.
    pub fn best(
        &self,
        prefix: IpNet,
        reach: &mut Reach,
        resolves: &dyn Fn(IpAddr) -> bool,
    ) -> Option<Best> {
        if let Some(inherited) = self.inherited.get(&prefix) {
            return Some(inherited.clone());
        }
        let rivals = self.rivals(prefix);
        let first = rivals.clone().next()?;
        let mut reachable = Vec::new();
        if rivals.clone().any(|route| route.egress != first.egress) {
            reachable.extend(rivals.clone().filter(|route| reach.of(route, resolves)));
        }
        let best = rank::best(reachable.iter().copied(), |route| &route.rank)
            .or_else(|| rank::best(rivals, |route| &route.rank))?;
        Some((best.way.clone(), best.targets.clone()))
    }

    fn has(&self, prefix: IpNet) -> bool {
        self.rivals(prefix).next().is_some()
    }

    fn rivals(&self, prefix: IpNet) -> impl Iterator<Item = &Route> + Clone {
        (self.routes)
            .range((prefix, Ipv4Addr::UNSPECIFIED.into(), None)..)
            .take_while(move |((next, ..), _)| *next == prefix)
            .map(|(_, route)| &**route)
    }
}
