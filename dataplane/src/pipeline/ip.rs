//! What is done alike to the IPv4 or IPv6 packet that a frame holds.

use super::Frame;
use super::fault::{Fault, Result, ensure};
use crate::DropReason::{BadChecksum, BadIpHeader, BadSource, Truncated};
use crate::hash;
use crate::wire::{Address, Family, Header, Ipv4Header, Ipv6Header, checksum, protocol};

/// The ECN field, and its value for congestion.
const CONGESTION: u8 = 0b11;

impl Frame {
    #[inline]
    pub(super) fn header<H: Header>(&self, offset: usize) -> Result<&H> {
        H::at(self.bytes(), offset).ok_or(Truncated.into())
    }

    #[inline]
    pub(super) fn header_mut<H: Header>(&mut self, offset: usize) -> Result<&mut H> {
        H::at_mut(self.bytes_mut(), offset).ok_or(Truncated.into())
    }

    #[inline]
    pub(super) fn ipv4(&self) -> Result<&Ipv4Header> {
        self.header(0)
    }

    #[inline]
    pub(super) fn ipv6(&self) -> Result<&Ipv6Header> {
        self.header(0)
    }

    #[inline]
    pub(super) fn ipv6_mut(&mut self) -> Result<&mut Ipv6Header> {
        self.header_mut(0)
    }

    #[inline]
    pub(super) fn source(&self) -> Result<Address> {
        Ok(match self.progress.family {
            Family::V4 => Address::v4(self.ipv4()?.source),
            Family::V6 => Address::v6(self.ipv6()?.source.get()),
        })
    }

    #[inline]
    pub(super) fn destination(&self) -> Result<Address> {
        Ok(match self.progress.family {
            Family::V4 => Address::v4(self.ipv4()?.destination),
            Family::V6 => Address::v6(self.ipv6()?.destination.get()),
        })
    }

    /// The traffic class and the hop limit.
    #[inline]
    pub(super) fn class_and_hop_limit(&self) -> Result<(u8, u8)> {
        match self.progress.family {
            Family::V4 => self.ipv4().map(|ip| (ip.traffic_class, ip.ttl)),
            Family::V6 => self.ipv6().map(|ip| (ip.traffic_class(), ip.hop_limit)),
        }
    }

    #[inline]
    pub(super) fn set_hop_limit(&mut self, hop_limit: u8) -> Result {
        match self.progress.family {
            Family::V4 => self.header_mut::<Ipv4Header>(0)?.set_ttl(hop_limit),
            Family::V6 => self.ipv6_mut()?.hop_limit = hop_limit,
        }
        Ok(())
    }

    /// Decrements the hop limit, unless a behaviour has done so.
    #[inline(always)]
    pub(super) fn pay_hop(&mut self) -> Result {
        if !std::mem::take(&mut self.progress.owes_hop) {
            return Ok(());
        }
        let (_, hop_limit) = self.class_and_hop_limit()?;
        ensure(hop_limit > 1, Fault::HOP_LIMIT)?;
        self.set_hop_limit(hop_limit - 1)
    }

    /// Keeps a congestion mark that the tunnel's header had, if the packet can carry it (RFC 6040).
    #[inline]
    pub(super) fn inherit_congestion(&mut self, outer_class: u8) -> Result {
        if outer_class & CONGESTION != CONGESTION {
            return Ok(());
        }
        let (class, _) = self.class_and_hop_limit()?;
        match self.progress.family {
            _ if class & CONGESTION == 0 => {}
            Family::V4 => self
                .header_mut::<Ipv4Header>(0)?
                .set_traffic_class(class | CONGESTION),
            Family::V6 => {
                let ip = self.ipv6_mut()?;
                ip.set_flow(class | CONGESTION, ip.flow_label());
            }
        }
        Ok(())
    }

    /// Makes the checks that a router makes of a packet it takes, and removes any padding.
    #[inline(always)]
    pub(super) fn validate(&mut self) -> Result {
        let length = match self.progress.family {
            Family::V4 => self.validate_ipv4()?,
            Family::V6 => {
                let ip = self.ipv6()?;
                ensure(ip.version() == 6, BadIpHeader)?;
                ip.total_length()
            }
        };
        ensure(length <= self.len(), Truncated)?;
        ensure(self.source()?.is_routable(), BadSource)?;
        self.truncate(length);
        Ok(())
    }

    fn validate_ipv4(&self) -> Result<usize> {
        let ip = self.ipv4()?;
        let length = usize::from(ip.total_length.get());
        let sound = ip.version_and_length >> 4 == 4
            && (Ipv4Header::LEN..=length).contains(&ip.header_length());
        ensure(sound, BadIpHeader)?;
        let header = self.bytes().get(..ip.header_length()).ok_or(Truncated)?;
        ensure(checksum::finish(checksum::sum(header)) == 0, BadChecksum)?;
        Ok(length)
    }

    /// A hash of the addresses, flow label, protocol and ports (RFC 6437 3).
    #[inline(always)]
    pub(super) fn flow_hash(&self, seed: u64) -> Result<u64> {
        let (addresses, label, transport, ports_at) = match self.progress.family {
            Family::V4 => {
                let ip = self.ipv4()?;
                let addresses =
                    [ip.source, ip.destination].map(|octets| u64::from(u32::from_ne_bytes(octets)));
                // Only the first fragment has ports, and all must take one path.
                let whole = !ip.has(Ipv4Header::MORE_FRAGMENTS | Ipv4Header::OFFSET);
                let transport = if whole {
                    ip.protocol
                } else {
                    protocol::FRAGMENT
                };
                (addresses, 0, transport, ip.header_length())
            }
            Family::V6 => {
                let ip = self.ipv6()?;
                let addresses =
                    [ip.source, ip.destination].map(|address| hash::address(address.get(), seed));
                (addresses, ip.flow_label(), ip.next_header, Ipv6Header::LEN)
            }
        };
        let ports = match (transport, self.bytes().get(ports_at..ports_at + 4)) {
            (protocol::TCP | protocol::UDP | protocol::SCTP, Some(&[a, b, c, d])) => {
                u32::from_ne_bytes([a, b, c, d])
            }
            _ => 0,
        };
        let rest = u64::from(ports) << 32 | u64::from(label) << 8 | u64::from(transport);
        Ok(hash::mix(
            hash::mix(addresses[0] ^ seed, rest ^ seed.rotate_left(32)),
            addresses[1] ^ seed,
        ))
    }
}
