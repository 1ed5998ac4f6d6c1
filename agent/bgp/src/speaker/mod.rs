//! The whole speaker, with no socket or clock: it takes events and `now`, and is polled.

mod routes;
mod stale;

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

pub use routes::{PathChange, Received, ReoptimizeError, RequestChange, RequestStatus};

use crate::config::{Config, Password};
use crate::import::Route;
use crate::peer::{NeighborStatus, Peer};
use crate::requests::Requests;
use crate::rib::Rib;
use crate::session::Ending;
use crate::wire::{Nlri, Notification};

/// Names one TCP connection, or one attempt to make it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ConnectionId {
    neighbor: IpAddr,
    serial: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Inbound,
    Outbound,
}

/// A connection to make. Report the outcome with [`Speaker::dialed`] or [`Speaker::disconnected`].
#[derive(Debug, Clone)]
pub struct Dial {
    /// Its name.
    pub id: ConnectionId,
    /// Where to connect.
    pub remote: SocketAddr,
    /// The address to connect from.
    pub local: Option<IpAddr>,
    /// The TCP MD5 key.
    pub password: Option<Password>,
}

/// What to do with a connection.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Transmit {
    /// Write these octets, which may be none, and ask again.
    More(Vec<u8>),
    /// Write these octets and close.
    Last(Vec<u8>),
}

/// What the neighbours share.
#[derive(Default)]
pub(crate) struct Tables {
    pub rib: Rib,
    pub requests: Requests,
    /// What is still to be written to connections that have ended.
    pub last_words: BTreeMap<ConnectionId, Vec<u8>>,
}

impl Tables {
    /// Sets or removes a neighbour's route. Returns the one that it had.
    pub fn set_route(
        &mut self,
        nlri: Nlri,
        neighbor: IpAddr,
        route: Option<Arc<Route>>,
        now: Instant,
    ) -> Option<Arc<Route>> {
        let present = route.is_some();
        let old = self.rib.set(nlri, neighbor, route);
        if !nlri.is_request() && self.requests.get(nlri.policy).is_some() {
            if present {
                self.requests.answered(nlri.policy);
            } else if old.is_some() && self.rib.paths(nlri.policy).next().is_none() {
                self.requests.answer_lost(nlri.policy, now);
            }
        }
        old
    }

    /// Sends every request again, for a neighbour that has none of them.
    pub fn repeat_requests(&mut self) {
        for policy in self.requests.policies().collect::<Vec<_>>() {
            self.requests.ask_again(policy, None);
        }
    }
}

/// A BGP speaker for SR Policies. It never passes on what it learns.
#[derive(Default)]
pub struct Speaker {
    config: Option<Config>,
    peers: BTreeMap<IpAddr, Peer>,
    tables: Tables,
    last_serial: u64,
    grace: Option<stale::Grace>,
}

impl Speaker {
    /// The configuration in force.
    pub fn config(&self) -> Option<&Config> {
        self.config.as_ref()
    }

    /// Takes a new configuration, or none. Only the sessions that the change affects are reset.
    pub fn configure(&mut self, config: Option<Config>, now: Instant) {
        let same_local = self.config().map(|old| old.local) == config.as_ref().map(|new| new.local);
        self.peers.retain(|address, peer| {
            let why = match config.as_ref().and_then(|new| new.neighbors.get(address)) {
                Some(new) if same_local && peer.config.keeps_session(new) => {
                    peer.adjust(new.clone(), &mut self.tables, now);
                    return true;
                }
                Some(_) => Notification::CONFIGURATION_CHANGE,
                None => Notification::DECONFIGURED,
            };
            peer.close_all(&why, &mut self.tables, now);
            false
        });
        if let Some(config) = &config {
            for (&address, neighbor) in &config.neighbors {
                let fresh = || Peer::new(address, config.local, neighbor.clone(), now);
                self.peers.entry(address).or_insert_with(fresh);
            }
        }
        self.config = config;
    }

