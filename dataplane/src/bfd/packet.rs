//! The BFD Control packet (RFC 5880 4.1).

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::Timers;

const VERSION: u8 = 1;
pub const MANDATORY_LEN: usize = 24;
/// With a SHA1 authentication section.
pub const MAX_LEN: usize = 52;

pub const POLL: u8 = 0x20;
pub const FINAL: u8 = 0x10;
pub const CONTROL_PLANE_INDEPENDENT: u8 = 0x08;
pub const AUTHENTICATED: u8 = 0x04;
pub const DEMAND: u8 = 0x02;
const MULTIPOINT: u8 = 0x01;

/// A session's state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum State {
    /// Held down by an operator.
    AdminDown,
    /// Down, or new.
    #[default]
    Down,
    /// The peer is heard, but has not yet heard us.
    Init,
    /// Both directions work.
    Up,
}

impl State {
    pub(crate) fn from_bits(bits: u8) -> Self {
        [Self::AdminDown, Self::Down, Self::Init, Self::Up][usize::from(bits & 3)]
    }

    /// The name in the YANG model.
    pub fn name(self) -> &'static str {
        ["admin-down", "down", "init", "up"][self as usize]
    }
}

/// Why a session last changed state: those of RFC 5880's codes that we send.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Diagnostic {
    /// No reason.
    #[default]
    None = 0,
    /// The peer fell silent.
    DetectionTimeExpired = 1,
    /// The peer said that it is down.
    NeighborSignaledDown = 3,
    /// The session was removed.
    AdministrativelyDown = 7,
}

impl Diagnostic {
    pub(crate) fn from_bits(bits: u8) -> Self {
        match bits {
            1 => Self::DetectionTimeExpired,
            3 => Self::NeighborSignaledDown,
            7 => Self::AdministrativelyDown,
            _ => Self::None,
        }
    }

    /// The name in the YANG model.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::DetectionTimeExpired => "control-detection-time-expired",
            Self::NeighborSignaledDown => "neighbor-signaled-session-down",
            Self::AdministrativelyDown => "administratively-down",
        }
    }
}

/// Why a packet changed nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Discard {
    /// It fails a check of RFC 5880 6.8.6 or RFC 7880 7.
    Malformed,
    /// No session or reflector matches it.
    NoSession,
    /// Its authentication is absent, unexpected, replayed or wrong.
    Authentication,
    /// The reflector does not answer its source.
    SourceRefused,
}

/// The mandatory section. Required Min Echo RX is always sent as 0: multihop BFD has no echo.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Control {
    pub diagnostic: Diagnostic,
    pub state: State,
    pub flags: u8,
    pub detect_multiplier: u8,
    pub my_discriminator: u32,
    pub your_discriminator: u32,
    pub timers: Timers,
}

impl Control {
    /// Makes the checks of RFC 5880 6.8.6 that need no session. Also returns the packet cut to its
    /// Length field.
    pub fn parse(payload: &[u8]) -> Result<(Self, &[u8]), Discard> {
        let head: &[u8; MANDATORY_LEN] = payload.first_chunk().ok_or(Discard::Malformed)?;
        let word = |at: usize| u32::from_be_bytes(head.as_chunks().0[at / 4]);
        let control = Self {
            diagnostic: Diagnostic::from_bits(head[0] & 0x1f),
            state: State::from_bits(head[1] >> 6),
            flags: head[1] & 0x3f,
            detect_multiplier: head[2],
            my_discriminator: word(4),
            your_discriminator: word(8),
            timers: Timers {
                desired_min_tx: word(12),
                required_min_rx: word(16),
            },
        };
        let length = usize::from(head[3]);
        let least = MANDATORY_LEN + if control.has(AUTHENTICATED) { 2 } else { 0 };
        let valid = head[0] >> 5 == VERSION
            && (least..=payload.len()).contains(&length)
            && control.detect_multiplier != 0
            && !control.has(MULTIPOINT)
            && control.my_discriminator != 0
            && (control.your_discriminator != 0
                || matches!(control.state, State::Down | State::AdminDown));
        if valid {
            Ok((control, &payload[..length]))
        } else {
            Err(Discard::Malformed)
        }
    }

    pub fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// The packet without authentication.
    pub fn encode(&self) -> Encoded {
        let mut bytes = [0; MAX_LEN];
        let first = [
            VERSION << 5 | self.diagnostic as u8,
            (self.state as u8) << 6 | self.flags,
            self.detect_multiplier,
            MANDATORY_LEN as u8,
        ];
        let words = [
            first,
            self.my_discriminator.to_be_bytes(),
            self.your_discriminator.to_be_bytes(),
            self.timers.desired_min_tx.to_be_bytes(),
            self.timers.required_min_rx.to_be_bytes(),
        ];
        bytes[..20].copy_from_slice(words.as_flattened());
        Encoded(bytes)
    }
}

/// A packet ready to send. It dereferences to as many octets as its Length field says.
#[derive(Clone, Copy, Debug)]
pub struct Encoded(pub [u8; MAX_LEN]);

impl Deref for Encoded {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0[..usize::from(self.0[3])]
    }
}
