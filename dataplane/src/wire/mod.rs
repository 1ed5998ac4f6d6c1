//! Wire formats. Each header is a struct laid over the packet after one length check.

mod address;
pub mod checksum;
pub mod ethernet;
pub mod icmp;
mod ipv4;
mod ipv6;
pub mod srh;

pub(crate) use address::{Address, Family};
pub use ipv4::Ipv4Header;
pub use ipv6::{FragmentHeader, Ipv6Header, MIN_MTU};

/// IP protocol numbers, which are also IPv6's next headers.
pub mod protocol {
    pub const HOP_BY_HOP: u8 = 0;
    pub const ICMP: u8 = 1;
    pub const IPV4: u8 = 4;
    pub const TCP: u8 = 6;
    pub const UDP: u8 = 17;
    pub const IPV6: u8 = 41;
    pub const ROUTING: u8 = 43;
    pub const FRAGMENT: u8 = 44;
    pub const AUTHENTICATION: u8 = 51;
    pub const ICMPV6: u8 = 58;
    pub const NONE: u8 = 59;
    pub const DESTINATION_OPTIONS: u8 = 60;
    pub const SCTP: u8 = 132;
}

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

/// A header of fixed length.
pub trait Header: FromBytes + IntoBytes + Immutable + KnownLayout + Unaligned + Copy {
    /// Its length in octets.
    const LEN: usize = size_of::<Self>();

    /// The header as it is on the wire.
    fn octets(&self) -> &[u8] {
        self.as_bytes()
    }

    /// The header at `offset`, if all of it is there.
    #[inline(always)]
    fn at(packet: &[u8], offset: usize) -> Option<&Self> {
        Self::ref_from_prefix(packet.get(offset..)?)
            .ok()
            .map(|(header, _)| header)
    }

    /// The same, to be changed.
    #[inline(always)]
    fn at_mut(packet: &mut [u8], offset: usize) -> Option<&mut Self> {
        Self::mut_from_prefix(packet.get_mut(offset..)?)
            .ok()
            .map(|(header, _)| header)
    }
}

/// Declares headers.
macro_rules! headers {
    ($($(#[$meta:meta])* pub struct $name:ident $fields:tt)*) => {$(
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, zerocopy::FromBytes, zerocopy::IntoBytes)]
        #[derive(zerocopy::Immutable, zerocopy::KnownLayout, zerocopy::Unaligned)]
        #[repr(C)]
        pub struct $name $fields

        impl $crate::wire::Header for $name {}
    )*};
}
use headers;
