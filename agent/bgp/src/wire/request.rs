//! The six sub-TLVs of a path request (draft-li-ldr-bgp-request-cp-sr-te-policy 4.2).

use std::net::IpAddr;

use super::nlri::put_address;
use super::octets::{Reader, first, flag, put_sub_tlv};
use super::{CodePoints, Malformed};

/// What a headend asks for. An answer repeats the parameters and the computed metrics.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Request {
    /// Request Parameters, which every request must have.
    pub parameters: Option<RequestParameters>,
    /// SR Path Attributes.
    pub affinities: Option<Affinities>,
    /// Synchronization.
    pub synchronization: Option<Synchronization>,
    /// The objective and the bounds.
    pub metrics: Vec<Metric>,
    /// What the path must visit, in order.
    pub include: Vec<IncludeRoute>,
    /// Max-Slist, from Load Balance.
    pub max_segment_lists: Option<u8>,
}

/// Names a request and says what kind it is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct RequestParameters {
    /// Unique at the headend, and not 0.
    pub id: u32,
    /// The R flag: the message also holds the path now in use.
    pub reoptimize: bool,
    /// The B flag: the constraints hold in both directions.
    pub bidirectional: bool,
    /// The O flag: not every hop need be named.
    pub loose: bool,
}

/// Filters on a link's administrative groups. A mask of 0 passes every link.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Affinities {
    /// A link may have none of these.
    pub exclude_any: u32,
    /// A link must have one of these.
    pub include_any: u32,
    /// A link must have all of these.
    pub include_all: u32,
}

/// Requests whose paths are computed together.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Synchronization {
    /// What the paths must not share.
    pub diversity: Diversity,
    /// The requests; at most [`Self::MAX_REQUESTS`].
    pub request_ids: Vec<u32>,
}

/// What the paths of a group must not share.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Diversity {
    /// A link.
    pub link: bool,
    /// A node.
    pub node: bool,
    /// A shared risk link group.
    pub srlg: bool,
}

/// An objective, a bound, or a computed value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Metric {
    /// What is measured.
    pub kind: MetricType,
    /// The B flag: `value` is a maximum. Without it the metric is to be minimised.
    pub bound: bool,
    /// The C flag: the answer is to give the path's value.
    pub computed: bool,
    /// The bound, or the computed value.
    pub value: f32,
}

/// The T field of a metric.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MetricType(pub u8);

impl MetricType {
    /// The sum of IGP metrics.
    pub const IGP: Self = Self(1);
    /// The sum of TE metrics.
    pub const TE: Self = Self(2);
    /// The number of links.
    pub const HOP_COUNT: Self = Self(3);
    /// The number of SIDs.
    pub const SID_DEPTH: Self = Self(11);
}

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

