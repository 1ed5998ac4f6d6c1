//! BFD in the worker: gives the engine its sockets and tables, and reports what it decides.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddrV6;
use std::sync::Arc;
use std::time::Duration;

use super::attachments::{Attachments, BfdSockets};
use super::probe::{self, NETWORK_CONTROL, SOURCE_PORTS};
use super::signal::Outbox;
use crate::DropReason;
use crate::bfd::{
    Datagram, Discard, Effects, Engine, Kind, MULTIHOP_PORT, Micros, REFLECTOR_PORT, Route, STALL,
    SessionConfig, SessionStatus, SharedSession,
};
use crate::control::Event;
use crate::io::doing;
use crate::pipeline::{Batch, Pipeline};
use crate::spec::PolicyKey;
use crate::sys::udp::UdpSocket;
use crate::tables::{Reader, Tables};

/// The most timers, and datagrams from each socket, that one turn takes before packets get theirs.
const TIMER_BUDGET: usize = 64;
const SOCKET_BUDGET: usize = 256;

/// BFD's Length field is one octet.
const MAX_PAYLOAD: usize = 255;

/// Opens the sockets that the tables need, and closes the others.
pub fn open_sockets(sockets: &mut BfdSockets, reader: &Reader) -> io::Result<()> {
    let tables = reader.read();
    let classic = tables
        .sessions()
        .any(|(config, _)| config.kind() == Kind::Bfd);
    let (any, reflects) = (
        tables.sessions().next().is_some(),
        tables.reflectors().next().is_some(),
    );
    drop(tables);

    let bind = |port| {
        UdpSocket::bind(port, NETWORK_CONTROL).map_err(doing(&format!("listen on UDP port {port}")))
    };
    let keep_open = |socket: &mut Option<Arc<UdpSocket>>,
                     needed: bool,
                     open: &dyn Fn() -> io::Result<UdpSocket>| {
        if needed != socket.is_some() {
            *socket = needed.then(open).transpose()?.map(Arc::new);
        }
        Ok(())
    };
    // From the top, above Linux's ephemeral ports, so that the next worker gets the same one.
    let first_free = || {
        SOURCE_PORTS
            .rev()
            .take(64)
            .flat_map(bind)
            .next()
            .map_or_else(|| bind(*SOURCE_PORTS.start()), Ok)
    };
    let outcomes = [
        keep_open(&mut sockets.multihop, classic, &|| bind(MULTIHOP_PORT)),
        keep_open(&mut sockets.reflector, reflects, &|| bind(REFLECTOR_PORT)),
        keep_open(&mut sockets.source, any, &first_free),
    ];
    outcomes.into_iter().collect()
}

/// A datagram that the pipeline decapsulated.
struct Intercepted {
    source: SocketAddrV6,
    destination: SocketAddrV6,
    len: usize,
}

pub struct Monitor {
    engine: Engine,
    reader: Reader,
    outbox: Arc<Outbox>,
    stamp: Option<u64>,
    /// The sockets of the last turn. A session that is removed says goodbye through them.
    sockets: BfdSockets,
    pub sockets_are_readable: bool,
    intercepted: Vec<Intercepted>,
    payloads: Vec<u8>,
}

impl Monitor {
    pub fn new(reader: Reader, outbox: Arc<Outbox>) -> Self {
        Self {
            engine: Engine::new(fastrand::u64(..)),
            reader,
            outbox,
            stamp: None,
            sockets: BfdSockets::default(),
            sockets_are_readable: false,
            intercepted: Vec::new(),
            payloads: Vec::new(),
        }
    }

    /// When [`Self::run`] next has something to do.
    pub fn next_wake(&self) -> Option<Duration> {
        let at_once = self.sockets_are_readable || !self.intercepted.is_empty();
        if at_once {
            Some(Duration::ZERO)
        } else {
            self.engine.next_wake().map(Duration::from_micros)
        }
    }

    /// Takes an IP packet on its way to the host, if the host would only hand it back.
    pub fn intercept(&mut self, packet: &[u8], sockets: &BfdSockets) -> bool {
        let is_ours = |port| sockets.iter().any(|socket| socket.port() == port);
        let Some(Datagram {
            source,
            destination,
            payload,
        }) = probe::parse(packet, is_ours)
        else {
            return false;
        };
        self.intercepted.push(Intercepted {
            source,
            destination,
            len: payload.len(),
        });
        self.payloads.extend_from_slice(payload);
        true
    }

    /// Does what is due. Probes go into `batch`.
    #[inline]
    pub fn run(
        &mut self,
        attachments: &Attachments,
        batch: &mut Batch,
        pipeline: &Pipeline,
        now: Duration,
    ) {
        if self.stamp != attachments.bfd_stamp || self.next_wake().is_some_and(|at| at <= now) {
            self.work(attachments, batch, pipeline, now.as_micros() as Micros);
        }
    }

