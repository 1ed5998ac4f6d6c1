//! The Segment Routing Header (RFC 8754 2).

use zerocopy::network_endian::U16;

use super::Header;

/// The routing type of an SRH.
pub const ROUTING_TYPE: u8 = 4;

super::headers! {
    /// The part before the segment list. The first four fields are those of any routing header.
    pub struct SrhHeader {
        pub next_header: u8,
        /// In units of 8 octets, not counting the first.
        pub length: u8,
        pub routing_type: u8,
        pub segments_left: u8,
        pub last_entry: u8,
        pub flags: u8,
        pub tag: U16,
    }
}

impl SrhHeader {
    /// The offset of `routing_type`.
    pub const ROUTING_TYPE_AT: usize = 2;
    /// The offset of `segments_left`.
    pub const SEGMENTS_LEFT_AT: usize = 3;

    /// The start of an SRH that holds `entries` segments, one at least, and no TLV.
    #[inline]
    pub fn new(next_header: u8, entries: u8, segments_left: u8) -> Self {
        Self {
            next_header,
            length: 2 * entries,
            routing_type: ROUTING_TYPE,
            segments_left,
            last_entry: entries - 1,
            flags: 0,
            tag: U16::ZERO,
        }
    }

    /// The length of the whole header.
    #[inline]
    pub fn total_length(&self) -> usize {
        Self::LEN + 8 * usize::from(self.length)
    }
}

/// The length of an SRH that holds `entries` segments and no TLV.
#[inline]
pub const fn length(entries: usize) -> usize {
    SrhHeader::LEN + 16 * entries
}

/// Appends a full SRH for `segments`, which are in the order of visit: one to 127 of them.
pub fn write(packet: &mut Vec<u8>, next_header: u8, segments: &[[u8; 16]]) {
    let entries = segments.len() as u8;
    packet.extend(SrhHeader::new(next_header, entries, entries - 1).octets());
    packet.extend(segments.iter().rev().flatten());
}
