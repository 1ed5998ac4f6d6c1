//! Our copy of the kernel's state. Notifications update it where their meaning is certain;
//! otherwise it is read again and compared.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use netlink_packet_core::NLM_F_REPLACE;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use super::Event;
use super::routes::{Routes, Uncertain};
use crate::kernel::{address, link, neighbour, route};
use crate::netlink::{Failure, Message, Netlink};
use crate::{Address, Link, Neighbour};

/// `RTNLGRP_*`: links, neighbours, addresses, routes and rules, and next-hop objects.
const GROUPS: [u32; 9] = [1, 3, 5, 7, 8, 9, 11, 19, 32];
/// Bounds one catch-up while another program changes routes without pause.
const MOST_DATAGRAMS: usize = 1 << 18;

const RTM_NEWLINK: u16 = 16;
const RTM_DELLINK: u16 = 17;
const RTM_NEWADDR: u16 = 20;
const RTM_DELADDR: u16 = 21;
const RTM_NEWROUTE: u16 = 24;
const RTM_DELROUTE: u16 = 25;
const RTM_NEWNEIGH: u16 = 28;
const RTM_DELNEIGH: u16 = 29;
const RTM_DELRULE: u16 = 33;
const RTM_DELNEXTHOP: u16 = 105;

pub struct Mirror {
    notifications: Netlink,
    requests: Netlink,
    state: State,
    /// Whether only a dump can tell what the kernel has.
    uncertain: bool,
    pub events: Vec<Event>,
}

#[derive(Default)]
struct State {
    links: HashMap<u32, Link>,
    addresses: HashSet<Address>,
    neighbours: HashMap<neighbour::Key, Neighbour>,
    routes: Routes,
    /// Links whose change of state a dump found before its notification was read.
    unannounced: HashSet<u32>,
}

impl Mirror {
    pub fn open() -> io::Result<Self> {
        Ok(Self {
            notifications: Netlink::subscribe(&GROUPS)?,
            requests: Netlink::open()?,
            state: State::default(),
            uncertain: true,
            events: Vec::new(),
        })
    }

    /// Turns all that has happened so far into events.
    pub fn catch_up(&mut self) -> Result<(), Failure> {
        for _ in 0..MOST_DATAGRAMS {
            let received = self.notifications.poll(|message| {
                self.uncertain =
                    self.uncertain || self.state.notice(message, &mut self.events).is_err();
            });
            match received {
                Ok(()) => {}
                Err(Errno::AGAIN) => break,
                Err(Errno::NOBUFS) => {
                    tracing::info!("netlink notifications were lost; reading everything again");
                    self.uncertain = true;
                }
                Err(errno) => return Err(errno.into()),
            }
        }
        if self.uncertain {
            let fresh = self.dump()?;
            self.state.replace(fresh, &mut self.events);
            self.uncertain = false;
        }
        Ok(())
    }

    fn dump(&mut self) -> Result<State, Failure> {
        let mut state = State::dump(&mut self.requests)?;
        // A dump that races with deletions can skip objects. What a second one lacks too is gone,
        // and what has gone since the first has a notification waiting.
        let mut waiting = [PollFd::new(&self.notifications, PollFlags::IN)];
        if poll(&mut waiting, Some(&Timespec::default()))? > 0 {
            let second = State::dump(&mut self.requests)?;
            state.links.extend(second.links);
            state.addresses.extend(second.addresses);
            state.neighbours.extend(second.neighbours);
            state.routes.extend(second.routes);
        }
        Ok(state)
    }
}

impl AsFd for Mirror {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.notifications.as_fd()
    }
}

impl State {
    fn dump(netlink: &mut Netlink) -> Result<Self, Failure> {
        // Links come first: reading them waits for the kernel to finish the change it announced.
        let links = link::dump(netlink)?;
        Ok(Self {
            links: links.into_iter().map(|link| (link.ifindex, link)).collect(),
            addresses: address::dump(netlink)?.into_iter().collect(),
            neighbours: neighbour::dump(netlink)?.into_iter().collect(),
            routes: Routes::new(route::dump(netlink)?),
            unannounced: HashSet::new(),
        })
    }

