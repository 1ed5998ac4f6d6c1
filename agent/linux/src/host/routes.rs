//! Brings static routes and hooks into line with the intent.

use std::collections::HashMap;

use rustix::io::Errno;

use super::{Host, StaticHop, StaticRoute, Subject};
use crate::kernel::route::{self, Key};
use crate::netlink::Failure;
use crate::{Event, HOOK_TABLE, MAIN_TABLE, MAX_NEXT_HOPS, NextHop, PROTOCOL, RouteKind};

impl Host {
    /// Syncs some routes, each given with whether it was meant to exist before.
    pub(super) fn sync_routes(&mut self, routes: &HashMap<Key, bool>) {
        if !routes.is_empty() && self.links.is_empty() {
            // A failure shows as next hops without a link.
            let _ = self.look();
        }
        let routes: Vec<_> = (routes.iter())
            .map(|(key, existed)| (*key, !self.faults.clear(&subject(*key)) && *existed))
            .collect();
        self.install(routes);
    }

    /// Compares all that we want with all that Linux has of ours, and sends the difference.
    pub(super) fn sync_all_routes(&mut self) {
        let mut installed: HashMap<_, _> = match route::dump_ours(&mut self.netlink) {
            Ok(routes) => routes.into_iter().collect(),
            Err(error) => return tracing::warn!(%error, "cannot read Linux's routes"),
        };
        for key in self.faulty_routes() {
            self.faults.clear(&subject(key));
        }
        let statics = self.routes.keys().map(|prefix| (MAIN_TABLE, *prefix));
        let hooks = self.hooks.keys().map(|prefix| (HOOK_TABLE, *prefix));
        let mut differing = Vec::new();
        for key in statics.chain(hooks) {
            match (installed.remove(&key), self.wanted(key)) {
                (Some(old), Some(Ok(new))) if satisfies(&old.kind, &new) => {}
                (old, _) => differing.push((key, old.is_some())),
            }
        }
        differing.extend(installed.into_keys().map(|key| (key, true)));
        self.install(differing);
    }

    /// Puts back static routes that somebody deleted, and retries those that were waiting.
    pub(super) fn follow_routes(&mut self, events: &[Event]) {
        let (mut lost, mut may_help) = (false, false);
        for event in events {
            if let Event::Route {
                table: MAIN_TABLE,
                prefix,
                route,
            } = event
            {
                let ours = route
                    .as_ref()
                    .is_some_and(|route| route.protocol == PROTOCOL);
                lost |= !ours && self.routes.contains_key(prefix);
                may_help |= route.as_ref().is_some_and(|route| is_on_link(&route.kind));
            }
        }
        if lost || (may_help && !self.faulty_routes().is_empty()) {
            self.sync_all_routes();
        }
    }

    /// Whether a new address could make a route, or one of its next hops, usable.
    pub(super) fn routes_may_gain(&self) -> bool {
        let is_list = |route: &_| matches!(route, StaticRoute::Via(hops) if hops.len() > 1);
        !self.faulty_routes().is_empty() || self.routes.values().any(is_list)
    }

    fn faulty_routes(&self) -> Vec<Key> {
        let keys = self.faults.iter().filter_map(|(subject, _)| match subject {
            Subject::Route(prefix) => Some((MAIN_TABLE, *prefix)),
            Subject::Hook(prefix) => Some((HOOK_TABLE, *prefix)),
            Subject::Interface(_) => None,
        });
        keys.collect()
    }

    /// Takes each route with whether Linux has a version of it from us.
    fn install(&mut self, mut routes: Vec<(Key, bool)>) {
        // Linux's tries grow fastest in order.
        routes.sort_unstable();
        let (mut additions, mut removals) = (Vec::new(), Vec::new());
        for (key, installed) in routes {
            match self.wanted(key) {
                Some(Ok(kind)) => {
                    additions.push((key, kind, installed));
                    continue;
                }
                Some(Err(reason)) => self.faults.defer(subject(key), reason),
                None => {}
            }
            removals.extend(installed.then_some(key));
        }
        // A gateway may be reachable only through one of our own on-link routes.
        additions.sort_by_key(|(_, kind, _)| !is_on_link(kind));
        let requests = (additions.iter())
            .map(|(key, kind, installed)| ((*key, *installed), route::add(*key, kind, *installed)));
        for ((key, installed), failure) in self.netlink.batch(requests) {
            self.addition_failed(key, &failure);
            removals.extend(installed.then_some(key));
        }
        let requests = removals.into_iter().map(|key| (key, route::remove(key)));
        for (key, failure) in self.netlink.batch(requests) {
            if failure.errno != Errno::SRCH {
                self.faults.fail(subject(key), "remove it", &failure);
            }
        }
    }