impl Request {
    /// Reads the sub-TLV `kind`, and says whether it was one of the six.
    pub(super) fn read(
        &mut self,
        kind: u8,
        value: &[u8],
        codes: &CodePoints,
    ) -> Result<bool, Malformed> {
        if kind == codes.request_parameters {
            first(&mut self.parameters, || RequestParameters::decode(value))?;
        } else if kind == codes.path_attributes {
            first(&mut self.affinities, || Affinities::decode(value))?;
        } else if kind == codes.synchronization {
            first(&mut self.synchronization, || Synchronization::decode(value))?;
        } else if kind == codes.metric {
            self.metrics.push(Metric::decode(value)?);
        } else if kind == codes.include_route {
            self.include.push(IncludeRoute::decode(value)?);
        } else if kind == codes.load_balance {
            let mut reader = Reader::new("Load Balance sub-TLV", value);
            first(&mut self.max_segment_lists, || {
                reader.array().map(|[_flags, max]| max)
            })?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    pub(super) fn encode(&self, codes: &CodePoints, out: &mut Vec<u8>) {
        if let Some(parameters) = &self.parameters {
            put_sub_tlv(out, codes.request_parameters, |out| parameters.encode(out));
        }
        if let Some(affinities) = &self.affinities {
            put_sub_tlv(out, codes.path_attributes, |out| affinities.encode(out));
        }
        if let Some(group) = &self.synchronization {
            put_sub_tlv(out, codes.synchronization, |out| group.encode(out));
        }
        for metric in &self.metrics {
            put_sub_tlv(out, codes.metric, |out| metric.encode(out));
        }
        for element in &self.include {
            put_sub_tlv(out, codes.include_route, |out| element.encode(out));
        }
        if let Some(max) = self.max_segment_lists {
            put_sub_tlv(out, codes.load_balance, |out| out.extend([0, max]));
        }
    }
}

impl RequestParameters {
    const REOPTIMIZE: u8 = 1;
    const BIDIRECTIONAL: u8 = 2;
    const LOOSE: u8 = 4;

    // Here, in SR Path Attributes and in Load Balance, optional sub-TLVs may follow. None is defined.
    fn decode(value: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new("Request Parameters sub-TLV", value);
        let [_, flags] = reader.array()?;
        Ok(Self {
            id: reader.u32()?,
            reoptimize: flags & Self::REOPTIMIZE != 0,
            bidirectional: flags & Self::BIDIRECTIONAL != 0,
            loose: flags & Self::LOOSE != 0,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let flags = flag(self.reoptimize, Self::REOPTIMIZE)
            | flag(self.bidirectional, Self::BIDIRECTIONAL)
            | flag(self.loose, Self::LOOSE);
        out.extend([0, flags]);
        out.extend(self.id.to_be_bytes());
    }
}

impl Affinities {
    /// Whether a link in the administrative `groups` passes all three filters.
    pub fn admit(&self, groups: u32) -> bool {
        groups & self.exclude_any == 0
            && (self.include_any == 0 || groups & self.include_any != 0)
            && groups & self.include_all == self.include_all
    }

    fn decode(value: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new("SR Path Attributes sub-TLV", value);
        reader.flags()?;
        Ok(Self {
            exclude_any: reader.u32()?,
            include_any: reader.u32()?,
            include_all: reader.u32()?,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.extend([0, 0]);
        for mask in [self.exclude_any, self.include_any, self.include_all] {
            out.extend(mask.to_be_bytes());
        }
    }
}

impl Synchronization {
    /// As many request IDs as a one-octet length has room for.
    pub const MAX_REQUESTS: usize = 63;
    const LINK: u8 = 1;
    const NODE: u8 = 2;
    const SRLG: u8 = 4;

    fn decode(value: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader::new("Synchronization sub-TLV", value);
        let [_, flags] = reader.array()?;
        let [link, node, srlg] = [Self::LINK, Self::NODE, Self::SRLG].map(|bit| flags & bit != 0);
        Ok(Self {
            diversity: Diversity { link, node, srlg },
            request_ids: reader.repeated(Reader::u32)?,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        let Diversity { link, node, srlg } = self.diversity;
        out.extend([
            0,
            flag(link, Self::LINK) | flag(node, Self::NODE) | flag(srlg, Self::SRLG),
        ]);
        for id in self.request_ids.iter().take(Self::MAX_REQUESTS) {
            out.extend(id.to_be_bytes());
        }
    }
}

impl Metric {
    const BOUND: u8 = 1;
    const COMPUTED: u8 = 2;

    /// Asks for the least of `kind`, and for the value found.
    pub fn objective(kind: MetricType) -> Self {
        Self {
            kind,
            bound: false,
            computed: true,
            value: 0.0,
        }
    }

    /// Allows at most `limit`, rounded down where a float cannot hold it.
    pub fn at_most(kind: MetricType, limit: u32) -> Self {
        let nearest = limit as f32;
        let value = if f64::from(nearest) > f64::from(limit) {
            nearest.next_down()
        } else {
            nearest
        };
        Self {
            kind,
            bound: true,
            computed: false,
            value,
        }
    }

    fn decode(value: &[u8]) -> Result<Self, Malformed> {
        Reader::exactly("Metric sub-TLV", value, |reader| {
            let [flags, kind] = reader.array()?;
            Ok(Self {
                kind: MetricType(kind),
                bound: flags & Self::BOUND != 0,
                computed: flags & Self::COMPUTED != 0,
                value: f32::from_bits(reader.u32()?),
            })
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.extend([
            flag(self.bound, Self::BOUND) | flag(self.computed, Self::COMPUTED),
            self.kind.0,
        ]);
        out.extend(self.value.to_be_bytes());
    }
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

    fn decode(value: &[u8]) -> Result<Self, Malformed> {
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

    fn encode(&self, out: &mut Vec<u8>) {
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
