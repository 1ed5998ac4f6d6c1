//! The Binding SID and SRv6 Binding SID sub-TLVs (RFC 9830 2.4.2, 2.4.3).

use std::net::Ipv6Addr;

use super::octets::{Reader, flag};
use super::{Malformed, SidStructure};

const SPECIFIED_ONLY: u8 = 0x80;
const DROP_UPON_INVALID: u8 = 0x40;
const HAS_STRUCTURE: u8 = 0x20;
const LABEL_SHIFT: u32 = 12;

/// Sub-TLV 13, which leaves the behaviour to the headend.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BindingSid {
    /// The S flag: the path is invalid unless this SID is available.
    pub specified_only: bool,
    /// The I flag: drop the policy's traffic while it has no valid path.
    pub drop_upon_invalid: bool,
    /// The SID.
    pub value: BindingValue,
}

/// What sub-TLV 13 carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BindingValue {
    /// Only the flags.
    Absent,
    /// An MPLS label.
    Label(u32),
    /// An SRv6 SID.
    Srv6(Ipv6Addr),
}

/// Sub-TLV 20, which may name the behaviour.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Srv6BindingSid {
    /// The S flag: the path is invalid unless this SID is available.
    pub specified_only: bool,
    /// The I flag: drop the policy's traffic while it has no valid path.
    pub drop_upon_invalid: bool,
    /// The SID, or `::` for none.
    pub sid: Ipv6Addr,
    /// Its behaviour and layout.
    pub structure: Option<SidStructure>,
}

fn flags(specified_only: bool, drop_upon_invalid: bool) -> u8 {
    flag(specified_only, SPECIFIED_ONLY) | flag(drop_upon_invalid, DROP_UPON_INVALID)
}

impl BindingSid {
    pub(super) fn decode(value: &[u8]) -> Result<Self, Malformed> {
        Reader::exactly("Binding SID sub-TLV", value, |reader| {
            let flags = reader.flags()?;
            Ok(Self {
                specified_only: flags & SPECIFIED_ONLY != 0,
                drop_upon_invalid: flags & DROP_UPON_INVALID != 0,
                value: match value.len() {
                    2 => BindingValue::Absent,
                    6 => BindingValue::Label(reader.u32()? >> LABEL_SHIFT),
                    _ => BindingValue::Srv6(reader.ipv6()?),
                },
            })
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        out.extend([flags(self.specified_only, self.drop_upon_invalid), 0]);
        match self.value {
            BindingValue::Absent => {}
            BindingValue::Label(label) => out.extend((label << LABEL_SHIFT).to_be_bytes()),
            BindingValue::Srv6(sid) => out.extend(sid.octets()),
        }
    }
}

impl Srv6BindingSid {
    pub(super) fn decode(value: &[u8]) -> Result<Self, Malformed> {
        Reader::exactly("SRv6 Binding SID sub-TLV", value, |reader| {
            let (flags, sid) = (reader.flags()?, reader.ipv6()?);
            Ok(Self {
                sid,
                structure: reader.optional(flags & HAS_STRUCTURE != 0, SidStructure::decode)?,
                specified_only: flags & SPECIFIED_ONLY != 0,
                drop_upon_invalid: flags & DROP_UPON_INVALID != 0,
            })
        })
    }

    pub(super) fn encode(&self, out: &mut Vec<u8>) {
        let structure = flag(self.structure.is_some(), HAS_STRUCTURE);
        out.extend([
            flags(self.specified_only, self.drop_upon_invalid) | structure,
            0,
        ]);
        out.extend(self.sid.octets());
        out.extend(self.structure.iter().flat_map(SidStructure::octets));
    }
}
