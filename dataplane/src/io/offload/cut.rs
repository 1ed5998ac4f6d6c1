//! Cutting one long TCP or UDP frame into the packets that it stands for.

use super::{
    GSO_ECN, GSO_UDP, Layer, NEEDS_CHECKSUM, Offload, SCTP_CHECKSUM, TCP_CHECKSUM, TCP_CWR,
    TCP_FIN_PSH, Transport, UDP_CHECKSUM, add, finish, get, outermost, put, step, sum, update,
};
use crate::io::ETHERNET_LEN;
use crate::pipeline::{Batch, Origin};
use crate::wire::protocol::{HOP_BY_HOP, IPV4, IPV6, TCP, UDP};
use crate::wire::{Header, Ipv6Header, checksum};

const GRE: u8 = 47;

/// For each 64 KB. Finer cutting than TCP's least segment size would let one frame flood the batch.
const MAX_SEGMENTS: usize = 2048;

/// A Hop-by-Hop header with just the Jumbo Payload option (RFC 2675), after its first octet.
const JUMBO: [u8; 3] = [0, 0xc2, 4];
const JUMBO_LEN: usize = 8;

/// Appends to `batch` the packets that `frame` stands for; `None` if it makes no sense.
pub fn segment(frame: &[u8], offload: &Offload, batch: &mut Batch, origin: Origin) -> Option<()> {
    if offload.flags & NEEDS_CHECKSUM == 0 {
        let (frame, offload) = unfinished(frame, offload)?;
        return segment(&frame, &offload, batch, origin);
    }
    let start = usize::from(offload.checksum_start);
    let field = usize::from(offload.checksum_offset);
    let field_len = if field == SCTP_CHECKSUM { 4 } else { 2 };
    if start + field + field_len > frame.len() {
        return None;
    }
    if offload.gso_type == 0 {
        let packet = batch.push(origin, frame.len());
        packet.copy_from_slice(frame);
        finish(&mut packet[start..], field);
        return Some(());
    }

    let (protocol, header_len) = match offload.gso_type & !GSO_ECN {
        GSO_UDP => (UDP, 8),
        _ => (TCP, usize::from(frame.get(start + 12)? >> 4).max(5) * 4),
    };
    let (headers, payload) = frame.split_at_checked(start + header_len)?;
    let size = usize::from(offload.segment_size);
    if payload.is_empty() || payload.len() > size * MAX_SEGMENTS * payload.len().div_ceil(1 << 16) {
        return None;
    }
    let mut layers = [(0, 0); 8];
    let depth = find_layers(frame, (protocol, start), &mut layers)?;
    let shortened = without_jumbo(headers);
    if shortened.is_some() {
        (layers[1..depth].iter_mut()).for_each(|(_, offset)| *offset -= JUMBO_LEN);
    }
    let headers = shortened.as_deref().unwrap_or(headers);
    for (index, part) in payload.chunks(size).enumerate() {
        let packet = batch.push(origin, headers.len() + part.len());
        packet[..headers.len()].copy_from_slice(headers);
        packet[headers.len()..].copy_from_slice(part);
        let place = Place {
            index,
            sent: index * size,
            cut: payload.len() - part.len(),
            sends_cwr_once: offload.gso_type & GSO_ECN != 0,
        };
        for &(protocol, offset) in layers[..depth].iter().rev() {
            place.adjust(protocol, &mut packet[offset..]);
        }
    }
    Some(())
}

/// A frame that was gathered on receipt, as by `rx-gro-list`, has no checksum of its own, and Linux
/// does not say where one would be. This makes it look like a sender's.
fn unfinished(frame: &[u8], offload: &Offload) -> Option<(Vec<u8>, Offload)> {
    let Transport {
        place,
        field,
        pseudo_header,
    } = Transport::of(frame)?;
    if (field == UDP_CHECKSUM) != (offload.gso_type == GSO_UDP) {
        return None;
    }
    let offload = Offload {
        flags: NEEDS_CHECKSUM,
        checksum_start: place.start.try_into().ok()?,
        checksum_offset: field as u16,
        ..*offload
    };
    let mut frame = frame[..place.end].to_vec();
    put(&mut frame, place.start + field, pseudo_header);
    Some((frame, offload))
}

