//! Linux's links and addresses, and the way of its routes and neighbours into the tables.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::SystemTime;

use ipnet::{IpNet, Ipv6Net};
use segue_dataplane::spec::{NextHop, Route};
use segue_linux::{Address, Event, Link, RouteKind};

use super::pending::Pending;

/// What the router remembers of Linux. Routes and neighbours live in the tables alone.
#[derive(Default)]
pub struct Mirror {
    links: HashMap<String, Link>,
    names: HashMap<u32, String>,
    times: HashMap<u32, LinkTimes>,
    addresses: HashMap<u32, BTreeSet<IpNet>>,
    /// Destinations that Linux delivers to itself, each with how many addresses make it so.
    local: BTreeMap<IpAddr, usize>,
}

/// When things last happened to a link.
#[derive(Clone, Copy)]
pub struct LinkTimes {
    /// When it was first seen, which is when its counters began for us.
    pub appeared: SystemTime,
    /// When it came to be up, or down.
    pub changed: SystemTime,
    up: bool,
}

impl Mirror {
    /// The link of this name, if Linux has one.
    pub fn link(&self, name: &str) -> Option<&Link> {
        self.links.get(name)
    }

    /// The times of the link of this name.
    pub fn times(&self, name: &str) -> Option<LinkTimes> {
        self.times.get(&self.link(name)?.ifindex).copied()
    }

    /// An IPv4 address of the link.
    pub fn ipv4_address(&self, ifindex: u32) -> Option<Ipv4Addr> {
        match self.addresses.get(&ifindex)?.first()? {
            IpNet::V4(address) => Some(address.addr()),
            IpNet::V6(_) => None,
        }
    }

    /// One of the host's addresses that lies in `prefix`.
    pub fn address_within(&self, prefix: Ipv6Net) -> Option<Ipv6Addr> {
        match self
            .local
            .range(IpAddr::from(prefix.network())..=IpAddr::from(prefix.broadcast()))
            .next()?
        {
            (IpAddr::V6(address), _) => Some(*address),
            (IpAddr::V4(_), _) => None,
        }
    }

    pub(super) fn follow(&mut self, event: Event, pending: &mut Pending) {
        match event {
            Event::Link { ifindex, link } => {
                self.set_link(ifindex, link);
                pending.ports = true;
            }
            Event::Address { address, present } => self.set_address(address, present, pending),
            Event::Route {
                table,
                prefix,
                route,
            } => {
                pending
                    .routes
                    .insert((table, prefix), route.map(|route| table_route(route.kind)));
            }
            Event::Neighbour {
                ifindex,
                address,
                neighbour,
            } => {
                pending
                    .neighbours
                    .insert((ifindex, address), neighbour.map(|neighbour| neighbour.mac));
            }
            Event::Reread => {}
        }
    }

    fn set_link(&mut self, ifindex: u32, link: Option<Link>) {
        // Another link may have taken the name over already.
        if let Some(name) = self.names.remove(&ifindex)
            && self.link(&name).is_some_and(|old| old.ifindex == ifindex)
        {
            self.links.remove(&name);
        }
        let old = self.times.remove(&ifindex);
        if let Some(link) = link {
            let now = SystemTime::now();
            let times = LinkTimes {
                appeared: old.map_or(now, |old| old.appeared),
                changed: (old.filter(|old| old.up == link.up)).map_or(now, |old| old.changed),
                up: link.up,
            };
            self.times.insert(ifindex, times);
            self.names.insert(ifindex, link.name.clone());
            self.links.insert(link.name.clone(), link);
        }
    }

    fn set_address(
        &mut self,
        Address {
            ifindex, address, ..
        }: Address,
        present: bool,
        pending: &mut Pending,
    ) {
        let of_link = self.addresses.entry(ifindex).or_default();
        let changed = if present {
            of_link.insert(address)
        } else {
            of_link.remove(&address)
        };
        if of_link.is_empty() {
            self.addresses.remove(&ifindex);
        }
        if !changed {
            return;
        }
        let is_ipv4 = address.addr().is_ipv4();
        pending.ports |= is_ipv4;
        let broadcast = (is_ipv4 && address.prefix_len() < 31).then(|| address.broadcast());
        for destination in [address.addr()].into_iter().chain(broadcast) {
            let users = self.local.remove(&destination).unwrap_or_default();
            let users = if present {
                users + 1
            } else {
                users.saturating_sub(1)
            };
            self.local
                .extend((users > 0).then_some((destination, users)));
            pending.local_addresses.insert(destination, users > 0);
        }
    }
}

/// The two types stay apart so that neither the data plane nor the netlink crate needs the other.
fn table_route(kind: RouteKind) -> Route {
    let hop = |hop: segue_linux::NextHop| NextHop {
        ifindex: hop.ifindex,
        gateway: hop.gateway,
        weight: hop.weight.into(),
    };
    match kind {
        RouteKind::Unicast(hops) => Route::Via(hops.into_iter().map(hop).collect()),
        RouteKind::Local => Route::Local,
        RouteKind::Blackhole => Route::Blackhole,
        RouteKind::Unreachable => Route::Unreachable,
        RouteKind::Prohibit => Route::Prohibit,
    }
}
