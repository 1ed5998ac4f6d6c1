//! Brings links, addresses, neighbours and rules into line with the intent.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use netlink_packet_route::RouteNetlinkMessage::{DelAddress, DelNeighbour, DelRule};
use rustix::io::Errno;

use super::{Host, Interface, Subject};
use crate::kernel::address::{self, Arrivals};
use crate::kernel::{layers, link, neighbour};
use crate::netlink::{Failure, Request};
use crate::{Address, Event, Link};

/// A request, with the interface it serves and what to call it if it fails.
pub(super) struct Step {
    interface: String,
    action: String,
    request: Request,
}

impl Step {
    pub fn new(interface: &str, action: String, request: Request) -> Self {
        Self {
            interface: interface.to_owned(),
            action,
            request,
        }
    }
}

/// A link that is renamed, or deleted and made again, is a new link.
fn identity(link: &Link) -> (u32, String) {
    (link.ifindex, link.name.clone())
}

impl Host {
    /// Whether an event tells of something that we have not seen and may have to repair.
    pub(super) fn upsets_interfaces(&self, event: &Event) -> bool {
        match event {
            Event::Reread | Event::Link { link: None, .. } => true,
            Event::Link {
                link: Some(link), ..
            } => {
                self.links.get(&link.name) != Some(link) || !self.settled.contains(&identity(link))
            }
            Event::Address { address, present } => {
                self.addresses_of(address.ifindex).contains(address) != *present
            }
            Event::Neighbour {
                address, neighbour, ..
            } => {
                !neighbour.is_some_and(|neighbour| neighbour.permanent)
                    && (self.interfaces.values()).any(|it| it.neighbours.contains_key(address))
            }
            Event::Route { .. } => false,
        }
    }

    /// Settings are applied only to the `changed` interfaces and to links that are new to us.
    /// Returns the links that it brought up.
    pub(super) fn sync_interfaces(&mut self, changed: &BTreeSet<String>) -> Vec<u32> {
        let mut raised = Vec::new();
        if let Err(failure) = self.try_sync_interfaces(changed, &mut raised) {
            for name in changed {
                let subject = Subject::Interface(name.clone());
                self.faults.fail(subject, "read Linux's state", &failure);
            }
        }
        raised
    }

    fn try_sync_interfaces(
        &mut self,
        changed: &BTreeSet<String>,
        raised: &mut Vec<u32>,
    ) -> Result<(), Failure> {
        self.look()?;
        let present = self.links.values().map(identity).collect();
        let known = std::mem::replace(&mut self.settled, present);
        self.follow_renames(&known);
        let is_new = |link: &Link| !known.contains(&identity(link));
        let fresh: Vec<Link> = (self.links.values())
            .filter(|link| changed.contains(&link.name) || is_new(link))
            .cloned()
            .collect();
        for name in changed.iter().chain(fresh.iter().map(|link| &link.name)) {
            self.faults.clear(&Subject::Interface(name.clone()));
        }
        self.sync_memberships()?;
        self.run(self.address_removals());
        raised.extend(self.sync_settings(&fresh));
        // Both steps so far can take other addresses with them.
        self.look()?;
        self.add_addresses()?;
        let steps = self.neighbour_steps()?;
        self.run(steps);
        self.sync_rules()?;
        self.look_at_addresses()?;
        self.sync_vpn_filter();
        (fresh.iter()).for_each(|link| _ = self.doubt_fixtures(link.ifindex));
        self.sync_fixtures()
    }

    pub(super) fn look(&mut self) -> Result<(), Failure> {
        (self.links, self.layers) = (link::dump(&mut self.netlink, layers::parse)?.into_iter())
            .map(|(link, layers)| ((link.name.clone(), link.clone()), (link.ifindex, layers)))
            .unzip();
        self.look_at_addresses()
    }

    fn look_at_addresses(&mut self) -> Result<(), Failure> {
        self.addresses = address::dump(&mut self.netlink)?;
        self.addresses.sort_by_key(|it| it.ifindex);
        Ok(())
    }

    pub(super) fn addresses_of(&self, ifindex: u32) -> &[Address] {
        let from = &self.addresses[self.addresses.partition_point(|it| it.ifindex < ifindex)..];
        &from[..from.partition_point(|it| it.ifindex == ifindex)]
    }

