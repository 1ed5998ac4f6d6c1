//! What classic and seamless sessions share: timers, counters, and the verdict on their path.

use super::classic::Classic;
use super::initiator::Initiator;
use super::pacer::Pacer;
use super::packet::{CONTROL_PLANE_INDEPENDENT, Control, Encoded, FINAL, POLL};
use super::shared::Snapshot;
use super::{
    Diagnostic, Discard, Kind, Liveness, Micros, SLOW_INTERVAL, STALL, SessionConfig,
    SessionStatus, State,
};

/// The part of a session that differs between BFD and S-BFD.
pub trait Protocol: Send {
    /// Acts on an authentic packet, or changes nothing and says why.
    fn receive(
        &mut self,
        status: &mut SessionStatus,
        packet: &Control,
        sequence: Option<u32>,
        now: Micros,
    ) -> Result<(), Discard>;

    /// The transmit interval, if packets are to be sent at all, and the detection time.
    fn negotiate(&mut self, config: &SessionConfig, state: State) -> (Option<u32>, Micros);

    /// Sets the timers and flags of a packet that is about to be sent.
    fn complete(&mut self, packet: &mut Control, sequence: u32);

    /// Forgets what a peer that has fallen silent asked for.
    fn lose_peer(&mut self);
}

pub struct Session {
    config: SessionConfig,
    protocol: Box<dyn Protocol>,
    saved: Snapshot,
    pacer: Pacer,
    /// When the detection time runs out.
    deadline: Option<Micros>,
    /// When wait-to-restore began.
    waiting_since: Micros,
    /// When the peer's discriminator last changed.
    paired_at: Micros,
    final_owed: bool,
    /// A change of state or of peer is to be sent without waiting for the next periodic packet.
    news: bool,
}

impl Session {
    /// Carries on from `saved` if that was proved on the same path, and starts afresh otherwise.
    pub fn new(
        config: SessionConfig,
        mut saved: Snapshot,
        mut random: fastrand::Rng,
        now: Micros,
    ) -> Self {
        let mut first = now;
        if saved.path != config.path_fingerprint() {
            saved = Snapshot {
                status: SessionStatus {
                    your_discriminator: config.your_discriminator,
                    ..Default::default()
                },
                // A peer that still knows this discriminator would take a jump for a replay.
                sequence: match saved.path {
                    0 => random.u32(..),
                    _ => saved.sequence,
                },
                path: config.path_fingerprint(),
            };
            // Sessions that one commit makes must not all speak at once.
            first += Micros::from(random.u32(..=config.timers.desired_min_tx.min(SLOW_INTERVAL)));
        }
        let status = saved.status;
        let mut session = Self {
            protocol: match config.kind() {
                Kind::Bfd => Box::new(Classic::new(&config, &status)),
                Kind::Sbfd => Box::new(Initiator::new(&status)),
            },
            config,
            saved,
            pacer: Pacer::new(first, random),
            deadline: (status.detection_time != 0).then_some(now + status.detection_time),
            waiting_since: now,
            paired_at: now,
            final_owed: false,
            news: false,
        };
        session.reconfigure(config, now);
        session
    }

    pub fn config(&self) -> &SessionConfig {
        &self.config
    }

    pub fn snapshot(&self) -> &Snapshot {
        &self.saved
    }

    /// Takes new parameters for the same path, without leaving its state.
    pub fn reconfigure(&mut self, config: SessionConfig, now: Micros) {
        if config.kind() == Kind::Sbfd || self.saved.status.state == State::Down {
            self.saved.status.your_discriminator = config.your_discriminator;
        }
        self.config = config;
        self.negotiate(now);
        // The last packet came at the old rate, and must not be judged by the new one.
        let fresh = now + self.saved.status.detection_time;
        self.deadline = self.deadline.map(|deadline| deadline.max(fresh));
    }

    pub fn receive(&mut self, packet: &Control, bytes: &[u8], now: Micros) -> Result<(), Discard> {
        let before = self.saved.status;
        let status = &mut self.saved.status;
        (self.config.key.verify(packet, bytes))
            .and_then(|sequence| self.protocol.receive(status, packet, sequence, now))
            .inspect_err(|_| status.discarded += 1)?;
        status.received += 1;
        // A peer that has left makes room at once for the session that replaces it.
        if packet.state == State::AdminDown {
            status.your_discriminator = self.config.your_discriminator;
        }
        if status.your_discriminator != before.your_discriminator {
            (self.paired_at, self.news) = (now, true);
        }
        self.final_owed |= packet.has(POLL);
        self.settle(before.state, now);

        // An initiator that has just sped up gets its first quick answer a round trip from now.
        let sped_up =
            self.config.kind() == Kind::Sbfd && self.saved.status.tx_interval < before.tx_interval;
        let round_trip = self
            .pacer
            .last()
            .filter(|_| sped_up)
            .map_or(0, |sent| now - sent);
        self.deadline = Some(now + round_trip + self.saved.status.detection_time);
        Ok(())
    }

