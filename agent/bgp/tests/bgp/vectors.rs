//! Messages recorded from gobgpd, and sub-TLVs written out from the drafts' figures.

use std::net::Ipv4Addr;

use segue_bgp::wire::*;
use serde_json::Value;

use crate::{INTERNAL, body, hex, policy};

fn recording() -> Value {
    serde_json::from_str(include_str!("gobgp-updates.json")).unwrap()
}

fn list(sids: &[&str]) -> SegmentList {
    SegmentList::of(sids.iter().map(|sid| sid.parse().unwrap()))
}

fn structure(behavior: u16) -> Option<SidStructure> {
    Some(SidStructure {
        behavior,
        block: 32,
        node: 16,
        function: 16,
        argument: 0,
    })
}

fn monitoring(
    kind: LivenessKind,
    my_discriminator: Option<u32>,
    desired_min_tx: u32,
) -> Option<Liveness> {
    Some(Liveness {
        kind,
        detect_multiplier: 3,
        my_discriminator,
        desired_min_tx,
        required_min_echo_rx: None,
    })
}

fn binding_sid(flags: bool, sid: &str) -> Option<BindingSid> {
    Some(BindingSid {
        specified_only: flags,
        drop_upon_invalid: flags,
        value: BindingValue::Srv6(sid.parse().unwrap()),
    })
}

fn two_lists() -> Vec<SegmentList> {
    let segment = |sid: &str, verify, structure| Segment::Srv6 {
        sid: sid.parse().unwrap(),
        verify,
        structure,
    };
    let first = vec![segment("fc00:0:2::1", false, structure(1))];
    let second = vec![
        segment("fc00:0:3::1", true, None),
        segment("fc00:0:4::1", false, None),
    ];
    [(3, first), (1, second)]
        .map(|(weight, segments)| SegmentList {
            weight: Some(weight),
            segments,
        })
        .into()
}

/// The stated meaning of each recorded announcement.
fn meaning(name: &str) -> SrPolicy {
    let mut path = SrPolicy {
        segment_lists: vec![list(&["fc00:0:2::1", "fc00:0:4::1"])],
        ..SrPolicy::default()
    };
    if matches!(
        name,
        "bsid13" | "two_lists" | "bfd21" | "sbfd22" | "ipv4_endpoint"
    ) {
        path.preference = Some(100);
    }
    match name {
        "basic" => path.preference = Some(200),
        "bsid13" => {
            (path.binding_sid, path.priority) = (binding_sid(true, "fc00:0:1:b6::1234"), Some(5))
        }
        "native_srv6bsid" => path.binding_sid = binding_sid(false, "fc00:0:1:b6::"),
        "bsid20" => path.srv6_binding_sids.push(Srv6BindingSid {
            specified_only: false,
            drop_upon_invalid: false,
            sid: "fc00:0:1:b6::1234".parse().unwrap(),
            structure: structure(14),
        }),
        "two_lists" => path.segment_lists = two_lists(),
        "bfd21" => {
            let kind = LivenessKind::Bfd {
                your_discriminator: Some(0x22),
                required_min_rx: 100_000,
            };
            path.liveness = monitoring(kind, Some(0x11), 100_000);
        }
        "sbfd22" => {
            let kind = LivenessKind::Sbfd {
                your_discriminator: 0xc000_0204,
                required_min_rx: None,
            };
            path.liveness = monitoring(kind, None, 50_000);
        }
        "no_weight" => {
            path.segment_lists = vec![SegmentList {
                weight: Some(0),
                ..list(&["fc00:0:4::1"])
            }]
        }
        "request" => {
            let unknown = [(126, "000000000007"), (253, "0102"), (254, "0002")];
            path.unknown = unknown
                .map(|(kind, value)| (kind, hex(value).into()))
                .into();
            path.segment_lists.clear();
        }
        "policy_name" => path.policy_name = Some("gold".into()),
        "cp_name" | "cp_name_last" => path.path_name = Some("cp1".into()),
        "no_advertise" | "ipv4_endpoint" => {}
        _ => panic!("{name} has no stated meaning"),
    }
    path
}