    fn work(
        &mut self,
        attachments: &Attachments,
        batch: &mut Batch,
        pipeline: &Pipeline,
        now: Micros,
    ) {
        let tables = self.reader.read();
        let (engine, outbox) = (&mut self.engine, &*self.outbox);
        let mut world = World {
            tables: &tables,
            sockets: &self.sockets,
            outbox,
            batch,
            pipeline,
            touched: HashMap::new(),
        };
        if self.stamp != attachments.bfd_stamp {
            self.stamp = attachments.bfd_stamp;
            engine.set_sessions(tables.sessions().map(|(config, _)| config), now, &mut world);
            engine.set_reflectors(
                tables.reflectors().copied(),
                tables.allowed_sources().copied(),
            );
        }
        world.sockets = &attachments.bfd;

        let mut payloads = &self.payloads[..];
        for Intercepted {
            source,
            destination,
            len,
        } in self.intercepted.drain(..)
        {
            let payload = payloads.split_off(..len).unwrap_or_default();
            world.receive(
                engine,
                Datagram {
                    source,
                    destination,
                    payload,
                },
                now,
            );
        }
        self.payloads.clear();
        // Before the timers: a session must not fail for want of a packet that is waiting here.
        let overslept = engine.next_wake().is_some_and(|at| now > at + STALL);
        self.sockets_are_readable =
            (self.sockets_are_readable || overslept) && world.read_sockets(engine, now);
        engine.poll(now, TIMER_BUDGET, &mut world);
        world.report_moves(engine, now);
        self.sockets.clone_from(&attachments.bfd);
    }
}

/// What the engine acts on during one turn.
struct World<'a> {
    tables: &'a Tables<'a>,
    sockets: &'a BfdSockets,
    outbox: &'a Outbox,
    batch: &'a mut Batch,
    pipeline: &'a Pipeline,
    /// Policies with a list whose liveness has changed, and the path that they had before.
    touched: HashMap<PolicyKey, Option<usize>>,
}

impl World<'_> {
    fn receive(&mut self, engine: &mut Engine, datagram: Datagram<'_>, now: Micros) {
        let reason = match engine.receive(datagram, now, self) {
            Ok(()) => return,
            Err(Discard::Malformed) => DropReason::BfdMalformed,
            Err(Discard::NoSession) => DropReason::BfdNoSession,
            Err(Discard::Authentication) => DropReason::BfdAuthentication,
            Err(Discard::SourceRefused) => DropReason::BfdSourceRefused,
        };
        self.pipeline.count_drop(reason, 1);
    }

    /// Reads a bounded number of datagrams, and says whether more may be waiting.
    fn read_sockets(&mut self, engine: &mut Engine, now: Micros) -> bool {
        let mut buffer = [0; MAX_PAYLOAD];
        let mut more = false;
        for socket in self.sockets.iter() {
            more |= (0..SOCKET_BUDGET).all(|_| {
                let Ok((len, source, destination)) = socket.receive(&mut buffer) else {
                    return false;
                };
                self.receive(
                    engine,
                    Datagram {
                        source,
                        destination,
                        payload: &buffer[..len],
                    },
                    now,
                );
                true
            });
        }
        more
    }

    fn report_moves(&mut self, engine: &mut Engine, now: Micros) {
        for (policy, before) in std::mem::take(&mut self.touched) {
            // A list that had to be used before its wait was over must not be left for a worse one.
            for discriminator in self.tables.sessions_in_use(policy) {
                engine.end_waiting(discriminator, now, self);
            }
            let path = self.tables.active_path(policy);
            if path != before {
                self.outbox.announce(Event::ActivePath {
                    color: policy.color,
                    endpoint: policy.endpoint,
                    path,
                });
            }
        }
    }
}

impl Effects for World<'_> {
    fn send(&mut self, route: Route<'_>, packet: &[u8]) {
        let (socket, from, to) = match route {
            Route::Along(session) => {
                let port = self.sockets.source.as_ref().map(|socket| socket.port());
                if let Some((source, port)) = self.tables.source_address().zip(port) {
                    probe::build(
                        self.batch,
                        session,
                        (source, port),
                        self.tables.hop_limit(),
                        packet,
                    );
                }
                return;
            }
            Route::ToPeer { from, to } => (
                &self.sockets.source,
                from,
                SocketAddrV6::new(to, MULTIHOP_PORT, 0, 0),
            ),
            Route::Reflected { from, to } => (&self.sockets.reflector, Some(from), to),
        };
        match socket.as_ref().map(|socket| socket.send(packet, from, to)) {
            Some(Ok(())) => {}
            Some(Err(error)) if error.kind() == io::ErrorKind::NetworkUnreachable => {
                self.pipeline.count_drop(DropReason::NoRoute, 1)
            }
            _ => self.pipeline.count_drop(DropReason::TxFailed, 1),
        }
    }

    fn shared(&self, discriminator: u32) -> Option<&SharedSession> {
        self.tables.session(discriminator).map(|(_, shared)| shared)
    }

    fn changing(&mut self, config: &SessionConfig, old: &SessionStatus, new: &SessionStatus) {
        if old.state != new.state {
            let (discriminator, state, diagnostic) =
                (config.discriminator, new.state, new.diagnostic);
            self.outbox.announce(Event::Session {
                discriminator,
                state,
                diagnostic,
            });
        }
        if let Some((color, endpoint)) = config.policy().filter(|_| old.liveness != new.liveness) {
            let policy = PolicyKey { color, endpoint };
            self.touched
                .entry(policy)
                .or_insert_with(|| self.tables.active_path(policy));
        }
    }
}
