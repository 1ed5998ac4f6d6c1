//! One neighbour: its connections, their collisions (RFC 4271 6.8), and when to try again.

mod exchange;

use std::net::{IpAddr, Ipv4Addr};
use std::time::{Duration, Instant};

use tracing::{info, warn};

use crate::backoff;
use crate::config::{Local, Neighbor};
use crate::outbox::Outbox;
use crate::session::{Ending, Event, Session, SessionState};
use crate::speaker::{ConnectionId, Direction, Tables};
use crate::wire::{Families, Notification, Open};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

/// What can be seen of a neighbour.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NeighborStatus {
    /// The state of its most advanced connection.
    pub state: SessionState,
    /// Its BGP identifier, while the session is established.
    pub router_id: Option<Ipv4Addr>,
    /// The agreed hold time, while the session is established and has one.
    pub hold_time: Option<Duration>,
    /// What it has sent.
    pub counters: Counters,
    /// Why its last connection ended, or its last route was refused.
    pub last_error: Option<String>,
}

/// What a neighbour has sent.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Counters {
    /// Usable paths now held.
    pub paths: u32,
    /// Requests now held.
    pub requests: u32,
    /// Sessions that reached Established.
    pub sessions: u64,
    /// UPDATE messages.
    pub updates: u64,
    /// UPDATEs that were treated as withdrawals because they were malformed.
    pub malformed_updates: u64,
    /// UPDATEs that were sound but not for us, or not understood.
    pub unusable_updates: u64,
}

struct Connection {
    id: ConnectionId,
    direction: Direction,
    local_address: IpAddr,
    session: Session,
    outbox: Outbox,
}

impl Connection {
    fn is_established(&self) -> bool {
        self.session.state() == SessionState::Established
    }
}

pub(crate) struct Peer {
    address: IpAddr,
    local: Local,
    pub config: Neighbor,
    /// At most one in each direction.
    connections: Vec<Connection>,
    dialing: Option<ConnectionId>,
    retry_at: Instant,
    failures: u32,
    /// Connections are refused until `retry_at`.
    idle: bool,
    counters: Counters,
    /// The size of the tunnels of all its routes.
    octets: u64,
    /// The refused UPDATEs that deserve a warning.
    warnings: u64,
    last_error: Option<String>,
}

impl Peer {
    pub fn new(address: IpAddr, local: Local, config: Neighbor, now: Instant) -> Self {
        Self {
            address,
            local,
            config,
            connections: Vec::new(),
            dialing: None,
            retry_at: now,
            failures: 0,
            idle: false,
            counters: Counters::default(),
            octets: 0,
            warnings: 0,
            last_error: None,
        }
    }

    pub fn status(&self) -> NeighborStatus {
        let unconnected = match (self.idle, self.dialing) {
            (true, _) => SessionState::Idle,
            (_, Some(_)) => SessionState::Connect,
            _ => SessionState::Active,
        };
        let states = self.connections.iter().map(|each| each.session.state());
        let session = self.established().map(|connection| &connection.session);
        NeighborStatus {
            state: states.max().unwrap_or(unconnected),
            router_id: session.and_then(Session::theirs).map(|open| open.router_id),
            hold_time: session.and_then(Session::hold_time),
            counters: self.counters,
            last_error: self.last_error.clone(),
        }
    }

    /// Whether its session is established, and has brought End-of-RIB.
    pub fn has_sent_all(&self) -> bool {
        self.established()
            .is_some_and(|connection| connection.session.has_sent_all())
    }

    fn established(&self) -> Option<&Connection> {
        self.connections.iter().find(|each| each.is_established())
    }

    fn connection(&mut self, id: ConnectionId) -> Option<&mut Connection> {
        self.connections.iter_mut().find(|each| each.id == id)
    }

    fn wants_to_dial(&self) -> bool {
        // An inbound connection that has said nothing must not keep us from trying our own.
        let busy = |each: &Connection| {
            each.direction == Direction::Outbound || each.session.state() > SessionState::OpenSent
        };
        !self.config.passive && self.dialing.is_none() && !self.connections.iter().any(busy)
    }

    /// Starts to connect as `id`, if it is time to.
    pub fn dial(&mut self, id: ConnectionId, now: Instant) -> bool {
        let due = self.wants_to_dial() && self.retry_at <= now;
        if due {
            (self.dialing, self.idle) = (Some(id), false);
        }
        due
    }

