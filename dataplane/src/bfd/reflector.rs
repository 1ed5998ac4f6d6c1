//! The S-BFD reflector (RFC 7880 7.2), which keeps no state.

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;

use super::packet::{CONTROL_PLANE_INDEPENDENT, Control, DEMAND, Encoded, FINAL, POLL};
use super::{Diagnostic, Discard, ReflectorConfig, State, Timers};

#[derive(Debug)]
pub struct Reflector {
    pub config: ReflectorConfig,
    pub allowed: Vec<Ipv6Net>,
}

impl Reflector {
    pub fn answer(
        &self,
        source: Ipv6Addr,
        probe: &Control,
        bytes: &[u8],
    ) -> Result<Encoded, Discard> {
        // Without the D bit it is another reflector's answer, and the two would never stop.
        if !probe.has(DEMAND) {
            return Err(Discard::Malformed);
        }
        if !self.allowed.is_empty() && !self.allowed.iter().any(|prefix| prefix.contains(&source)) {
            return Err(Discard::SourceRefused);
        }
        let sequence = self.config.key.verify(probe, bytes)?;
        let (state, diagnostic) = match self.config.is_enabled() {
            true => (State::Up, Diagnostic::None),
            false => (State::AdminDown, Diagnostic::AdministrativelyDown),
        };
        let answer = Control {
            diagnostic,
            state,
            flags: CONTROL_PLANE_INDEPENDENT | if probe.has(POLL) { FINAL } else { 0 },
            detect_multiplier: probe.detect_multiplier,
            my_discriminator: probe.your_discriminator,
            your_discriminator: probe.my_discriminator,
            timers: Timers {
                required_min_rx: self.config.required_min_rx,
                ..probe.timers
            },
        };
        Ok(self.config.key.seal(&answer, sequence.unwrap_or(0)))
    }
}
