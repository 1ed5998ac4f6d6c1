//! Frames through a node that has every behaviour, for real and traced, which must agree.
#![no_main]

#[path = "../../dataplane/tests/dataplane/kit/mod.rs"]
#[allow(dead_code)]
mod kit;

use std::cell::RefCell;
use std::time::Duration;

use kit::*;
use libfuzzer_sys::fuzz_target;
use segue_dataplane::pipeline::{Verdict, describe};
use segue_dataplane::spec::*;

/// Low, so that short inputs reach fragmentation.
const WEST_MTU: u32 = 200;

thread_local!(static NODE_UNDER_TEST: RefCell<Node> = RefCell::new(node()));

fn node() -> Node {
    let all = Flavors::PSP | Flavors::USP | Flavors::USD;
    let relay = Relay {
        max_entries: 4,
        when_full: WhenFull::ReplaceOldest,
        udp_ports: vec![9],
        ..Relay::default()
    };
    let nested = PolicyKey { color: 2, ..POLICY };
    let behaviors = [
        END,
        Behavior::End {
            flavors: all | Flavors::NEXT_CSID,
        },
        Behavior::EndT {
            table: 100,
            flavors: all | Flavors::REPLACE_CSID,
        },
        Behavior::EndX {
            interface: "west".into(),
            next_hop: address("fe80::1"),
            flavors: all,
        },
        Behavior::EndIl {
            connection: "lambda".into(),
            flavors: Flavors::REPLACE_CSID | Flavors::PSP,
        },
        Behavior::EndDt46 { table: MAIN_TABLE },
        Behavior::EndB6Encaps(Binding {
            policy: nested,
            reduced: true,
            ..BINDING
        }),
        Behavior::EndB6EncapsRelay(BINDING, relay),
    ];
    let mut node = Node::headend(false);
    node.commit(|writer| {
        writer.set_settings(&Settings {
            propagate_hop_limit: true,
            ..settings()
        })?;
        writer.set_port(&Port {
            mtu: WEST_MTU,
            ..port(WEST)
        })?;
        writer.set_port(&Port {
            mtu: 1280,
            ..port(EAST)
        })?;
        writer.set_route(
            100,
            net("::/0"),
            &Route::Via(vec![gateway(EAST), gateway(OPTICAL)]),
        )?;
        writer.set_policy(nested, &policy(&["fc00:0:3:7::", "fc00:0:3:1::", NEXT]))?;
        let mut rule = FlowRule::new("discard", nested);
        rule.destination_ports = Some(9..=9);
        writer.set_flow_rules(&[rule])?;
        writer.set_policy_choice(CHOICE, &PolicyChoice::new(vec![POLICY]))?;
        BLUE.configure(writer)?;
        (0..)
            .zip(behaviors)
            .try_for_each(|(n, behavior)| writer.set_sid(&sid(format!("fc00:0:3:{n}::"), behavior)))
    });
    node
}

/// Repairs what a fuzzer cannot guess: addresses, lengths and checksums, each if `options` say so.
fn repair(options: u8, packet: &mut Vec<u8>) {
    if packet.len() < 48 {
        return;
    }
    let length = packet.len() - 40;
    match options & 0xf {
        n @ 0..8 => packet[24..32].copy_from_slice(&[0xfc, 0, 0, 0, 0, 3, 0, n]),
        8 => packet[24..40].copy_from_slice(&address("fc00:0:3:7:1::").octets()),
        9 => packet[24..40].copy_from_slice(&address(NODE).octets()),
        10 => packet[24..40].copy_from_slice(&address("2001:db8:b::1").octets()),
        11 => {
            *packet = ipv4(
                "10.0.0.2",
                "10.2.0.1",
                packet[0],
                packet[1],
                u16::from(packet[2]) << 8,
                packet,
            )
        }
        12 => packet[24..40].copy_from_slice(&address(BLUE.sid).octets()),
        13 => packet[24..40].copy_from_slice(&address(GATEWAYS[1]).octets()),
        14 => {
            let fragment = u16::from_be_bytes([packet[0], packet[1]]);
            *packet = ipv4(
                "10.0.0.2",
                GATEWAYS[0],
                64,
                packet[2],
                fragment,
                &packet[8..],
            )
        }
        _ => {}
    }
    if options & 0x10 != 0 && packet.len() >= 72 {
        // As in an error that quotes a packet of ours.
        packet.copy_within(24..40, 56);
    }
    if options & 0x20 != 0 {
        packet[4..6].copy_from_slice(&(length as u16).to_be_bytes());
    }
    if options & 0x40 != 0 && matches!(packet[6], 17 | 58) {
        let field = if packet[6] == 17 { 46 } else { 42 };
        packet[field..field + 2].fill(0);
        *packet = checked(
            address_at(packet, 8),
            address_at(packet, 24),
            packet[6],
            &packet[40..],
        );
    }
    if options & 0x80 != 0 && packet[0] >> 4 == 4 && packet.len() >= 60 {
        seal_ipv4(packet);
        *packet = tunnel(HEADEND, &["fc00:0:3:5::"], 0, 9, packet);
    }
}

/// Whatever came in, what goes out fits its port and is as long as it says.
fn check(verdict: Verdict, frame: &[u8], input: &[u8]) {
    match verdict {
        Verdict::Ignored => assert_eq!(frame, input),
        Verdict::Transmit { ifindex } => {
            let (packet, word) = (&frame[14..], |at: usize| {
                usize::from(u16::from_be_bytes([frame[14 + at], frame[15 + at]]))
            });
            assert!(packet.len() <= [WEST_MTU as usize, 1280, 1500][ifindex as usize - 1]);
            if frame[12] == 8 {
                assert_eq!(
                    (
                        word(2),
                        checksum(&packet[..usize::from(packet[0] & 0xf) * 4])
                    ),
                    (packet.len(), 0)
                );
            } else {
                assert_eq!((packet[0] >> 4, word(4) + 40), (6, packet.len()));
            }
        }
        _ => {}
    }
}

/// Up to four packets, each after an octet of options, two of length and one that stretches it.
fn packets(mut input: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let next = move || {
        let &[options, high, low, stretch] = input.split_off(..4)?.first_chunk()?;
        let length = usize::from(u16::from_be_bytes([high, low])).min(input.len());
        let mut packet = input.split_off(..length)?.to_vec();
        packet.resize(length + 8 * usize::from(stretch), 0);
        repair(options, &mut packet);
        Some(packet)
    };
    std::iter::from_fn(next).take(4)
}

fuzz_target!(|input: &[u8]| {
    NODE_UNDER_TEST.with_borrow_mut(|node| {
        // Long enough for the fragments of the last input to expire.
        node.now += Duration::from_secs(3);

        let frames = |packet: Vec<u8>| [WEST, BLUE.port].map(|port| arriving(port, &packet));
        for (origin, input) in packets(input).flat_map(frames) {
            describe(&input, true);

            for (verdict, frame) in node.process_and_trace((origin, input.clone())) {
                check(verdict, &frame, &input);
            }
        }
    });
});