    /// Starts a session on a new connection, and says whether it is wanted.
    pub fn connected(
        &mut self,
        id: ConnectionId,
        direction: Direction,
        local_address: IpAddr,
        tables: &mut Tables,
        now: Instant,
    ) -> bool {
        let expected = match direction {
            Direction::Outbound => self.dialing.take_if(|dialing| *dialing == id).is_some(),
            Direction::Inbound => self
                .config
                .local_address
                .is_none_or(|ours| ours == local_address),
        };
        if !expected || self.idle || self.established().is_some() {
            return false;
        }
        if let Some(stale) = self
            .connections
            .iter()
            .find(|each| each.direction == direction)
        {
            self.close(stale.id, Notification::COLLISION.into(), tables, now);
        }
        let open = Open {
            asn: self.local.asn,
            hold_time: self.config.hold_time,
            router_id: self.local.router_id,
            families: Families::BOTH,
            four_octet_as: true,
        };
        let session = Session::new(open, self.config.peer_as, now);
        let outbox = Outbox::default();
        self.connections.push(Connection {
            id,
            direction,
            local_address,
            session,
            outbox,
        });
        true
    }

    pub fn receive(&mut self, id: ConnectionId, octets: &[u8], tables: &mut Tables, now: Instant) {
        if let Some(connection) = self.connection(id) {
            connection.session.receive(octets);
        }
        while let Some(connection) = self.connection(id) {
            let outcome = match connection.session.next_event(now) {
                Ok(None) => return,
                Ok(Some(event)) => self.handle(id, event, tables, now),
                Err(ending) => Err(ending),
            };
            if let Err(ending) = outcome {
                self.close(id, ending, tables, now);
            }
        }
    }

    fn handle(
        &mut self,
        id: ConnectionId,
        event: Event,
        tables: &mut Tables,
        now: Instant,
    ) -> Result<(), Ending> {
        let loser = match event {
            Event::Alive => None,
            Event::Update(update) => return self.import(*update, tables, now),
            Event::Opened => self.collision_loser(),
            Event::Established => {
                info!(neighbor = %self.address, "BGP session established");
                self.counters.sessions += 1;
                self.failures = 0;
                if self.config.send_requests {
                    tables.repeat_requests();
                }
                self.connections
                    .iter()
                    .map(|each| each.id)
                    .find(|other| *other != id)
            }
        };
        if let Some(loser) = loser {
            self.close(loser, Notification::COLLISION.into(), tables, now);
        }
        Ok(())
    }

    /// Of two opened connections, the one that the higher BGP identifier, then AS, made is kept.
    fn collision_loser(&self) -> Option<ConnectionId> {
        let [first, second] = self.connections.as_slice() else {
            return None;
        };
        let theirs = first.session.theirs().and(second.session.theirs())?;
        let ours_wins = (self.local.router_id, self.local.asn) > (theirs.router_id, theirs.asn);
        let first_is_ours = first.direction == Direction::Outbound;
        Some(if first_is_ours == ours_wins {
            second.id
        } else {
            first.id
        })
    }

    /// Ends a connection, or an attempt to make one.
    pub fn close(&mut self, id: ConnectionId, ending: Ending, tables: &mut Tables, now: Instant) {
        if let Some(index) = self.connections.iter().position(|each| each.id == id) {
            let connection = self.connections.remove(index);
            if connection.is_established() {
                warn!(neighbor = %self.address, "BGP session ended: {ending}");
                self.forget_routes(tables, now);
            }
            tables
                .last_words
                .insert(id, connection.session.end(&ending));
        } else if self.dialing.take_if(|dialing| *dialing == id).is_none() {
            return;
        }
        if self.connections.is_empty() {
            self.note_failure(&ending);
        }
        if !self.idle {
            self.retry_at = now + backoff::wait(FIRST_RETRY, LONGEST_RETRY, self.failures);
            self.failures = self.failures.saturating_add(1);
        }
    }

    fn note_failure(&mut self, ending: &Ending) {
        let error = Some(ending.to_string());
        if self.last_error != error {
            info!(neighbor = %self.address, "no BGP session: {ending}");
            self.last_error = error;
        }
    }

    pub fn close_all(&mut self, why: &Notification, tables: &mut Tables, now: Instant) {
        while let Some(connection) = self.connections.first() {
            self.close(connection.id, why.clone().into(), tables, now);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let retry = (self.idle || self.wants_to_dial()).then_some(self.retry_at);
        let sessions = self
            .connections
            .iter()
            .filter_map(|each| each.session.deadline());
        sessions.chain(retry).min()
    }

    pub fn tick(&mut self, tables: &mut Tables, now: Instant) {
        self.idle &= now < self.retry_at;
        let expired = |each: &mut Connection| Some((each.id, each.session.tick(now).err()?));
        while let Some((id, ending)) = self.connections.iter_mut().find_map(expired) {
            self.close(id, ending, tables, now);
        }
    }
}