fn check(name: &str, distinguisher: u32, message: &str, reflected: bool) {
    let update = Update::decode(body(&hex(message)), INTERNAL).unwrap();
    let mut nlri = Nlri {
        policy: policy(100),
        distinguisher,
    };
    if name == "withdraw" {
        return assert_eq!((update.withdrawn, update.announced), (vec![nlri], vec![]));
    }
    if name == "ipv4_endpoint" {
        nlri.policy.endpoint = [192, 0, 2, 4].into();
    }
    assert_eq!(
        (update.withdrawn, update.announced),
        (vec![], vec![nlri]),
        "{name}"
    );

    let attributes = update.attributes.unwrap();
    let no_advertise = name == "no_advertise";
    let expected = Attributes {
        local_pref: Some(100),
        no_advertise,
        route_targets: Vec::from_iter((!no_advertise).then_some(Ipv4Addr::new(192, 0, 2, 10))),
        originator_id: reflected.then_some(Ipv4Addr::new(192, 0, 2, 1)),
        cluster_list: Vec::from_iter(reflected.then_some(0xc000_0202)),
        tunnel: attributes.tunnel.clone(),
        ..Attributes::default()
    };
    assert_eq!(attributes, expected, "{name}");

    let mut expected = meaning(name);
    if reflected && name == "cp_name" {
        // The reflector appended 80 00 31.
        expected.path_name = Some("cp1??1".into());
    }
    assert_eq!(
        SrPolicy::decode(&attributes.tunnel, &CodePoints::default()),
        Ok(expected),
        "{name}"
    );
}

#[test]
fn every_recorded_update_decodes_to_its_meaning() {
    let recording = recording();
    let updates = recording["updates"].as_array().unwrap();
    assert_eq!(updates.len(), 15);
    for update in updates {
        let distinguisher = update["distinguisher"].as_u64().unwrap() as u32;
        for (field, reflected) in [("hex", false), ("reflected_hex", true)] {
            if let Some(message) = update[field].as_str() {
                check(
                    update["name"].as_str().unwrap(),
                    distinguisher,
                    message,
                    reflected,
                );
            }
        }
    }
}

#[test]
fn the_recorded_open_decodes() {
    let message = hex(recording()["open_hex"].as_str().unwrap());
    let expected = Open {
        asn: 65000,
        hold_time: 90,
        router_id: Ipv4Addr::new(192, 0, 2, 1),
        families: Families::BOTH,
        four_octet_as: true,
    };
    assert_eq!(Open::decode(body(&message)), Ok(expected));
}

#[test]
fn a_withdrawal_is_encoded_as_gobgpd_does() {
    let mut message = Vec::new();
    Update::encode_withdrawal(
        Nlri {
            policy: policy(100),
            distinguisher: 1,
        },
        &mut message,
    );
    assert_eq!(
        message,
        hex(recording()["updates"][1]["hex"].as_str().unwrap())
    );
}

#[test]
fn a_request_has_the_layout_of_the_draft() {
    let request = Request {
        parameters: Some(RequestParameters {
            id: 7,
            reoptimize: true,
            bidirectional: false,
            loose: true,
        }),
        affinities: Some(Affinities {
            exclude_any: 1,
            include_any: 2,
            include_all: 4,
        }),
        synchronization: Some(Synchronization {
            diversity: Diversity {
                link: true,
                node: false,
                srlg: true,
            },
            request_ids: vec![7, 8],
        }),
        metrics: vec![
            Metric::objective(MetricType::TE),
            Metric::at_most(MetricType::SID_DEPTH, 5),
        ],
        include: vec![
            IncludeRoute::node(policy(1).endpoint),
            IncludeRoute::node([192, 0, 2, 9].into()),
        ],
        max_segment_lists: Some(2),
    };
    let expected = hex("000f 0054
        73 06 0005 00000007
        6e 0e 0000 00000001 00000002 00000004
        6f 0a 0005 00000007 00000008
        70 06 02 02 00000000
        70 06 01 0b 40a00000
        71 12 2004 20010db8000000000000000000000004
        71 06 1004 c0000209
        72 02 00 02");
    assert_eq!(
        SrPolicy {
            request,
            ..SrPolicy::default()
        }
        .encode(&CodePoints::default()),
        expected
    );
}

#[test]
fn a_bound_is_never_rounded_up() {
    for limit in [0, 16_777_217, 16_777_219, u32::MAX] {
        let value = f64::from(Metric::at_most(MetricType::TE, limit).value);
        assert!(
            value <= f64::from(limit) && value > f64::from(limit) - 256.0,
            "{limit}"
        );
    }
}
