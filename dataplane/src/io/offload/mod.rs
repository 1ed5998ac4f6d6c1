//! The work that a sender on a virtual link leaves to the network card: finishing a checksum, and
//! cutting one long TCP or UDP frame into packets.

#[cfg(test)]
mod tests;

use zerocopy::{FromBytes, IntoBytes};

use super::ETHERNET_LEN;
use crate::pipeline::{Batch, Origin};
use crate::wire::checksum;
use crate::wire::protocol::{DESTINATION_OPTIONS, HOP_BY_HOP, IPV4, IPV6, ROUTING, TCP, UDP};

const NEEDS_CHECKSUM: u8 = 1;
const GSO_ECN: u8 = 0x80;
const GSO_UDP: u8 = 5;

const GRE: u8 = 47;

const TCP_CHECKSUM: usize = 16;
const UDP_CHECKSUM: usize = 6;
const SCTP_CHECKSUM: usize = 8;
const TCP_FIN_PSH: u8 = 0x09;
const TCP_CWR: u8 = 0x80;

/// Finer cutting than TCP's least segment size would let one frame flood the batch.
const MAX_SEGMENTS: usize = 2048;

/// `struct virtio_net_hdr`: what is still to be done to a frame.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes)]
#[repr(C)]
pub struct Offload {
    flags: u8,
    gso_type: u8,
    _header_len: u16,
    segment_size: u16,
    checksum_start: u16,
    checksum_offset: u16,
}

impl Offload {
    /// Whether the frame is ready for the wire.
    #[inline]
    pub fn is_none(&self) -> bool {
        self.flags & NEEDS_CHECKSUM == 0 && self.gso_type == 0
    }
}

/// A header that holds a length, and so differs between segments: its protocol and offset.
type Layer = (u8, usize);

/// Appends to `batch` the packets that `frame` stands for; `None` if it makes no sense.
pub fn segment(frame: &[u8], offload: &Offload, batch: &mut Batch, origin: Origin) -> Option<()> {
    let start = usize::from(offload.checksum_start);
    let field = usize::from(offload.checksum_offset);
    let field_len = if field == SCTP_CHECKSUM { 4 } else { 2 };
    if offload.flags & NEEDS_CHECKSUM == 0 || start + field + field_len > frame.len() {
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
    if payload.is_empty() || payload.len() > size * MAX_SEGMENTS {
        return None;
    }
    let mut layers = [(0, 0); 8];
    let depth = find_layers(frame, (protocol, start), &mut layers)?;
    for (index, part) in payload.chunks(size).enumerate() {
        let packet = batch.push(origin, headers.len() + part.len());
        packet[..headers.len()].copy_from_slice(headers);
        packet[headers.len()..].copy_from_slice(part);
        let place = Place {
            index,
            sent: index * size,
            cut: payload.len() - part.len(),
        };
        for &(protocol, offset) in layers[..depth].iter().rev() {
            place.adjust(protocol, &mut packet[offset..]);
        }
    }
    Some(())
}

/// Finishes a TCP or UDP checksum that holds just the sum of the pseudo-header, as that is the
/// only sign of it under XDP. A finished checksum that happens to look so comes out unchanged.
pub fn finish_if_unfinished(frame: &mut [u8]) -> Option<()> {
    let (mut protocol, mut offset) = outermost(frame)?;
    let mut ip = (protocol, offset);
    while let Some(next) = step(frame, (protocol, offset)) {
        if let IPV4 | IPV6 = protocol {
            ip = (protocol, offset);
        }
        (protocol, offset) = next;
    }
    let field = match protocol {
        TCP => TCP_CHECKSUM,
        UDP => UDP_CHECKSUM,
        _ => return None,
    };
    let (addresses, end) = match ip {
        (IPV4, at) => (at + 12..at + 20, at + usize::from(get(frame, at + 2)?)),
        (_, at) => (at + 8..at + 40, at + 40 + usize::from(get(frame, at + 4)?)),
    };
    let pseudo = add(sum(frame.get(addresses)?), protocol.into());
    let transport = frame.get_mut(offset..end)?;
    (get(transport, field)? == add(pseudo, transport.len() as u16))
        .then(|| finish(transport, field))
}

fn outermost(frame: &[u8]) -> Option<Layer> {
    Some((
        if frame.get(ETHERNET_LEN)? >> 4 == 4 {
            IPV4
        } else {
            IPV6
        },
        ETHERNET_LEN,
    ))
}

/// The header after an IP header or an extension header. A fragment has none that can be read.
fn step(frame: &[u8], (protocol, offset): Layer) -> Option<Layer> {
    let header: &[u8; 8] = frame.get(offset..)?.first_chunk()?;
    match protocol {
        IPV4 if header[6] & 0x3f == 0 && header[7] == 0 => Some((
            *frame.get(offset + 9)?,
            offset + usize::from(header[0] & 0xf).max(5) * 4,
        )),
        IPV6 => Some((header[6], offset + 40)),
        HOP_BY_HOP | ROUTING | DESTINATION_OPTIONS => {
            Some((header[0], offset + 8 + 8 * usize::from(header[1])))
        }
        _ => None,
    }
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
                if self.index > 0 {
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
        update(transport, field, |pseudo| add(pseudo, !(self.cut as u16)));
        finish(transport, field);
    }
}

fn finish(transport: &mut [u8], field: usize) {
    if field == SCTP_CHECKSUM {
        let crc = crc32c(transport);
        transport[field..field + 4].copy_from_slice(&crc.to_le_bytes());
    } else {
        // To UDP zero means "no checksum", so it is sent in its other form.
        let checksum = !sum(transport);
        put(
            transport,
            field,
            if checksum == 0 && field == UDP_CHECKSUM {
                0xffff
            } else {
                checksum
            },
        );
    }
}

fn crc32c(data: &[u8]) -> u32 {
    let shift = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0x82f6_3b78);
    !data
        .iter()
        .fold(!0, |crc, &octet| (0..8).fold(crc ^ u32::from(octet), shift))
}

fn sum(data: &[u8]) -> u16 {
    !checksum::finish(checksum::sum(data))
}

/// One's complement addition.
fn add(a: u16, b: u16) -> u16 {
    let (sum, carry) = a.overflowing_add(b);
    sum + u16::from(carry)
}

fn get(data: &[u8], offset: usize) -> Option<u16> {
    data.get(offset..)?
        .first_chunk()
        .copied()
        .map(u16::from_be_bytes)
}

fn put(data: &mut [u8], offset: usize, value: u16) {
    data[offset..offset + 2].copy_from_slice(&value.to_be_bytes());
}

fn update(data: &mut [u8], offset: usize, change: impl FnOnce(u16) -> u16) {
    put(
        data,
        offset,
        change(u16::from_be_bytes([data[offset], data[offset + 1]])),
    );
}
