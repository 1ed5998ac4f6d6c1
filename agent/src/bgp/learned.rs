//! From what BGP carried to a candidate path: the judging that RFC 9830 leaves to the headend.

use std::net::Ipv6Addr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ipnet::Ipv6Net;
use segue_bgp::wire::{self, BindingValue, LivenessKind, Segment, SidStructure, SrPolicy};
use segue_bgp::{PathChange, Received};
use segue_dataplane::spec::Relay;
use segue_policy::{
    BindingBehavior, BindingSid, CandidatePath, Learned, Liveness, Origin, Originator, PolicyKey,
    Protocol, SegmentList, Segments, Signalled,
};

/// Each list may need a BFD session and each Binding SID a relay table, so a path has only so many.
const MAX_LISTS: usize = 32;
const MAX_BINDING_SIDS: usize = 8;

const END_B6_ENCAPS: u16 = 14;
const END_B6_ENCAPS_RED: u16 = 27;
const END_B6_ENCAPS_RELAY: u16 = 32768;
const OPAQUE: u16 = 0xffff;

pub fn convert(PathChange { nlri, path }: PathChange) -> Learned {
    let key = PolicyKey {
        color: nlri.policy.color,
        endpoint: nlri.policy.endpoint,
    };
    let Some(Received {
        originator,
        content,
    }) = path
    else {
        return Learned::Withdrawn(key, nlri.distinguisher);
    };
    let mut signalled = signalled(&content);
    let liveness = content
        .liveness
        .and_then(|given| liveness(given).honoured(key.endpoint, &mut signalled.remarks));
    for remark in &signalled.remarks {
        log_remark(nlri, remark);
    }
    let path = CandidatePath {
        origin: Origin::Bgp,
        originator: Originator {
            asn: originator.asn,
            address: originator.router_id.into(),
        },
        discriminator: nlri.distinguisher,
        preference: content.preference_or_default(),
        name: content.path_name.map(Arc::from),
        lists: content
            .segment_lists
            .iter()
            .take(MAX_LISTS)
            .map(segment_list)
            .collect(),
        liveness: liveness.map(Box::new),
        signalled: (signalled != Signalled::default()).then(|| Box::new(signalled)),
    };
    Learned::Path(key, path)
}

/// State shows every remark. The log has the first hundred, and then ever fewer.
fn log_remark(nlri: wire::Nlri, remark: &str) {
    static COUNT: AtomicU64 = AtomicU64::new(1);
    let count = COUNT.fetch_add(1, Ordering::Relaxed);
    if count <= 100 || count.is_power_of_two() {
        tracing::warn!(count, "learned path {nlri}: {remark}");
    }
}

fn segment_list(list: &wire::SegmentList) -> SegmentList {
    let sids = list.segments.iter().map(|segment| match segment {
        Segment::Srv6 { sid, .. } => Ok(*sid),
        Segment::Other { code, .. } => Err(match Segment::letter(*code) {
            Some(letter) => {
                format!("it has a segment of type {letter}, and only type B can be forwarded")
            }
            None => format!("it has a segment of the unknown type {code}"),
        }),
    });
    let segments = match sids.collect() {
        Ok(sids) => Segments::Srv6(sids),
        Err(why) => Segments::Unsupported(String::into(why)),
    };
    let flagged = |segment: &Segment| matches!(segment, Segment::Srv6 { verify: true, .. });
    let verify = list
        .segments
        .iter()
        .rfold(0, |bits, segment| bits << 1 | u16::from(flagged(segment)));
    SegmentList {
        name: None,
        verify,
        weight: list.weight.unwrap_or(1),
        segments,
    }
}

fn liveness(given: wire::Liveness) -> Liveness {
    let (protocol, your_discriminator, required_min_rx) = match given.kind {
        LivenessKind::Bfd {
            your_discriminator,
            required_min_rx,
        } => (Protocol::Bfd, your_discriminator, required_min_rx),
        LivenessKind::Sbfd {
            your_discriminator,
            required_min_rx,
        } => (
            Protocol::Sbfd,
            Some(your_discriminator),
            required_min_rx.unwrap_or(0),
        ),
    };
    Liveness {
        protocol,
        detect_multiplier: given.detect_multiplier,
        my_discriminator: given.my_discriminator,
        your_discriminator,
        desired_min_tx: given.desired_min_tx,
        required_min_rx,
        required_min_echo_rx: given.required_min_echo_rx,
        peer_address: None,
        authentication: None,
    }
}

fn signalled(content: &SrPolicy) -> Signalled {
    let mut signalled = Signalled {
        policy_name: content.policy_name.as_deref().map(Arc::from),
        priority: content.priority,
        ..Signalled::default()
    };
    if content.segment_lists.len() > MAX_LISTS {
        signalled
            .remarks
            .push(format!("only the first {MAX_LISTS} segment lists are used"));
    }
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
    signalled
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
