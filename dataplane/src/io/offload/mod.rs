//! The work that Linux leaves to a network card: finishing a checksum, cutting one long TCP or UDP
//! frame into packets, and joining TCP segments into one.

mod cut;
mod join;
mod tcp;
#[cfg(test)]
mod tests;

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes};

pub use cut::segment;
pub use join::{MAX_PACKETS, Parcel, join};
pub use tcp::is_mid_burst;

use super::ETHERNET_LEN;
use crate::wire::protocol::{DESTINATION_OPTIONS, HOP_BY_HOP, IPV4, IPV6, ROUTING, TCP, UDP};
use crate::wire::{checksum, srh};

const NEEDS_CHECKSUM: u8 = 1;
const GSO_ECN: u8 = 0x80;
const GSO_TCP_IPV4: u8 = 1;
const GSO_TCP_IPV6: u8 = 4;
const GSO_UDP: u8 = 5;

const TCP_CHECKSUM: usize = 16;
const UDP_CHECKSUM: usize = 6;
const SCTP_CHECKSUM: usize = 8;
const TCP_FIN_PSH: u8 = 0x09;
const TCP_CWR: u8 = 0x80;

/// `struct virtio_net_hdr`: what is still to be done to a frame.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Offload {
    flags: u8,
    gso_type: u8,
    header_len: u16,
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

    /// The same work, with `len` more octets in front of the frame.
    pub fn behind(mut self, len: u16) -> Self {
        if !self.is_none() {
            self.header_len += len;
            self.checksum_start += len;
        }
        self
    }
}

/// A header that holds a length, and so differs between segments: its protocol and offset.
type Layer = (u8, usize);

/// Finishes a TCP or UDP checksum that holds just the sum of the pseudo-header, as that is the
/// only sign of it under XDP. A finished checksum that happens to look so comes out unchanged.
pub fn finish_if_unfinished(frame: &mut [u8]) -> Option<()> {
    let Transport {
        place,
        field,
        pseudo_header,
    } = Transport::of(frame)?;
    let transport = &mut frame[place];
    (get(transport, field)? == pseudo_header).then(|| finish(transport, field))
}

/// The TCP or UDP part of a frame, behind any IP and extension headers.
struct Transport {
    place: Range<usize>,
    /// Where its checksum is.
    field: usize,
    /// The sum that an unfinished checksum holds.
    pseudo_header: u16,
}

impl Transport {
    fn of(frame: &[u8]) -> Option<Self> {
        let mut layer = outermost(frame)?;
        let (mut source, mut destination, mut end) = (0..0, 0..0, 0);
        while let Some(next) = step(frame, layer) {
            match layer {
                (IPV4, at) => {
                    (source, destination) = (at + 12..at + 16, at + 16..at + 20);
                    end = at + usize::from(get(frame, at + 2)?);
                }
                (IPV6, at) => {
                    (source, destination) = (at + 8..at + 24, at + 24..at + 40);
                    end = at + 40 + usize::from(get(frame, at + 4)?);
                }
                // The pseudo-header has the final destination (RFC 8200 8.1).
                (ROUTING, at) if frame[at + 2] == srh::ROUTING_TYPE && frame[at + 3] > 0 => {
                    destination = at + 8..at + 24;
                }
                _ => {}
            }
            layer = next;
        }
        let (protocol, start) = layer;
        let field = match protocol {
            TCP => TCP_CHECKSUM,
            UDP => UDP_CHECKSUM,
            _ => return None,
        };
        let len = frame.get(start..end)?.len();
        let addresses = add(sum(frame.get(source)?), sum(frame.get(destination)?));
        (len >= field + 2).then_some(Self {
            place: start..end,
            field,
            pseudo_header: add(add(addresses, protocol.into()), len as u16),
        })
    }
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

/// The one's complement sum. In the processor's own byte order the loop becomes vector
/// instructions, and only the result needs swapping (RFC 1071 2).
fn sum(data: &[u8]) -> u16 {
    let (words, rest) = data.as_chunks();
    let native = words
        .iter()
        .map(|&word| u64::from(u32::from_ne_bytes(word)));
    let words = u16::from_be(!checksum::finish(native.sum()));
    add(words, !checksum::finish(checksum::sum(rest)))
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
