//! Ethernet II and 802.1Q.

use zerocopy::network_endian::U16;

/// The EtherType of IPv4.
pub const IPV4: u16 = 0x0800;
/// The EtherType of IPv6.
pub const IPV6: u16 = 0x86dd;
/// The EtherType that announces a [`VlanTag`].
pub const VLAN: u16 = 0x8100;

super::headers! {
    /// The header of a frame.
    pub struct EthernetHeader {
        pub destination: [u8; 6],
        pub source: [u8; 6],
        pub ethertype: U16,
    }

    /// What follows an [`EthernetHeader`] whose type is [`VLAN`].
    pub struct VlanTag {
        pub id: U16,
        pub ethertype: U16,
    }
}

/// Fills a header field by field, as building it first would stall the processor on its addresses.
#[inline(always)]
pub(crate) fn write(header: &mut [u8], destination: &[u8; 6], source: &[u8; 6], ethertype: u16) {
    header[..6].copy_from_slice(destination);
    header[6..12].copy_from_slice(source);
    header[12..].copy_from_slice(&ethertype.to_be_bytes());
}
