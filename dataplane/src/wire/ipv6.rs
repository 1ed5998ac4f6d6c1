//! IPv6 (RFC 8200).

use zerocopy::network_endian::{U16, U32, U128};

use super::{Header, ecn, protocol};

/// The MTU that every link has.
pub const MIN_MTU: usize = 1280;

super::headers! {
    /// The fixed header.
    pub struct Ipv6Header {
        /// Version, traffic class and flow label.
        pub first_word: U32,
        pub payload_length: U16,
        pub next_header: u8,
        pub hop_limit: u8,
        pub source: U128,
        pub destination: U128,
    }

    /// The Fragment header.
    pub struct FragmentHeader {
        pub next_header: u8,
        pub reserved: u8,
        /// The offset in octets, a multiple of 8; plus 1 if more fragments follow.
        pub offset_and_more: U16,
        pub identification: U32,
    }
}

impl Ipv6Header {
    /// The offset of `next_header`.
    pub const NEXT_HEADER_AT: usize = 6;

    /// A header with no traffic class or flow label.
    #[inline]
    pub fn new(
        source: u128,
        destination: u128,
        next_header: u8,
        hop_limit: u8,
        payload_length: u16,
    ) -> Self {
        Self {
            first_word: U32::new(6 << 28),
            payload_length: payload_length.into(),
            next_header,
            hop_limit,
            source: source.into(),
            destination: destination.into(),
        }
    }

    /// 6, if this is what it seems.
    #[inline]
    pub fn version(&self) -> u8 {
        (self.first_word.get() >> 28) as u8
    }

    /// DSCP and ECN.
    #[inline]
    pub fn traffic_class(&self) -> u8 {
        (self.first_word.get() >> 20) as u8
    }

    /// Whether its ECN field says "congestion experienced".
    #[inline]
    pub fn is_congested(&self) -> bool {
        self.traffic_class() & ecn::MASK == ecn::CE
    }

    /// Whether its ECN field is CE or ECT(1), which a tunnel's exit hands on (RFC 6040 4.2).
    #[inline]
    pub fn is_marked(&self) -> bool {
        matches!(self.traffic_class() & ecn::MASK, ecn::CE | ecn::ECT_1)
    }

    /// The flow label.
    #[inline]
    pub fn flow_label(&self) -> u32 {
        self.first_word.get() & 0xf_ffff
    }

    /// Sets the traffic class, and the flow label to the low 20 bits of `label`.
    #[inline]
    pub fn set_flow(&mut self, traffic_class: u8, label: u32) {
        self.first_word
            .set(6 << 28 | u32::from(traffic_class) << 20 | label & 0xf_ffff);
    }

    /// The length of the whole packet.
    #[inline]
    pub fn total_length(&self) -> usize {
        size_of::<Self>() + usize::from(self.payload_length.get())
    }
}

impl FragmentHeader {
    /// Where this fragment belongs, in octets.
    pub fn offset(&self) -> usize {
        usize::from(self.offset_and_more.get() & !7)
    }

    /// Whether it is not the last.
    pub fn more(&self) -> bool {
        self.offset_and_more.get() & 1 != 0
    }
}

/// The protocol and offset of each header after the fixed one, as far as they can be read. The last
/// may lie beyond the end of the packet.
pub(crate) fn header_chain(packet: &[u8]) -> impl Iterator<Item = (u8, usize)> {
    let first = Ipv6Header::at(packet, 0).map(|ip| (ip.next_header, Ipv6Header::LEN));
    std::iter::successors(first, |&(kind, offset)| {
        let &[next, length] = packet.get(offset..)?.first_chunk()?;
        let length = match kind {
            protocol::FRAGMENT => FragmentHeader::at(packet, offset)
                .filter(|fragment| fragment.offset() == 0)
                .map(size_of_val)?,
            protocol::AUTHENTICATION => 8 + 4 * usize::from(length),
            _ if protocol::is_extension(kind) => 8 + 8 * usize::from(length),
            _ => return None,
        };
        Some((next, offset + length))
    })
}