/// The headers of a BIG TCP frame, less the one in which Linux notes a length of over 64 KB. That
/// one is not for the wire.
fn without_jumbo(headers: &[u8]) -> Option<Vec<u8>> {
    let ip = Ipv6Header::at(headers, ETHERNET_LEN)?;
    let (before, after) = headers.split_at(ETHERNET_LEN + Ipv6Header::LEN);
    let (jumbo, after) = after.split_first_chunk::<JUMBO_LEN>()?;
    let is_big = ip.version() == 6 && ip.payload_length == 0 && ip.next_header == HOP_BY_HOP;
    (is_big && jumbo[1..].starts_with(&JUMBO)).then(|| {
        let mut headers = [before, after].concat();
        headers[ETHERNET_LEN + Ipv6Header::NEXT_HEADER_AT] = jumbo[0];
        headers
    })
}

/// Lists the headers from the outermost to `transport`, through any tunnels, and counts them.
fn find_layers(frame: &[u8], transport: Layer, layers: &mut [Layer]) -> Option<usize> {
    let (mut layer, mut depth) = (outermost(frame)?, 0);
    while layer.1 <= transport.1 {
        if let IPV4 | IPV6 | UDP | TCP = layer.0 {
            *layers.get_mut(depth)? = layer;
            depth += 1;
        }
        layer = match layer {
            _ if layer == transport => return Some(depth),
            (UDP, offset) => tunnelled(frame, offset + 8, transport.1)?,
            // With a checksum or a sequence number, GRE's header would differ between segments.
            (GRE, offset) if frame[offset] & 0x90 == 0 => {
                tunnelled(frame, offset + 4, transport.1)?
            }
            _ => step(frame, layer)?,
        };
    }
    None
}

/// The IP header that ends at `transport`, behind a tunnel's header whose format we need not know.
fn tunnelled(frame: &[u8], earliest: usize, transport: usize) -> Option<Layer> {
    (20..=60).step_by(4).find_map(|len| {
        let offset = transport
            .checked_sub(len)
            .filter(|&offset| offset >= earliest)?;
        let rest = frame.len() - offset;
        match usize::from(frame[offset]) {
            first if first == 0x40 + len / 4 && usize::from(get(frame, offset + 2)?) == rest => {
                Some((IPV4, offset))
            }
            0x60..0x70 if len == 40 && usize::from(get(frame, offset + 4)?) == rest - 40 => {
                Some((IPV6, offset))
            }
            _ => None,
        }
    })
}

/// Where a segment stands in the frame that it was cut from.
struct Place {
    index: usize,
    /// The payload in the segments before it.
    sent: usize,
    /// The payload in all the others.
    cut: usize,
    /// As in RFC 3168. With Accurate ECN the flag is part of a counter, which each segment repeats.
    sends_cwr_once: bool,
}

impl Place {
    /// Corrects the header at the start of `packet`, whose inner headers are already correct.
    fn adjust(&self, protocol: u8, packet: &mut [u8]) {
        let len = packet.len() as u16;
        match protocol {
            IPV6 => put(packet, 4, len.wrapping_sub(40)),
            IPV4 => {
                put(packet, 2, len);
                update(packet, 4, |id| id.wrapping_add(self.index as u16));
                put(packet, 10, 0);
                let checksum = !sum(&packet[..usize::from(packet[0] & 0xf) * 4]);
                put(packet, 10, checksum);
            }
            UDP => {
                put(packet, 4, len);
                if get(packet, UDP_CHECKSUM) != Some(0) {
                    self.finish(packet, UDP_CHECKSUM);
                }
            }
            _ => {
                let sequence = u32::from_be_bytes([packet[4], packet[5], packet[6], packet[7]]);
                packet[4..8]
                    .copy_from_slice(&sequence.wrapping_add(self.sent as u32).to_be_bytes());
                if self.index > 0 && self.sends_cwr_once {
                    packet[13] &= !TCP_CWR;
                }
                if self.sent < self.cut {
                    packet[13] &= !TCP_FIN_PSH;
                }
                self.finish(packet, TCP_CHECKSUM);
            }
        }
    }

    /// The checksum field holds the sum of a pseudo-header with the whole frame's length.
    fn finish(&self, transport: &mut [u8], field: usize) {
        update(transport, field, |pseudo| {
            add(pseudo, checksum::finish(self.cut as u64))
        });
        finish(transport, field);
    }
}
