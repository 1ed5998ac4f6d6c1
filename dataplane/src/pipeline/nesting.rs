//! The Tunnel Encapsulation Limit option (RFC 2473 4.1.1). We set no limit, and hand on another's.

use super::Frame;
use super::fault::{Fault, Result};
use crate::DropReason::EncapsulationLimit;
use crate::wire::{Family, Header, Ipv6Header, header_chain, protocol};

const PAD_1: u8 = 0;
const PAD_N: u8 = 1;
const ENCAPSULATION_LIMIT: u8 = 4;

/// The length of a Destination Options header that holds only the limit.
pub(super) const HEADER_LEN: usize = 8;

impl Frame {
    /// The limit for a tunnel around this packet, if it has one. Fails if it may enter no tunnel.
    pub(super) fn nesting_limit(&self) -> Result<Option<u8>> {
        let packet = self.bytes();
        if self.progress.family == Family::V4 {
            return Ok(None);
        }
        header_chain(packet)
            .filter(|&(kind, _)| kind == protocol::DESTINATION_OPTIONS)
            .find_map(|(_, offset)| find_limit(packet, offset))
            .map(|at| (packet[at].checked_sub(1)).ok_or(Fault::erroneous(EncapsulationLimit, at)))
            .transpose()
    }

    /// Adds the option after the `outer` octets of headers that have just been pushed.
    pub(super) fn limit_nesting(&mut self, outer: usize, limit: u8) -> Result {
        self.push(HEADER_LEN);
        let packet = self.bytes_mut();
        packet.copy_within(HEADER_LEN..HEADER_LEN + outer, 0);
        let named_at = match outer {
            Ipv6Header::LEN => Ipv6Header::NEXT_HEADER_AT,
            _ => Ipv6Header::LEN,
        };
        let next = std::mem::replace(&mut packet[named_at], protocol::DESTINATION_OPTIONS);
        let header = [next, 0, ENCAPSULATION_LIMIT, 1, limit, PAD_N, 1, 0];
        packet[outer..outer + HEADER_LEN].copy_from_slice(&header);
        self.ipv6_mut()?.payload_length += HEADER_LEN as u16;
        Ok(())
    }
}

/// Where the limit's value is, if the options header at `offset` has one.
fn find_limit(packet: &[u8], offset: usize) -> Option<usize> {
    let end = offset + 8 + 8 * usize::from(*packet.get(offset + 1)?);
    let mut options = packet.get(offset + 2..end)?;
    loop {
        options = match options {
            [ENCAPSULATION_LIMIT, 1, _, rest @ ..] => return Some(end - rest.len() - 1),
            [PAD_1, rest @ ..] => rest,
            [_, size, rest @ ..] => rest.get(usize::from(*size)..)?,
            _ => return None,
        };
    }
}
