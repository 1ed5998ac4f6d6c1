//! IPv4 (RFC 791).

use zerocopy::network_endian::U16;

use super::checksum;

super::headers! {
    /// The header, without its options.
    pub struct Ipv4Header {
        pub version_and_length: u8,
        pub traffic_class: u8,
        pub total_length: U16,
        pub identification: U16,
        pub flags_and_offset: U16,
        pub ttl: u8,
        pub protocol: u8,
        pub checksum: U16,
        pub source: [u8; 4],
        pub destination: [u8; 4],
    }
}

impl Ipv4Header {
    /// In `flags_and_offset`.
    pub const DONT_FRAGMENT: u16 = 0x4000;
    /// In `flags_and_offset`.
    pub const MORE_FRAGMENTS: u16 = 0x2000;
    /// In `flags_and_offset`, in units of 8 octets.
    pub const OFFSET: u16 = 0x1fff;

    /// Its length with the options.
    #[inline]
    pub fn header_length(&self) -> usize {
        usize::from(self.version_and_length & 0xf) * 4
    }

    /// Whether any of these bits of `flags_and_offset` is set.
    #[inline]
    pub fn has(&self, bits: u16) -> bool {
        self.flags_and_offset.get() & bits != 0
    }

    /// Sets the TTL, and corrects the checksum.
    #[inline]
    pub fn set_ttl(&mut self, ttl: u8) {
        let old = std::mem::replace(&mut self.ttl, ttl);
        self.checksum = checksum::update(
            self.checksum.get(),
            u16::from(old) << 8,
            u16::from(ttl) << 8,
        )
        .into();
    }

    /// Sets the traffic class, and corrects the checksum.
    pub fn set_traffic_class(&mut self, class: u8) {
        let old = std::mem::replace(&mut self.traffic_class, class);
        self.checksum = checksum::update(self.checksum.get(), old.into(), class.into()).into();
    }

    /// Makes the checksum of a whole header, options included.
    pub fn fill_checksum(header: &mut [u8]) {
        header[10..12].fill(0);
        let sum = checksum::finish(checksum::sum(header));
        header[10..12].copy_from_slice(&sum.to_be_bytes());
    }
}
