//! The SR Policy NLRI (RFC 9830 2.1).

use std::fmt;
use std::net::IpAddr;

use super::Malformed;
use super::octets::Reader;

pub(super) const AFI_IPV4: u16 = 1;
pub(super) const AFI_IPV6: u16 = 2;
pub(super) const SAFI_SR_POLICY: u8 = 73;

/// A set of the two SR Policy address families.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Families {
    /// Policies with IPv4 endpoints.
    pub ipv4: bool,
    /// Policies with IPv6 endpoints.
    pub ipv6: bool,
}

impl Families {
    /// Both families.
    pub const BOTH: Self = Self {
        ipv4: true,
        ipv6: true,
    };

    /// Those that are not among `others`.
    pub fn without(self, others: Self) -> Self {
        Self {
            ipv4: self.ipv4 && !others.ipv4,
            ipv6: self.ipv6 && !others.ipv6,
        }
    }

    /// Whether the family of `policy` is in the set.
    pub fn carry(self, policy: PolicyId) -> bool {
        if policy.endpoint.is_ipv4() {
            self.ipv4
        } else {
            self.ipv6
        }
    }
}

/// Names an SR Policy at its headend.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PolicyId {
    /// The intent that the policy serves.
    pub color: u32,
    /// Where the policy leads.
    pub endpoint: IpAddr,
}

/// Names one candidate path of a policy, or the request for one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Nlri {
    /// The policy.
    pub policy: PolicyId,
    /// Tells its candidate paths apart.
    pub distinguisher: u32,
}

impl Nlri {
    /// The NLRI that asks for a path for `policy`.
    pub fn request(policy: PolicyId) -> Self {
        Self {
            policy,
            distinguisher: u32::MAX,
        }
    }

    /// Whether this is a request rather than a path.
    pub fn is_request(&self) -> bool {
        self.distinguisher == u32::MAX
    }

    pub(super) fn afi(&self) -> u16 {
        if self.policy.endpoint.is_ipv4() {
            AFI_IPV4
        } else {
            AFI_IPV6
        }
    }

    /// Reads one NLRI of the family `afi`. One of the wrong length names nothing, and gives `None`.
    pub(super) fn decode(reader: &mut Reader, afi: u16) -> Result<Option<Self>, Malformed> {
        let bits = reader.u8()?;
        let mut value = Reader::new("NLRI", reader.take(bits.div_ceil(8).into())?);
        if !matches!((afi, bits), (AFI_IPV4, 96) | (AFI_IPV6, 192)) {
            return Ok(None);
        }
        let (distinguisher, color) = (value.u32()?, value.u32()?);
        let endpoint = match afi {
            AFI_IPV4 => value.ipv4()?.into(),
            _ => value.ipv6()?.into(),
        };
        let policy = PolicyId { color, endpoint };
        Ok(Some(Self {
            policy,
            distinguisher,
        }))
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.push(if self.afi() == AFI_IPV4 { 96 } else { 192 });
        out.extend(self.distinguisher.to_be_bytes());
        out.extend(self.policy.color.to_be_bytes());
        put_address(out, self.policy.endpoint);
    }
}

pub(super) fn put_address(out: &mut Vec<u8>, address: IpAddr) {
    match address {
        IpAddr::V4(address) => out.extend(address.octets()),
        IpAddr::V6(address) => out.extend(address.octets()),
    }
}

impl fmt::Display for PolicyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "color {} endpoint {}", self.color, self.endpoint)
    }
}

impl fmt::Display for Nlri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} distinguisher {}", self.policy, self.distinguisher)
    }
}
