//! The monitor's routes, by prefix, for readers that must not go through a whole table.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use ipnet::IpNet;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::{Monitor, Shared, lock};
use crate::kernel::route::Ours;
use crate::{MAIN_TABLE, PROTOCOL, Route};

/// A handle on what a [`Monitor`] knows of routes. Clones share it.
#[derive(Clone)]
pub struct RouteIndex(Arc<Shared>);

impl Monitor {
    /// For [`Ribs`](crate::inventory::Ribs) and [`Host::consult`](crate::Host::consult).
    pub fn route_index(&self) -> RouteIndex {
        RouteIndex(Arc::clone(&self.shared))
    }
}

impl RouteIndex {
    /// Whether notifications wait that the monitor has yet to read.
    pub fn is_behind(&self) -> bool {
        let mirror = lock(&self.0.mirror);
        let mut notifications = [PollFd::new(&*mirror, PollFlags::IN)];
        poll(&mut notifications, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
    }

    /// The prefixes of the main table inside any of `around`, whose group passes `test`.
    pub fn inside(
        &self,
        around: impl IntoIterator<Item = IpNet>,
        mut test: impl FnMut(u32) -> bool,
    ) -> Vec<IpNet> {
        let routes = &lock(&self.0.mirror).state.routes;
        let all = around
            .into_iter()
            .flat_map(|around| routes.inside((MAIN_TABLE, around)));
        all.filter(|&(_, group)| test(group))
            .map(|(prefix, _)| prefix)
            .collect()
    }

    /// The prefixes of a group; `None` if they are many.
    pub fn prefixes_of(&self, group: u32) -> Option<Vec<IpNet>> {
        lock(&self.0.mirror).state.routes.prefixes_of(group)
    }

    /// Each prefix of a table that has a usable route, in order, with the best.
    pub fn usable(&self, table: u32) -> Vec<(IpNet, Route)> {
        let routes = &lock(&self.0.mirror).state.routes;
        let usable = routes.usable(table);
        (usable.map(|(prefix, route)| (prefix, route.clone()))).collect()
    }

    /// The best usable route to exactly `prefix`.
    pub fn usable_to(&self, table: u32, prefix: IpNet) -> Option<Route> {
        let routes = &lock(&self.0.mirror).state.routes;
        routes.best((table, prefix)).cloned()
    }

    /// The prefixes of the main table inside any of `around`, whose best route passes `test`.
    pub(crate) fn usable_inside(
        &self,
        around: &BTreeSet<IpNet>,
        test: impl Fn(IpNet, &Route) -> bool,
    ) -> Vec<IpNet> {
        let routes = &self.0.current().state.routes;
        let all = around
            .iter()
            .flat_map(|&it| routes.inside((MAIN_TABLE, it)));
        let passes = |&it: &IpNet| {
            routes
                .best((MAIN_TABLE, it))
                .is_some_and(|best| test(it, best))
        };
        all.map(|(prefix, _)| prefix).filter(passes).collect()
    }

    /// Every route to exactly `prefix`, in Linux's order.
    pub(crate) fn routes_to(&self, table: u32, prefix: IpNet) -> Vec<Route> {
        let routes = &self.0.current().state.routes;
        let rivals = routes.rivals((table, prefix)).iter();
        rivals.map(|rival| routes.ways.resolve(rival)).collect()
    }

    /// Which of these routes of ours Linux has. The hook table's are not known here.
    pub(crate) fn installed(&self, keys: &[Ours]) -> HashMap<Ours, Route> {
        let routes = &self.0.current().state.routes;
        let find = |&key @ (purpose, prefix): &Ours| {
            let (table, metric) = purpose.table_and_metric();
            let mut rivals = routes.rivals((table, prefix)).iter();
            let ours = rivals.find(|rival| (rival.protocol, rival.metric) == (PROTOCOL, metric))?;
            Some((key, ours.as_installed()))
        };
        keys.iter().filter_map(find).collect()
    }

    /// The tables that have routes.
    pub(crate) fn tables(&self) -> Vec<u32> {
        self.0.current().state.routes.tables()
    }
}