    /// Runs the timers, and returns the packet to send, if one is due.
    pub fn poll(&mut self, now: Micros) -> Option<Encoded> {
        // While we were not running we asked nothing and heard nothing: that is not the path's fault.
        let late = self.pacer.due().map_or(0, |due| now.saturating_sub(due));
        if late > STALL {
            self.deadline = self.deadline.map(|deadline| deadline + late);
        }
        if self.deadline.take_if(|deadline| now >= *deadline).is_some() {
            self.expire(now);
        }
        if self.restore_at().is_some_and(|at| now >= at) {
            self.end_waiting();
        }
        let periodic = self.pacer.due().is_some_and(|due| now >= due);
        (self.is_urgent() || periodic).then(|| self.transmit(now))
    }

    /// When [`Self::poll`] next has something to do.
    pub fn next_wake(&self, now: Micros) -> Option<Micros> {
        let urgent = self.is_urgent().then_some(now);
        [urgent, self.pacer.due(), self.deadline, self.restore_at()]
            .into_iter()
            .flatten()
            .min()
    }

    /// Whether it is free to choose its peer, and the one that it has chosen has had time to come
    /// Up. Until then, two that shared it could both believe themselves Up.
    pub fn is_stalled(&self, now: Micros) -> bool {
        self.config.your_discriminator == 0
            && self.saved.status.state != State::Up
            && now >= self.paired_at + Micros::from(SLOW_INTERVAL)
    }

    /// Cuts wait-to-restore short.
    pub fn end_waiting(&mut self) {
        if self.saved.status.liveness == Liveness::Waiting {
            self.saved.status.liveness = Liveness::Live;
        }
    }

    /// The packet that tells a classic peer that the session is being removed (RFC 5880 6.8.16).
    pub fn farewell(&mut self, now: Micros) -> Option<Encoded> {
        let status = &mut self.saved.status;
        // Even while we are Down the peer may hear us, and keep its session for us.
        let heard = self.config.kind() == Kind::Bfd && status.sent > 0;
        (status.state, status.diagnostic) = (State::AdminDown, Diagnostic::AdministrativelyDown);
        self.negotiate(now);
        heard.then(|| self.transmit(now))
    }

    /// An initiator keeps to its pace whatever happens, as its packets provoke answers.
    fn is_urgent(&self) -> bool {
        self.config.kind() == Kind::Bfd && (self.final_owed || self.news)
    }

    fn restore_at(&self) -> Option<Micros> {
        let wait = Micros::from(self.config.wait_to_restore_ms) * 1_000;
        (self.saved.status.liveness == Liveness::Waiting).then_some(self.waiting_since + wait)
    }

    fn expire(&mut self, now: Micros) {
        let status = &mut self.saved.status;
        let before = status.state;
        if before != State::Down {
            (status.state, status.diagnostic) = (State::Down, Diagnostic::DetectionTimeExpired);
        }
        status.your_discriminator = self.config.your_discriminator;
        self.protocol.lose_peer();
        self.settle(before, now);
    }

    /// Draws the consequences of what the protocol has just done.
    fn settle(&mut self, before: State, now: Micros) {
        self.negotiate(now);
        let status = &mut self.saved.status;
        if status.state == before {
            return;
        }
        self.news = true;
        status.ups = status.ups.wrapping_add((status.state == State::Up).into());
        // A reflector's AdminDown shows that the path still works (RFC 7880 7.3.3).
        let works =
            status.state == State::Up || (status.state == State::AdminDown && status.ups > 0);
        match (status.liveness, works) {
            (Liveness::Down, true) if status.downs > 0 && self.config.wait_to_restore_ms > 0 => {
                status.liveness = Liveness::Waiting;
                self.waiting_since = now;
            }
            (Liveness::Down, true) => status.liveness = Liveness::Live,
            (Liveness::Waiting | Liveness::Live, false) => {
                status.liveness = Liveness::Down;
                status.downs = status.downs.wrapping_add(1);
            }
            _ => {}
        }
    }

    fn negotiate(&mut self, now: Micros) {
        let status = &mut self.saved.status;
        let (interval, detection_time) = self.protocol.negotiate(&self.config, status.state);
        status.tx_interval = interval.unwrap_or(0);
        status.detection_time = detection_time;
        self.pacer
            .set_interval(interval, self.config.detect_multiplier, now);
    }

    fn transmit(&mut self, now: Micros) -> Encoded {
        let Snapshot {
            status, sequence, ..
        } = &mut self.saved;
        let answers_poll = std::mem::take(&mut self.final_owed);
        let mut packet = Control {
            diagnostic: status.diagnostic,
            state: status.state,
            flags: CONTROL_PLANE_INDEPENDENT | if answers_poll { FINAL } else { 0 },
            detect_multiplier: self.config.detect_multiplier,
            my_discriminator: self.config.discriminator,
            your_discriminator: status.your_discriminator,
            timers: self.config.timers,
        };
        self.protocol.complete(&mut packet, *sequence);
        let encoded = self.config.key.seal(&packet, *sequence);
        *sequence = sequence.wrapping_add(1);
        status.sent += 1;
        self.news = false;
        // A classic Final is extra: it must not put off our own Poll.
        if !answers_poll || self.config.kind() == Kind::Sbfd {
            self.pacer.sent(self.config.detect_multiplier, now);
        }
        encoded
    }
}
