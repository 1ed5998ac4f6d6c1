//! The whole speaker, with no socket or clock: it takes events and `now`, and is polled.

mod control;
mod paths;
mod stale;
mod vpns;

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::{Duration, Instant};

pub use control::RestartStatus;
pub use paths::{PathChange, Received, ReoptimizeError, RequestChange, RequestStatus};

use crate::config::{Config, Password};
use crate::connection_id::ConnectionId;
use crate::options::Options;
use crate::peer::{Direction, NeighborStatus, Peer};
use crate::session::Ending;
use crate::tables::Tables;
use crate::wire::Notification;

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

/// The time in which stale paths and routes may be announced again.
#[derive(Clone, Copy)]
struct Grace {
    start: Instant,
    /// Every neighbour has sent End-of-RIB, and only answers to requests are still awaited.
    caught_up: bool,
}

/// A BGP speaker for SR Policies and the routes that use them. It never passes on what it learns.
#[derive(Default)]
pub struct Speaker {
    config: Option<Config>,
    options: Options,
    peers: BTreeMap<IpAddr, Peer>,
    tables: Tables,
    last_serial: u64,
    grace: Option<Grace>,
}

impl Speaker {
    /// The configuration in force.
    pub fn config(&self) -> Option<&Config> {
        self.config.as_ref()
    }

    /// The options in force.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Takes a new configuration, or none. Only the sessions that the change affects are reset.
    pub fn configure(&mut self, config: Option<Config>, now: Instant) {
        self.configure_with(config, Options::default(), now);
    }

    /// As [`Self::configure`], with `options`.
    pub fn configure_with(&mut self, config: Option<Config>, options: Options, now: Instant) {
        let same_local = self.config().map(|old| old.local) == config.as_ref().map(|new| new.local);
        self.peers.retain(|address, peer| {
            let its_options = options.of(*address);
            let may_stay = same_local && peer.options.keeps_session(&its_options);
            let why = match config.as_ref().and_then(|new| new.neighbors.get(address)) {
                Some(new) if may_stay && peer.config.keeps_session(new) => {
                    peer.set_options(its_options, &mut self.tables, now);
                    peer.adjust(new.clone(), &mut self.tables, now);
                    return true;
                }
                Some(_) => match &its_options.shutdown {
                    Some(message) => Notification::SHUTDOWN.saying(message),
                    None => Notification::CONFIGURATION_CHANGE,
                },
                None => Notification::DECONFIGURED,
            };
            peer.close_all(&why, &mut self.tables, now);
            false
        });
        if let Some(config) = &config {
            self.tables.stale_time = Duration::from_secs(config.stale_time.into());
            for (&address, neighbor) in &config.neighbors {
                let fresh = || {
                    Peer::new(
                        address,
                        config.local,
                        neighbor.clone(),
                        options.of(address),
                        now,
                    )
                };
                self.peers.entry(address).or_insert_with(fresh);
            }
        }
        (self.tables.routes).limit_imports(options.max_imported_routes);
        (self.config, self.options) = (config, options);
    }

    /// Ends every session with an administrative shutdown, or in silence if it has graceful restart.
    pub fn shut_down(&mut self, now: Instant) {
        for mut peer in std::mem::take(&mut self.peers).into_values() {
            peer.leave(&mut self.tables, now);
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

    /// A [`Dial`] failed. Without a route nothing was sent, so then the next try comes soon.
    pub(crate) fn dial_failed(&mut self, dial: &Dial, error: &io::Error, now: Instant) {
        if error.kind() == io::ErrorKind::NetworkUnreachable
            && let Some(peer) = self.peers.get_mut(&dial.id.neighbor)
        {
            peer.shorten_retry();
        }
        let why = format!("cannot connect to {}: {error}", dial.remote);
        self.disconnected(dial.id, why, now);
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
        let deadlines = |peer: &Peer| [peer.deadline(), peer.restart_deadline(&self.tables, now)];
        let peers = self.peers.values().flat_map(deadlines);
        let demand = self.tables.routes.demand().is_due().then_some(now);
        let others = [
            self.tables.requests.deadline(now),
            demand,
            self.stale_deadline(now),
        ];
        peers.chain(others).flatten().min()
    }

    /// Runs the timers that are due.
    pub fn tick(&mut self, now: Instant) {
        for peer in self.peers.values_mut() {
            peer.tick(&mut self.tables, now);
        }
        let Tables {
            rib,
            requests,
            routes,
            ..
        } = &mut self.tables;
        while let Some((policy, wish)) = routes.demand_mut().pop_due() {
            requests.set(policy, wish);
        }
        requests.tick(now, |policy| rib.paths(policy).next().is_some());
        self.send_due_requests(now);
        for peer in self.peers.values_mut() {
            peer.tick_restart(&mut self.tables, now);
        }
        self.expire_stale(now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Local, Neighbor};

    /// The wait after ten dials in a row have failed with `errno`.
    fn wait_after(errno: i32) -> Duration {
        let (mut speaker, mut now) = (Speaker::default(), Instant::now());
        let config = Config {
            local: Local {
                asn: 65000,
                router_id: [192, 0, 2, 1].into(),
                code_points: Default::default(),
            },
            listen_port: 179,
            stale_time: 180,
            neighbors: [([192, 0, 2, 2].into(), Neighbor::new(65000))].into(),
        };
        speaker.configure(Some(config), now);
        for _ in 0..10 {
            now = speaker.deadline(now).unwrap();
            let dial = speaker.poll_dial(now).unwrap();
            speaker.dial_failed(&dial, &io::Error::from_raw_os_error(errno), now);
        }
        speaker.deadline(now).unwrap() - now
    }

    #[test]
    fn only_a_dial_that_had_a_route_lengthens_the_wait() {
        assert!((1500..=2000).contains(&wait_after(libc::ENETUNREACH).as_millis()));
        assert!((22_500..=30_000).contains(&wait_after(libc::ECONNREFUSED).as_millis()));
    }
}
