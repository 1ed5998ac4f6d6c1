//! The SR Policy tunnel of the Tunnel Encapsulation attribute (RFC 9012, RFC 9830 2.2 to 2.4).

use super::octets::{Reader, first, put_long, put_sub_tlv};
use super::segment_list::{number, put_number};
use super::{
    BindingSid, CodePoints, Liveness, LivenessKind, Malformed, Request, SegmentList, Srv6BindingSid,
};

const TUNNEL_TYPE: u16 = 15;

const PREFERENCE: u8 = 12;
const BINDING_SID: u8 = 13;
const EXPLICIT_NULL: u8 = 14;
const PRIORITY: u8 = 15;
const SRV6_BINDING_SID: u8 = 20;
const SEGMENT_LIST: u8 = 128;
const PATH_NAME: u8 = 129;
const POLICY_NAME: u8 = 130;

const MAX_NAME: usize = 255;

/// A candidate path, or the request for one.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SrPolicy {
    /// The higher wins among a policy's paths; 100 if absent.
    pub preference: Option<u32>,
    /// The lower is reconsidered first when the topology changes; 128 if absent.
    pub priority: Option<u8>,
    /// The Binding SID sub-TLV.
    pub binding_sid: Option<BindingSid>,
    /// The SRv6 Binding SID sub-TLVs.
    pub srv6_binding_sids: Vec<Srv6BindingSid>,
    /// The Explicit NULL Label Policy, which means nothing to SRv6.
    pub explicit_null: Option<u8>,
    /// The candidate path's name, in printable ASCII.
    pub path_name: Option<String>,
    /// The policy's name, in printable ASCII.
    pub policy_name: Option<String>,
    /// The first BFD or S-BFD Parameters sub-TLV.
    pub liveness: Option<Liveness>,
    /// The explicit paths.
    pub segment_lists: Vec<SegmentList>,
    /// The sub-TLVs of a request.
    pub request: Request,
    /// The type and value of each sub-TLV that we do not know.
    pub unknown: Vec<(u8, Box<[u8]>)>,
}

impl SrPolicy {
    /// The preference, or the default of RFC 9256 2.7.
    pub fn preference_or_default(&self) -> u32 {
        self.preference.unwrap_or(100)
    }

    /// Reads the value of a Tunnel Encapsulation attribute.
    pub fn decode(tunnel: &[u8], codes: &CodePoints) -> Result<Self, Malformed> {
        let mut attribute = Reader::new("Tunnel Encapsulation attribute", tunnel);
        let (kind, sub_tlvs) = (attribute.u16()?, attribute.take_long()?);
        if kind != TUNNEL_TYPE || !attribute.is_empty() {
            return Err(attribute.fault("must hold one tunnel, of type SR Policy"));
        }
        let mut reader = Reader::new("SR Policy tunnel", sub_tlvs);
        let mut policy = Self::default();
        while !reader.is_empty() {
            let (kind, value) = reader.sub_tlv()?;
            policy.read(kind, value, codes)?;
        }
        Ok(policy)
    }

    fn read(&mut self, kind: u8, value: &[u8], codes: &CodePoints) -> Result<(), Malformed> {
        match kind {
            // RFC 9830 2.3: the sub-TLVs of other tunnel types do not apply.
            1..PREFERENCE => {}
            PREFERENCE => first(&mut self.preference, || number("Preference sub-TLV", value))?,
            BINDING_SID => first(&mut self.binding_sid, || BindingSid::decode(value))?,
            EXPLICIT_NULL => first(&mut self.explicit_null, || {
                Reader::exactly("ENLP sub-TLV", value, Reader::array).map(|[_, _, policy]| policy)
            })?,
            PRIORITY => first(&mut self.priority, || {
                Reader::exactly("Priority sub-TLV", value, Reader::array)
                    .map(|[priority, _]| priority)
            })?,
            SRV6_BINDING_SID => self.srv6_binding_sids.push(Srv6BindingSid::decode(value)?),
            SEGMENT_LIST => self.segment_lists.push(SegmentList::decode(value)?),
            PATH_NAME => first(&mut self.path_name, || {
                name("Candidate Path Name sub-TLV", value)
            })?,
            POLICY_NAME => first(&mut self.policy_name, || {
                name("SR Policy Name sub-TLV", value)
            })?,
            _ if kind == codes.bfd_parameters || kind == codes.sbfd_parameters => {
                let seamless = kind == codes.sbfd_parameters;
                first(&mut self.liveness, || Liveness::decode(seamless, value))?;
            }
            _ if self.request.read(kind, value, codes)? => {}
            _ => self.unknown.push((kind, value.into())),
        }
        Ok(())
    }

    /// The value of the Tunnel Encapsulation attribute that carries this.
    pub fn encode(&self, codes: &CodePoints) -> Vec<u8> {
        let mut out = TUNNEL_TYPE.to_be_bytes().to_vec();
        put_long(&mut out, |out| {
            self.put_path_properties(out);
            if let Some(liveness) = &self.liveness {
                let kind = match liveness.kind {
                    LivenessKind::Bfd { .. } => codes.bfd_parameters,
                    LivenessKind::Sbfd { .. } => codes.sbfd_parameters,
                };
                put_sub_tlv(out, kind, |out| liveness.encode(out));
            }
            self.request.encode(codes, out);
            for (kind, value) in &self.unknown {
                put_sub_tlv(out, *kind, |out| out.extend(value));
            }
            for list in &self.segment_lists {
                put_sub_tlv(out, SEGMENT_LIST, |out| list.encode(out));
            }
        });
        out
    }

    fn put_path_properties(&self, out: &mut Vec<u8>) {
        if let Some(preference) = self.preference {
            put_sub_tlv(out, PREFERENCE, |out| put_number(out, preference));
        }
        if let Some(sid) = &self.binding_sid {
            put_sub_tlv(out, BINDING_SID, |out| sid.encode(out));
        }
        for sid in &self.srv6_binding_sids {
            put_sub_tlv(out, SRV6_BINDING_SID, |out| sid.encode(out));
        }
        if let Some(policy) = self.explicit_null {
            put_sub_tlv(out, EXPLICIT_NULL, |out| out.extend([0, 0, policy]));
        }
        if let Some(priority) = self.priority {
            put_sub_tlv(out, PRIORITY, |out| out.extend([priority, 0]));
        }
        for (kind, name) in [
            (POLICY_NAME, &self.policy_name),
            (PATH_NAME, &self.path_name),
        ] {
            if let Some(name) = name {
                put_sub_tlv(out, kind, |out| {
                    out.extend([0].into_iter().chain(name.bytes()))
                });
            }
        }
    }
}

/// Reads a name, which RFC 9256 limits to printable ASCII. Any other octet becomes `?`.
fn name(part: &'static str, value: &[u8]) -> Result<String, Malformed> {
    let mut reader = Reader::new(part, value);
    let _reserved = reader.u8()?;
    let printable = |&octet| match octet {
        b' '..=b'~' => char::from(octet),
        _ => '?',
    };
    Ok(reader
        .take_rest()
        .iter()
        .take(MAX_NAME)
        .map(printable)
        .collect())
}