    /// Returns whether none failed.
    pub(super) fn run(&mut self, steps: Vec<Step>) -> bool {
        let mut is_done = true;
        for step in steps {
            // Somebody was quicker, or the link has gone and an event will say so.
            let harmless: &[_] = match step.request.0 {
                DelAddress(_) => &[Errno::NODEV, Errno::NXIO, Errno::ADDRNOTAVAIL],
                DelNeighbour(_) | DelRule(_) => &[Errno::NODEV, Errno::NOENT],
                _ => &[Errno::NODEV, Errno::EXIST, Errno::SRCH],
            };
            match self.netlink.request(step.request) {
                Err(failure) if harmless.contains(&failure.errno) => {}
                Err(failure) => {
                    let subject = Subject::Interface(step.interface);
                    self.faults.fail(subject, step.action, &failure);
                    is_done = false;
                }
                Ok(()) => {}
            }
        }
        is_done
    }

    /// The configured interfaces that exist.
    pub(super) fn present(&self) -> impl Iterator<Item = (&Link, &Interface)> {
        (self.interfaces.iter()).filter_map(|(name, config)| Some((self.links.get(name)?, config)))
    }

    fn names(&self) -> HashMap<u32, &str> {
        (self.links.values().map(|link| (link.ifindex, &*link.name))).collect()
    }

    fn address_removals(&self) -> Vec<Step> {
        let names = self.names();
        let ours = self.addresses.iter().filter(|address| address.ours);
        ours.filter_map(|old| {
            let name = *names.get(&old.ifindex)?;
            let config = self.interfaces.get(name);
            let wanted = config.is_some_and(|config| config.addresses.contains(&old.address));
            let request = address::remove(old.ifindex, old.address);
            (!wanted).then(|| Step::new(name, format!("remove {}", old.address), request))
        })
        .collect()
    }

    fn add_addresses(&mut self) -> Result<(), Failure> {
        let existing = self.addresses.iter().map(|old| (old.ifindex, old.address));
        let existing: HashSet<_> = existing.collect();
        let (mut steps, mut has_ipv6) = (Vec::new(), false);
        for (link, config) in self.present() {
            for &new in &config.addresses {
                if config.speaks(new.addr()) && !existing.contains(&(link.ifindex, new)) {
                    let routed = self.ruled_table(&link.name).is_none();
                    let request = address::add(link.ifindex, new, routed);
                    steps.push(Step::new(&link.name, format!("add {new}"), request));
                    has_ipv6 |= new.addr().is_ipv6();
                }
            }
        }
        let arrivals = has_ipv6.then(Arrivals::listen).transpose()?;
        self.run(steps);
        let Some(arrivals) = arrivals else {
            return Ok(());
        };
        let is_new = |it: &Address| {
            it.ours && it.address.addr().is_ipv6() && !existing.contains(&(it.ifindex, it.address))
        };
        let all = address::dump(&mut self.netlink)?.into_iter();
        arrivals.wait_for(all.filter(is_new).collect())
    }

    fn neighbour_steps(&mut self) -> Result<Vec<Step>, Failure> {
        let existing = neighbour::dump(&mut self.netlink)?;
        let mut missing = BTreeMap::new();
        for (link, config) in self.present() {
            let entries =
                (config.neighbours.iter()).filter(|(address, _)| config.speaks(**address));
            missing.extend(entries.map(|(address, mac)| ((link.ifindex, *address), *mac)));
        }
        let names = self.names();
        let step = |(ifindex, address): neighbour::Key, verb, request| {
            let name = names.get(&ifindex)?;
            Some(Step::new(
                name,
                format!("{verb} neighbour {address}"),
                request,
            ))
        };
        let mut steps = Vec::new();
        for (key, old) in existing.into_iter().filter(|(_, old)| old.permanent) {
            match missing.get(&key) {
                Some(mac) if *mac == old.mac => drop(missing.remove(&key)),
                None if old.ours => steps.extend(step(key, "remove", neighbour::remove(key))),
                _ => {}
            }
        }
        for (key, mac) in missing {
            steps.extend(step(key, "add", neighbour::add(key, mac)));
        }
        Ok(steps)
    }
}
