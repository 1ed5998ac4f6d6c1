//! From the two Binding SID sub-TLVs to the local SIDs that a path asks for.

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use segue_bgp::wire::{self, BindingValue, SidStructure, SrPolicy};
use segue_dataplane::spec::Relay;
use segue_policy::{BindingBehavior, BindingSid, Signalled};

/// Each one is a table entry and a packet hook, so a path has only so many.
const MAX_BINDING_SIDS: usize = 8;

const END_B6_ENCAPS: u16 = 14;
const END_B6_ENCAPS_RED: u16 = 27;
const END_B6_ENCAPS_RELAY: u16 = 32768;
const OPAQUE: u16 = 0xffff;

/// Adds the SIDs and flags of `content`, and a remark for each SID that cannot be used.
pub fn add(content: &SrPolicy, signalled: &mut Signalled) {
    // The newer sub-TLV goes first, since it says more about a SID that both give.
    let newer = content.srv6_binding_sids.iter().copied();
    let older = content
        .binding_sid
        .map(|sid| as_srv6(sid, &mut signalled.remarks));
    if newer.len() + usize::from(older.is_some()) > MAX_BINDING_SIDS {
        signalled.remarks.push(format!(
            "only the first {MAX_BINDING_SIDS} Binding SIDs are used"
        ));
    }
    for given in newer.chain(older).take(MAX_BINDING_SIDS) {
        signalled.specified_bsid_only |= given.specified_only;
        signalled.drop_upon_invalid |= given.drop_upon_invalid;
        if given.sid.is_unspecified()
            || signalled
                .binding_sids
                .iter()
                .any(|sid| sid.prefix.contains(&given.sid))
        {
            continue;
        }
        match binding_sid(given.sid, given.structure) {
            Ok(sid) => signalled.binding_sids.push(sid),
            Err(why) => signalled
                .remarks
                .push(format!("the Binding SID {} is not used: {why}", given.sid)),
        }
    }
    // Remarks are logged, and RFC 9256 6.2.3 asks for an alert.
    if signalled.specified_bsid_only && signalled.binding_sids.is_empty() {
        signalled
            .remarks
            .push("the S flag demands a Binding SID, and it has none".into());
    }
}

fn as_srv6(given: wire::BindingSid, remarks: &mut Vec<String>) -> wire::Srv6BindingSid {
    let sid = match given.value {
        BindingValue::Srv6(sid) => sid,
        BindingValue::Absent => Ipv6Addr::UNSPECIFIED,
        BindingValue::Label(label) => {
            remarks.push(format!(
                "the Binding SID {label} is not used: it is an MPLS label"
            ));
            Ipv6Addr::UNSPECIFIED
        }
    };
    let wire::BindingSid {
        specified_only,
        drop_upon_invalid,
        ..
    } = given;
    wire::Srv6BindingSid {
        specified_only,
        drop_upon_invalid,
        sid,
        structure: None,
    }
}

fn binding_sid(address: Ipv6Addr, structure: Option<SidStructure>) -> Result<BindingSid, String> {
    let whole = Ipv6Net::from(address);
    let Some(SidStructure {
        behavior,
        block,
        node,
        function,
        argument,
    }) = structure
    else {
        return Ok(BindingSid {
            prefix: whole,
            behavior: BindingBehavior::Encaps,
        });
    };
    let length = u16::from(block) + u16::from(node) + u16::from(function);
    if length + u16::from(argument) > 128 {
        return Err("its structure has more than 128 bits".into());
    }
    // With bits set behind it, LOC:FUNCT alone is not the SID that was asked for.
    let prefix = Ipv6Net::new(address, length as u8)
        .ok()
        .filter(|prefix| prefix.network() == address);
    let behavior = match behavior {
        END_B6_ENCAPS | OPAQUE => BindingBehavior::Encaps,
        END_B6_ENCAPS_RED => BindingBehavior::EncapsReduced,
        END_B6_ENCAPS_RELAY => relay(prefix, argument)?,
        other => return Err(format!("behavior {other} does not bind to an SRv6 policy")),
    };
    Ok(BindingSid {
        prefix: prefix.unwrap_or(whole),
        behavior,
    })
}

fn relay(prefix: Option<Ipv6Net>, argument: u8) -> Result<BindingBehavior, &'static str> {
    let argument_length = if argument == 0 {
        Relay::default().argument_length
    } else {
        argument
    };
    match prefix {
        Some(prefix)
            if (4..=32).contains(&argument_length)
                && prefix.prefix_len() + argument_length <= 128 =>
        {
            Ok(BindingBehavior::Relay { argument_length })
        }
        _ => Err("a relay needs an argument of 4 to 32 bits, all 0, behind its function"),
    }
}
