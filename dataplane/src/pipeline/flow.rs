//! The hash that keeps the packets of a flow on one path (RFC 6437 3).

use zerocopy::network_endian::U128;

use crate::hash::mix;
use crate::wire::{Ipv4Header, Ipv6Header, protocol};

/// A keyed hash of a packet's addresses, flow label, protocol and ports.
#[derive(Clone, Copy)]
pub(super) struct Flow(u64);

impl Flow {
    #[inline(always)]
    pub fn of_ipv6(ip: &Ipv6Header, payload: &[u8], seed: u64) -> Self {
        let fold = |address: U128| {
            let address = u128::from_ne_bytes(address.to_bytes());
            mix(
                address as u64 ^ seed,
                (address >> 64) as u64 ^ seed.rotate_left(32),
            )
        };
        let addresses = [fold(ip.source), fold(ip.destination)];
        Self::new(
            addresses,
            ip.flow_label(),
            ip.next_header,
            Some(payload),
            seed,
        )
    }

    #[inline(always)]
    pub fn of_ipv4(ip: &Ipv4Header, packet: &[u8], seed: u64) -> Self {
        let addresses = [ip.source, ip.destination].map(|octets| u32::from_ne_bytes(octets).into());
        // Only the first fragment has ports, and all must take one path.
        let is_whole = !ip.has(Ipv4Header::MORE_FRAGMENTS | Ipv4Header::OFFSET);
        Self::new(
            addresses,
            0,
            ip.protocol,
            packet.get(ip.header_length()..).filter(|_| is_whole),
            seed,
        )
    }

    #[inline(always)]
    fn new(
        [source, destination]: [u64; 2],
        label: u32,
        transport: u8,
        payload: Option<&[u8]>,
        seed: u64,
    ) -> Self {
        let ports = match (transport, payload.and_then(<[u8]>::first_chunk)) {
            (protocol::TCP | protocol::UDP | protocol::SCTP, Some(&ports)) => {
                u32::from_ne_bytes(ports)
            }
            _ => 0,
        };
        let rest = u64::from(ports) << 32 | u64::from(label) << 8 | u64::from(transport);
        Self(mix(
            mix(source ^ seed, rest ^ seed.rotate_left(32)),
            destination ^ seed,
        ))
    }

    /// The flow label of a tunnel. 0 would say that it has none.
    #[inline(always)]
    pub fn label(self) -> u32 {
        (self.0 as u32 & 0xf_ffff).max(1)
    }

    /// The bits that choose among segment lists or next hops.
    #[inline(always)]
    pub fn choice(self) -> u32 {
        (self.0 >> 32) as u32
    }
}
