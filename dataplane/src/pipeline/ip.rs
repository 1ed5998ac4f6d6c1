//! What is done alike to the IPv4 or IPv6 packet that a frame holds.

use super::Frame;
use super::fault::{Fault, Result, ensure};
use super::flow::Flow;
use crate::DropReason::{BadChecksum, BadIpHeader, BadSource, Congestion, Truncated};
use crate::wire::{Address, Family, Header, Ipv4Header, Ipv6Header, checksum, ecn};

impl Frame {
    #[inline(always)]
    pub(super) fn header<H: Header>(&self, offset: usize) -> Result<&H> {
        H::at(self.bytes(), offset).ok_or(Truncated.into())
    }

    #[inline(always)]
    pub(super) fn header_mut<H: Header>(&mut self, offset: usize) -> Result<&mut H> {
        H::at_mut(self.bytes_mut(), offset).ok_or(Truncated.into())
    }

    #[inline(always)]
    pub(super) fn ipv4(&self) -> Result<&Ipv4Header> {
        self.header(0)
    }

    #[inline(always)]
    pub(super) fn ipv6(&self) -> Result<&Ipv6Header> {
        self.header(0)
    }

    #[inline]
    pub(super) fn ipv6_mut(&mut self) -> Result<&mut Ipv6Header> {
        self.header_mut(0)
    }

    #[inline(always)]
    pub(super) fn source(&self) -> Result<Address> {
        Ok(match self.progress.family {
            Family::V4 => Address::v4(self.ipv4()?.source),
            Family::V6 => Address::v6(self.ipv6()?.source.get()),
        })
    }

    #[inline(always)]
    pub(super) fn destination(&self) -> Result<Address> {
        Ok(match self.progress.family {
            Family::V4 => Address::v4(self.ipv4()?.destination),
            Family::V6 => Address::v6(self.ipv6()?.destination.get()),
        })
    }

    /// The traffic class and the hop limit.
    #[inline(always)]
    pub(super) fn class_and_hop_limit(&self) -> Result<(u8, u8)> {
        match self.progress.family {
            Family::V4 => self.ipv4().map(|ip| (ip.traffic_class, ip.ttl)),
            Family::V6 => self.ipv6().map(|ip| (ip.traffic_class(), ip.hop_limit)),
        }
    }

    #[inline(always)]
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

    /// Takes over the ECN field of the header that was around it (RFC 6040 4.2).
    pub(super) fn inherit_ecn(&mut self, outer_class: u8) -> Result {
        let (class, _) = self.class_and_hop_limit()?;
        let class = match (class & ecn::MASK, outer_class & ecn::MASK) {
            (ecn::NOT_ECT, ecn::CE) => return Err(Congestion.into()),
            (_, mark @ ecn::CE) | (ecn::ECT_0, mark @ ecn::ECT_1) => class & !ecn::MASK | mark,
            _ => return Ok(()),
        };
        match self.progress.family {
            Family::V4 => self.header_mut::<Ipv4Header>(0)?.set_traffic_class(class),
            Family::V6 => {
                let ip = self.ipv6_mut()?;
                ip.set_flow(class, ip.flow_label());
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

    pub(super) fn flow(&self, seed: u64) -> Result<Flow> {
        Ok(match self.progress.family {
            Family::V4 => Flow::of_ipv4(self.ipv4()?, self.bytes(), seed),
            Family::V6 => Flow::of_ipv6(self.ipv6()?, &self.bytes()[Ipv6Header::LEN..], seed),
        })
    }
}