    fn replace(&mut self, mut fresh: Self, events: &mut Vec<Event>) {
        let is_unannounced = |(ifindex, new): &(&u32, &Link)| {
            let old = self.links.get(ifindex);
            self.unannounced.contains(ifindex) || old.is_none_or(|old| carries(old) != carries(new))
        };
        fresh.unannounced = (fresh.links.iter().filter(is_unannounced))
            .map(|(ifindex, _)| *ifindex)
            .collect();
        let links = differences(&self.links, &fresh.links);
        events.extend(links.map(|(ifindex, link)| Event::Link { ifindex, link }));
        for (from, without, present) in [(&*self, &fresh, false), (&fresh, &*self, true)] {
            let addresses = from.addresses.difference(&without.addresses);
            events.extend(addresses.map(|&address| Event::Address { address, present }));
        }
        events.extend(differences(&self.neighbours, &fresh.neighbours).map(neighbour_event));
        self.routes.compare(&fresh.routes, events);
        events.push(Event::Reread);
        *self = fresh;
    }

    fn notice(&mut self, message: Message, events: &mut Vec<Event>) -> Result<(), Uncertain> {
        let payload = message.payload;
        match message.kind {
            RTM_NEWLINK => link::parse(payload).map_or(Ok(()), |new| self.link(new, events))?,
            RTM_NEWADDR => {
                address::parse(payload).inspect(|&new| self.address(new, events));
            }
            RTM_NEWNEIGH | RTM_DELNEIGH => {
                if let Some((key, neighbour)) = neighbour::parse(payload) {
                    let neighbour = neighbour.filter(|_| message.kind == RTM_NEWNEIGH);
                    self.neighbour(key, neighbour, events);
                }
            }
            // A network manager may sweep our hooks away. Reading again has them put back.
            RTM_DELRULE if !message.is_our_doing() => return Err(Uncertain),
            RTM_DELROUTE if route::is_hook(payload) && !message.is_our_doing() => {
                return Err(Uncertain);
            }
            RTM_NEWROUTE | RTM_DELROUTE if route::is_hook(payload) => {}
            RTM_NEWROUTE | RTM_DELROUTE => match route::parse(payload) {
                Some((key, old)) if message.kind == RTM_DELROUTE => {
                    self.routes.remove(key, &old, events)?;
                }
                Some((key, new)) => {
                    let replaces = message.flags & NLM_F_REPLACE != 0;
                    self.routes.add(key, new, replaces, events)?;
                }
                None => {}
            },
            // Linux drops the IPv4 routes that depended on these without a word.
            RTM_DELLINK | RTM_DELADDR | RTM_DELNEXTHOP => return Err(Uncertain),
            _ => {}
        }
        Ok(())
    }

    fn link(&mut self, new: Link, events: &mut Vec<Event>) -> Result<(), Uncertain> {
        // Route notifications from before this one may have undone what the dump found.
        if self.unannounced.remove(&new.ifindex) {
            return Err(Uncertain);
        }
        match self.links.get(&new.ifindex) {
            Some(old) if *old == new => return Ok(()),
            // Next hops die and revive with their link, unannounced.
            Some(old) if carries(old) != carries(&new) => return Err(Uncertain),
            _ => {}
        }
        let ifindex = new.ifindex;
        self.links.insert(ifindex, new.clone());
        let link = Some(new);
        events.push(Event::Link { ifindex, link });
        Ok(())
    }

    fn address(&mut self, address: Address, events: &mut Vec<Event>) {
        // Replacing an address changes its owner, with no notification that the old one has gone.
        let ours = !address.ours;
        if let Some(address) = self.addresses.take(&Address { ours, ..address }) {
            let present = false;
            events.push(Event::Address { address, present });
        }
        if self.addresses.insert(address) {
            let present = true;
            events.push(Event::Address { address, present });
        }
    }

    fn neighbour(&mut self, key: neighbour::Key, new: Option<Neighbour>, events: &mut Vec<Event>) {
        let old = match new {
            Some(neighbour) => self.neighbours.insert(key, neighbour),
            None => self.neighbours.remove(&key),
        };
        if old != new {
            events.push(neighbour_event((key, new)));
        }
    }
}

/// What decides whether the next hops on a link are usable.
fn carries(link: &Link) -> (bool, bool) {
    (link.enabled, link.up)
}

fn neighbour_event(((ifindex, address), neighbour): (neighbour::Key, Option<Neighbour>)) -> Event {
    Event::Neighbour {
        ifindex,
        address,
        neighbour,
    }
}

/// Removals come first, so that a name can pass from one link to another.
fn differences<'a, K: Copy + Eq + Hash, V: Clone + PartialEq>(
    old: &'a HashMap<K, V>,
    new: &'a HashMap<K, V>,
) -> impl Iterator<Item = (K, Option<V>)> + 'a {
    let removed = old.keys().filter(|key| !new.contains_key(key));
    let changed = new
        .iter()
        .filter(|(key, value)| old.get(key) != Some(value));
    (removed.map(|key| (*key, None))).chain(changed.map(|(key, value)| (*key, Some(value.clone()))))
}
