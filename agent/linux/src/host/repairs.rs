//! Putting back what Linux or another program has changed.

use std::collections::BTreeSet;

use ipnet::IpNet;

use super::Host;
use crate::kernel::route::{Ours, Purpose, RECEIVE_TABLE};
use crate::{Address, Event, HOOK_TABLE, MAIN_TABLE, News, RouteIndex};

/// What is to be looked at.
#[derive(Default, PartialEq)]
pub(super) struct Repairs {
    interfaces: bool,
    rules: bool,
    /// Some may have gone unseen.
    hooks: bool,
    routes: BTreeSet<Ours>,
}

impl Host {
    /// From now on, asks a monitor which of our routes Linux has, instead of reading them all.
    pub fn consult(&mut self, index: RouteIndex) {
        self.index = Some(index);
    }

    /// Reacts to the [`Monitor`](crate::Monitor)'s events: configures links that appear, and puts
    /// back what Linux dropped. It leaves a link down that somebody else took down.
    pub fn follow(&mut self, events: &[Event]) {
        self.hear_events(events);
        self.repair();
    }

    /// Notes what [`Self::repair`] must look at. It asks nothing of Linux.
    pub fn hear(&mut self, news: &News) {
        self.hear_events(&news.events);
        self.repairs.rules |= news.rewired;
        if !self.vpns.by_name.is_empty() {
            self.repairs.interfaces |= news.rewired;
            for lost in news.routes.iter().filter(|it| it.group.is_none()) {
                self.repairs.interfaces |= self.lose_fixture(lost.table, lost.prefix);
            }
        }
        let main = || {
            news.routes
                .iter()
                .filter(|change| change.table == MAIN_TABLE)
        };
        main().for_each(|change| self.suspect(change.prefix));
        let rerouted = news.groups.iter().filter(|group| group.table == MAIN_TABLE);
        let mut rerouted = rerouted.flat_map(|group| group.prefixes.iter().flatten());
        self.repairs.rules |= rerouted.any(|&prefix| self.upsets_local_traffic(prefix));
        let mut groups = news.groups.iter().filter_map(|group| group.route.as_ref());
        if main().any(|change| change.is_on_link) || groups.any(|route| route.kind.is_on_link()) {
            self.retry_waiting();
        }
    }

    /// Whether [`Self::repair`] has anything to do.
    pub fn needs_repair(&self) -> bool {
        self.ledger.is_claimed() && self.repairs != Repairs::default()
    }

    /// Does as [`Self::follow`] for what it has heard.
    pub fn repair(&mut self) {
        let repairs = std::mem::take(&mut self.repairs);
        if !self.ledger.is_claimed() {
            return;
        }
        let mut routes = Vec::from_iter(repairs.routes);
        if repairs.interfaces {
            self.sync_interfaces(&BTreeSet::new());
            routes.extend(
                self.static_routes()
                    .chain(self.marks.iter().flatten().copied()),
            );
        } else if repairs.rules
            && let Err(error) = self.look().and_then(|()| self.sync_rules())
        {
            tracing::warn!(%error, "cannot read Linux's links and rules");
        }
        if repairs.hooks {
            self.sync_dumped_routes(Some(HOOK_TABLE));
            self.sync_dumped_routes(Some(RECEIVE_TABLE));
        }
        self.sync_main_routes(routes);
        self.log_refusals();
    }

    pub(super) fn repair_rules(&mut self) {
        self.repairs.rules = true;
        self.repair();
    }

    pub(super) fn repair_interfaces(&mut self) {
        self.repairs.interfaces = true;
        self.repair();
    }

    fn hear_events(&mut self, events: &[Event]) {
        for event in events {
            self.repairs.interfaces = self.repairs.interfaces || self.upsets_interfaces(event);
            match event {
                Event::Reread => {
                    self.repairs.hooks = true;
                    self.furnished.clear();
                }
                Event::Link { ifindex, .. }
                | Event::Address {
                    address: Address { ifindex, .. },
                    present: false,
                } => self.repairs.interfaces |= self.doubt_fixtures(*ifindex),
                Event::Route {
                    table: MAIN_TABLE,
                    prefix,
                    route,
                } => {
                    self.suspect(*prefix);
                    if route.as_ref().is_some_and(|route| route.kind.is_on_link()) {
                        self.retry_waiting();
                    }
                }
                _ => {}
            }
        }
    }

    fn suspect(&mut self, prefix: IpNet) {
        self.repairs.rules = self.repairs.rules || self.upsets_local_traffic(prefix);
        if self.routes.contains_key(&prefix) {
            self.repairs.routes.insert((Purpose::Static, prefix));
        }
        if self.is_marked((Purpose::Locator, prefix)) {
            self.repairs.routes.insert((Purpose::Locator, prefix));
        }
    }

    fn retry_waiting(&mut self) {
        let waiting = self.faulty_routes();
        self.repairs.routes.extend(waiting);
    }
}
