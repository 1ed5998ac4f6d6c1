//! BFD in IP: a probe's way into its segment list, and out of one that ends here.

use std::net::{Ipv6Addr, SocketAddrV6};
use std::ops::RangeInclusive;

use zerocopy::IntoBytes;

use crate::bfd::{Datagram, Kind, MULTIHOP_PORT, REFLECTOR_PORT, SessionConfig};
use crate::pipeline::{Batch, Origin};
use crate::wire::srh::{self, SrhHeader};
use crate::wire::{Header, Ipv6Header, checksum, protocol};

/// The traffic class of routing protocols, CS6.
pub const NETWORK_CONTROL: u8 = 0xc0;

/// Where BFD's packets come from (RFC 5881 4).
pub const SOURCE_PORTS: RangeInclusive<u16> = 49_152..=65_535;

const UDP_LEN: usize = 8;

/// Adds to `batch` the Control packet `payload`, encapsulated as the session's traffic is.
pub fn build(
    batch: &mut Batch,
    session: &SessionConfig,
    (source, port): (Ipv6Addr, u16),
    hop_limit: u8,
    payload: &[u8],
) {
    let segments = session.segments();
    let Some(&first) = segments.first() else {
        return;
    };
    let (source, peer) = (source.to_bits(), session.peer_address().to_bits());
    let udp_len = UDP_LEN + payload.len();
    let carried = srh::length(segments.len()) + Ipv6Header::LEN + udp_len;

    let mut outer = Ipv6Header::new(
        source,
        u128::from_be_bytes(first),
        protocol::ROUTING,
        hop_limit,
        carried as u16,
    );
    outer.set_flow(NETWORK_CONTROL, session.discriminator % 0xf_ffff + 1);
    let entries = segments.len() as u8;
    let srh = SrhHeader::new(protocol::IPV6, entries, entries - 1);
    let mut inner = Ipv6Header::new(source, peer, protocol::UDP, u8::MAX, udp_len as u16);
    inner.set_flow(NETWORK_CONTROL, 0);
    let ports = match session.kind() {
        // Nothing is sent back to a classic session's port, so each can have its own.
        Kind::Bfd => [
            session.discriminator as u16 | SOURCE_PORTS.start(),
            MULTIHOP_PORT,
        ],
        Kind::Sbfd => [port, REFLECTOR_PORT],
    };
    let udp = [ports[0], ports[1], udp_len as u16, 0].map(u16::to_be_bytes);

    let packet = batch.push(Origin::Local, Ipv6Header::LEN + carried);
    let list = segments.iter().rev().map(|sid| &sid[..]);
    let parts = [outer.as_bytes(), srh.as_bytes()].into_iter().chain(list);
    let mut end = 0;
    for part in parts.chain([inner.as_bytes(), udp.as_flattened(), payload]) {
        packet[end..end + part.len()].copy_from_slice(part);
        end += part.len();
    }
    let datagram = &mut packet[end - udp_len..];
    let checksum = checksum::upper_layer(source, peer, protocol::UDP, datagram);
    datagram[6..8].copy_from_slice(&if checksum == 0 { 0xffff } else { checksum }.to_be_bytes());
}

/// The datagram in an IPv6 packet, if it is sound and to a port that `is_ours`.
pub fn parse(packet: &[u8], is_ours: impl Fn(u16) -> bool) -> Option<Datagram<'_>> {
    let ip = Ipv6Header::at(packet, 0)
        .filter(|ip| ip.version() == 6 && ip.next_header == protocol::UDP)?;
    let datagram = packet.get(Ipv6Header::LEN..ip.total_length())?;
    let (header, payload) = datagram.split_first_chunk::<UDP_LEN>()?;
    let [from, to, len, sum] =
        std::array::from_fn(|word| u16::from_be_bytes(header.as_chunks().0[word]));
    let (source, destination) = (ip.source.get(), ip.destination.get());
    let sound =
        || sum != 0 && checksum::upper_layer(source, destination, protocol::UDP, datagram) == 0;
    (is_ours(to) && usize::from(len) == datagram.len() && sound()).then(|| Datagram {
        source: SocketAddrV6::new(source.into(), from, 0, 0),
        destination: SocketAddrV6::new(destination.into(), to, 0, 0),
        payload,
    })
}
