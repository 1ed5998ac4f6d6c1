//! The Include Route sub-TLV (draft-li-ldr-bgp-request-cp-sr-te-policy 4.2.4).

use std::net::IpAddr;

use super::Malformed;
use super::nlri::put_address;
use super::octets::{Reader, flag};

/// A network element that a path must visit, as in RFC 8664 4.3.1.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct IncludeRoute {
    /// Its SR-MPLS SID.
    pub sid: Option<u32>,
    /// Its addresses.
    pub nai: Option<Nai>,
}

/// A node or adjacency identifier.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Nai {
    /// A node.
    Node(IpAddr),
    /// An adjacency, left as it came.
    Adjacency {
        /// The NT field, 3 to 6.
        kind: u8,
        /// The addresses of its ends.
        value: Box<[u8]>,
    },
}

impl IncludeRoute {
    const NO_SID: u8 = 4;
    const NO_NAI: u8 = 8;

    /// The node with this `address`.
    pub fn node(address: IpAddr) -> Self {
        Self {
            sid: None,
            nai: Some(Nai::Node(address)),
        }
    }

    pub(super) fn decode(value: &[u8]) -> Result<Self, Malformed> {
        Reader::exactly("Include Route sub-TLV", value, |reader| {
            let [kind, flags] = reader.array()?;
            let sid = reader.optional(flags & Self::NO_SID == 0, Reader::u32)?;
            let nai = reader.optional(flags & Self::NO_NAI == 0, |reader| {
                Nai::decode(kind >> 4, reader)
            })?;
            match (sid, nai) {
                (None, None) => Err(reader.fault("has neither a SID nor an NAI")),
                (sid, nai) => Ok(Self { sid, nai }),
            }
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let kind = match &self.nai {
            None => 0,
            Some(Nai::Node(IpAddr::V4(_))) => 1,
            Some(Nai::Node(IpAddr::V6(_))) => 2,
            Some(Nai::Adjacency { kind, .. }) => *kind,
        };
        let flags = flag(self.sid.is_none(), Self::NO_SID) | flag(self.nai.is_none(), Self::NO_NAI);
        out.extend([kind << 4, flags]);
        out.extend(self.sid.into_iter().flat_map(u32::to_be_bytes));
        match &self.nai {
            None => {}
            Some(Nai::Node(address)) => put_address(out, *address),
            Some(Nai::Adjacency { value, .. }) => out.extend(value),
        }
    }
}

impl Nai {
    fn decode(kind: u8, reader: &mut Reader) -> Result<Self, Malformed> {
        let length = match kind {
            1 => return Ok(Self::Node(reader.ipv4()?.into())),
            2 => return Ok(Self::Node(reader.ipv6()?.into())),
            3 => 8,
            4 => 32,
            5 => 16,
            6 => 40,
            _ => return Err(reader.fault("has an unknown NAI type")),
        };
        Ok(Self::Adjacency {
            kind,
            value: reader.take(length)?.into(),
        })
    }
}
