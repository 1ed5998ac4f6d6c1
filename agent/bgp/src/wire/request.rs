//! The six sub-TLVs of a path request (draft-li-ldr-bgp-request-cp-sr-te-policy 4.2).

use super::octets::{Reader, first, flag, put_sub_tlv};
use super::{CodePoints, IncludeRoute, Malformed, Metric};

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