    /// Ends every session with an administrative shutdown.
    pub fn shut_down(&mut self, now: Instant) {
        for mut peer in std::mem::take(&mut self.peers).into_values() {
            peer.close_all(&Notification::SHUTDOWN, &mut self.tables, now);
        }
        self.config = None;
    }

    /// The state of the neighbour at `address`.
    pub fn neighbor(&self, address: IpAddr) -> Option<NeighborStatus> {
        self.peers.get(&address).map(Peer::status)
    }

    /// The next connection to make.
    pub fn poll_dial(&mut self, now: Instant) -> Option<Dial> {
        self.last_serial += 1;
        self.peers.iter_mut().find_map(|(&neighbor, peer)| {
            let id = ConnectionId {
                neighbor,
                serial: self.last_serial,
            };
            peer.dial(id, now).then(|| Dial {
                id,
                remote: SocketAddr::new(neighbor, peer.config.port),
                local: peer.config.local_address,
                password: peer.config.password.clone(),
            })
        })
    }

    /// A [`Dial`] succeeded, from the address `local`.
    pub fn dialed(&mut self, id: ConnectionId, local: IpAddr, now: Instant) {
        if let Some(peer) = self.peers.get_mut(&id.neighbor) {
            peer.connected(id, Direction::Outbound, local, &mut self.tables, now);
        }
    }

    /// `neighbor` has connected to our address `local`. Gives `None` if it is not wanted.
    pub fn accept(
        &mut self,
        neighbor: IpAddr,
        local: IpAddr,
        now: Instant,
    ) -> Option<ConnectionId> {
        self.last_serial += 1;
        let id = ConnectionId {
            neighbor,
            serial: self.last_serial,
        };
        let peer = self.peers.get_mut(&neighbor)?;
        peer.connected(id, Direction::Inbound, local, &mut self.tables, now)
            .then_some(id)
    }

    /// Octets have arrived on a connection.
    pub fn receive(&mut self, id: ConnectionId, octets: &[u8], now: Instant) {
        if let Some(peer) = self.peers.get_mut(&id.neighbor) {
            peer.receive(id, octets, &mut self.tables, now);
        }
    }

    /// A connection is gone, or could not be made.
    pub fn disconnected(&mut self, id: ConnectionId, why: String, now: Instant) {
        if let Some(peer) = self.peers.get_mut(&id.neighbor) {
            peer.close(id, Ending::Transport(why), &mut self.tables, now);
        }
        self.tables.last_words.remove(&id);
    }

    /// Whether the connection `id` has ended, so that only its [`Transmit::Last`] remains.
    pub fn has_ended(&self, id: ConnectionId) -> bool {
        self.tables.last_words.contains_key(&id)
    }

    /// What to write to a connection next.
    pub fn poll_transmit(&mut self, id: ConnectionId) -> Transmit {
        match self
            .peers
            .get_mut(&id.neighbor)
            .and_then(|peer| peer.take_output(id))
        {
            Some(octets) => Transmit::More(octets),
            None => Transmit::Last(self.tables.last_words.remove(&id).unwrap_or_default()),
        }
    }

    /// When [`Self::tick`] and [`Self::poll_dial`] next have something to do, which may be `now`.
    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        let peers = self.peers.values().filter_map(Peer::deadline);
        let others = [self.tables.requests.deadline(now), self.stale_deadline(now)];
        peers.chain(others.into_iter().flatten()).min()
    }

    /// Runs the timers that are due.
    pub fn tick(&mut self, now: Instant) {
        for peer in self.peers.values_mut() {
            peer.tick(&mut self.tables, now);
        }
        let Tables { rib, requests, .. } = &mut self.tables;
        requests.tick(now, |policy| rib.paths(policy).next().is_some());
        self.send_due_requests(now);
        self.expire_stale(now);
    }
}
