//! A session's state in shared memory: the worker writes it, and the pipeline, the agent and the
//! next worker read it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use super::{Diagnostic, Micros, State};

/// Whether a monitored segment list may carry traffic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Liveness {
    /// No.
    #[default]
    Down,
    /// Only if no other list can: it is up again, but wait-to-restore has not passed.
    Waiting,
    /// Yes.
    Live,
}

/// What is known of a session.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SessionStatus {
    /// The local state. An initiator shows AdminDown while its reflector answers so.
    pub state: State,
    /// Why the state last changed.
    pub diagnostic: Diagnostic,
    /// Whether the session's list carries traffic.
    pub liveness: Liveness,
    /// The peer's discriminator, or 0.
    pub your_discriminator: u32,
    /// The negotiated interval between our packets.
    pub tx_interval: u32,
    /// The silence after which the session goes Down; 0 while that is unknown.
    pub detection_time: Micros,
    /// How often it has come Up.
    pub ups: u32,
    /// How often it has failed.
    pub downs: u32,
    /// Control packets sent.
    pub sent: u64,
    /// Control packets accepted.
    pub received: u64,
    /// Packets for this session that failed a check.
    pub discarded: u64,
}

/// All that a new worker needs to carry a session on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Snapshot {
    pub status: SessionStatus,
    /// The authentication sequence number of the next packet.
    pub sequence: u32,
    /// Tells which path the state was proved on; 0 if nothing has been saved.
    pub path: u64,
}

/// The shared form of a [`SessionStatus`]. All zeros is a new session.
#[derive(Debug, Default, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub struct SharedSession {
    liveness: AtomicU8,
    state: AtomicU8,
    diagnostic: AtomicU8,
    padding: AtomicU8,
    your_discriminator: AtomicU32,
    tx_interval: AtomicU32,
    ups: AtomicU32,
    downs: AtomicU32,
    sequence: AtomicU32,
    path: AtomicU64,
    detection_time: AtomicU64,
    sent: AtomicU64,
    received: AtomicU64,
    discarded: AtomicU64,
}

impl SharedSession {
    /// Whether the session's list may carry traffic. One load, for the packet path.
    #[inline]
    pub fn liveness(&self) -> Liveness {
        match self.liveness.load(Relaxed) {
            2 => Liveness::Live,
            1 => Liveness::Waiting,
            _ => Liveness::Down,
        }
    }

    /// Lets the list carry traffic, or stops it.
    pub fn set_liveness(&self, liveness: Liveness) {
        self.liveness.store(liveness as u8, Relaxed);
    }

    /// The session as the worker last left it.
    pub fn status(&self) -> SessionStatus {
        SessionStatus {
            // Offset by one, so that zeroed memory reads Down.
            state: State::from_bits(self.state.load(Relaxed).wrapping_add(1)),
            diagnostic: Diagnostic::from_bits(self.diagnostic.load(Relaxed)),
            liveness: self.liveness(),
            your_discriminator: self.your_discriminator.load(Relaxed),
            tx_interval: self.tx_interval.load(Relaxed),
            detection_time: self.detection_time.load(Relaxed),
            ups: self.ups.load(Relaxed),
            downs: self.downs.load(Relaxed),
            sent: self.sent.load(Relaxed),
            received: self.received.load(Relaxed),
            discarded: self.discarded.load(Relaxed),
        }
    }

    pub(super) fn load(&self) -> Snapshot {
        Snapshot {
            status: self.status(),
            sequence: self.sequence.load(Relaxed),
            path: self.path.load(Relaxed),
        }
    }

    pub(super) fn store(
        &self,
        Snapshot {
            status,
            sequence,
            path,
        }: &Snapshot,
    ) {
        self.set_liveness(status.liveness);
        self.state
            .store((status.state as u8).wrapping_sub(1), Relaxed);
        self.diagnostic.store(status.diagnostic as u8, Relaxed);
        self.your_discriminator
            .store(status.your_discriminator, Relaxed);
        self.tx_interval.store(status.tx_interval, Relaxed);
        self.detection_time.store(status.detection_time, Relaxed);
        self.ups.store(status.ups, Relaxed);
        self.downs.store(status.downs, Relaxed);
        self.sent.store(status.sent, Relaxed);
        self.received.store(status.received, Relaxed);
        self.discarded.store(status.discarded, Relaxed);
        self.sequence.store(*sequence, Relaxed);
        self.path.store(*path, Relaxed);
    }
}
