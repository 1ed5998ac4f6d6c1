//! How a candidate path is monitored.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

/// The shortest interval between control packets, in microseconds.
pub const MIN_INTERVAL: u32 = 3300;
const DEFAULT_MULTIPLIER: u8 = 3;

/// The two kinds of session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    Bfd,
    Sbfd,
}

/// A Meticulous Keyed SHA1 key.
#[derive(Clone, PartialEq, Eq)]
pub struct Authentication {
    pub key_id: u8,
    pub key: Box<[u8]>,
}

impl fmt::Debug for Authentication {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Authentication")
            .field("key_id", &self.key_id)
            .finish_non_exhaustive()
    }
}

/// The parameters of a path's sessions. Intervals are in microseconds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Liveness {
    pub protocol: Protocol,
    pub detect_multiplier: u8,
    /// For the first list's session; the others are allocated.
    pub my_discriminator: Option<u32>,
    pub your_discriminator: Option<u32>,
    pub desired_min_tx: u32,
    pub required_min_rx: u32,
    pub required_min_echo_rx: Option<u32>,
    pub peer_address: Option<Ipv6Addr>,
    pub authentication: Option<Authentication>,
}

impl Liveness {
    /// Where probes go: the given address, or else an endpoint that is an IPv6 node.
    pub fn peer(&self, endpoint: IpAddr) -> Option<Ipv6Addr> {
        self.peer_address.or(match endpoint {
            IpAddr::V6(endpoint) if !endpoint.is_unspecified() => Some(endpoint),
            _ => None,
        })
    }

    /// The nearest parameters that can be honoured, or `None` to leave the path unmonitored.
    ///
    /// A commit can refuse such values, but to BGP they are no error. Each change is told in
    /// `remarks`.
    pub fn honoured(mut self, endpoint: IpAddr, remarks: &mut Vec<String>) -> Option<Self> {
        self.my_discriminator
            .take_if(|discriminator| *discriminator == 0);
        self.your_discriminator
            .take_if(|discriminator| *discriminator == 0);
        if self.protocol == Protocol::Sbfd && self.your_discriminator.is_none() {
            remarks.push(
                "not monitored: S-BFD needs the reflector's discriminator, and it is 0".into(),
            );
            return None;
        }
        if self.peer(endpoint).is_none() {
            remarks.push(format!(
                "not monitored: probes need an IPv6 endpoint, not {endpoint}"
            ));
            return None;
        }
        if self.detect_multiplier == 0 {
            self.detect_multiplier = DEFAULT_MULTIPLIER;
            remarks.push(format!(
                "detect multiplier 0 replaced by {DEFAULT_MULTIPLIER}"
            ));
        }
        raise("desired min TX", &mut self.desired_min_tx, remarks);
        // An S-BFD initiator never sends its receive interval, so any value will do.
        if self.protocol == Protocol::Bfd {
            raise("required min RX", &mut self.required_min_rx, remarks);
        }
        Some(self)
    }
}

fn raise(name: &str, interval: &mut u32, remarks: &mut Vec<String>) {
    if *interval < MIN_INTERVAL {
        remarks.push(format!(
            "{name} interval raised from {interval} to {MIN_INTERVAL} microseconds"
        ));
        *interval = MIN_INTERVAL;
    }
}