    fn addition_failed(&mut self, key: Key, failure: &Failure) {
        let reason = match failure.errno {
            Errno::NETUNREACH | Errno::HOSTUNREACH => "the next hop is on no connected subnet",
            Errno::NETDOWN | Errno::NODEV => "the outgoing interface is down",
            Errno::EXIST => "another program has a route with the same prefix and metric",
            _ => return self.faults.fail(subject(key), "add it", failure),
        };
        self.faults.defer(subject(key), reason.into());
    }

    /// What Linux should have, or why it cannot have it now.
    fn wanted(&self, (table, prefix): Key) -> Option<Result<RouteKind, String>> {
        if table != MAIN_TABLE {
            let hooked = table == HOOK_TABLE && self.hooks.contains_key(&prefix);
            return hooked.then_some(Ok(RouteKind::Blackhole));
        }
        Some(match self.routes.get(&prefix)? {
            StaticRoute::Via(hops) => self.usable(hops).map(RouteKind::Unicast),
            StaticRoute::Blackhole => Ok(RouteKind::Blackhole),
            StaticRoute::Unreachable => Ok(RouteKind::Unreachable),
            StaticRoute::Prohibit => Ok(RouteKind::Prohibit),
            StaticRoute::Receive => Ok(RouteKind::Local),
        })
    }

    /// Linux refuses a whole route for one unusable or repeated next hop, so those are left out.
    fn usable(&self, hops: &[StaticHop]) -> Result<Vec<NextHop>, String> {
        if let [hop] = hops {
            return Ok(vec![self.next_hop(hop)?]);
        }
        if hops.len() > MAX_NEXT_HOPS {
            return Err(format!("it has more than {MAX_NEXT_HOPS} next hops"));
        }
        let mut usable = Vec::new();
        for hop in hops.iter().filter_map(|hop| self.next_hop(hop).ok()) {
            if self.is_connected(&hop) && !usable.contains(&hop) {
                usable.push(hop);
            }
        }
        if usable.is_empty() {
            return Err("no next hop is on a connected subnet of a link that is up".into());
        }
        Ok(usable)
    }

    fn next_hop(&self, hop: &StaticHop) -> Result<NextHop, String> {
        let ifindex = match &hop.interface {
            None => 0,
            Some(name) => match self.links.get(name) {
                Some(link) if link.enabled => link.ifindex,
                Some(_) => return Err(format!("interface {name:?} is down")),
                None => return Err(format!("interface {name:?} is not present")),
            },
        };
        Ok(NextHop {
            ifindex,
            gateway: hop.address,
            weight: 1,
        })
    }

    fn is_connected(&self, hop: &NextHop) -> bool {
        let enabled = |ifindex| (self.links.values()).any(|it| it.ifindex == ifindex && it.enabled);
        match hop.gateway {
            None => true,
            Some(std::net::IpAddr::V6(gateway)) if gateway.is_unicast_link_local() => true,
            Some(gateway) => (self.addresses.iter())
                .filter(|own| hop.ifindex == 0 || hop.ifindex == own.ifindex)
                .any(|own| own.address.contains(&gateway) && enabled(own.ifindex)),
        }
    }
}

fn subject((table, prefix): Key) -> Subject {
    match table {
        MAIN_TABLE => Subject::Route(prefix),
        _ => Subject::Hook(prefix),
    }
}

fn is_on_link(kind: &RouteKind) -> bool {
    matches!(kind, RouteKind::Unicast(hops) if hops.iter().any(|hop| hop.gateway.is_none()))
}

/// Linux fills in the interface that we left open.
fn satisfies(installed: &RouteKind, wanted: &RouteKind) -> bool {
    let (RouteKind::Unicast(installed), RouteKind::Unicast(wanted)) = (installed, wanted) else {
        return installed == wanted;
    };
    let same = |(old, new): (&NextHop, &NextHop)| {
        old.gateway == new.gateway && (new.ifindex == 0 || new.ifindex == old.ifindex)
    };
    installed.len() == wanted.len() && installed.iter().zip(wanted).all(same)
}
