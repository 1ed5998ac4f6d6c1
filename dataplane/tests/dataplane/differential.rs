//! The pipeline against the reference, over random SIDs and packets; and tshark on its output.
//!
//! `SEED=n ROUNDS=m` runs other and longer sequences.

use std::collections::BTreeMap;
use std::io::Write;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::process::{Command, Stdio};

use ipnet::Ipv6Net;
use segue_dataplane::pipeline::Verdict;
use segue_dataplane::spec::*;

use crate::kit::*;
use crate::reference::{Outcome, Reference, TABLE};

const IPV4_NEIGHBOUR: Ipv4Addr = Ipv4Addr::new(10, 9, 0, 2);

fn random_sid(random: &mut Random) -> Sid {
    let flavors = random.pick(&Flavors::all_sets().collect::<Vec<_>>());
    let (interface, next_hop, table) = (
        String::from("optical"),
        address("fe80::1"),
        random.pick(&[MAIN_TABLE, TABLE]),
    );
    let behavior = match random.below(16) {
        0..3 => Behavior::End { flavors },
        3..5 => Behavior::EndX {
            interface,
            next_hop,
            flavors,
        },
        5..7 => Behavior::EndT { table, flavors },
        7..10 => Behavior::EndIl {
            connection: "lambda".into(),
            flavors,
        },
        10 => Behavior::EndDx6 {
            interface,
            next_hop,
        },
        11 => Behavior::EndDx4 {
            interface,
            next_hop: IPV4_NEIGHBOUR,
        },
        12 => random.pick(&[Behavior::EndDt6 { table }, Behavior::EndDt4 { table }]),
        13 => Behavior::EndDt46 { table },
        _ => Behavior::EndB6Encaps(Binding {
            reduced: random.one_in(2),
            ..BINDING
        }),
    };
    let (block_length, length) =
        random.pick(&[(32, 48), (32, 64), (48, 64), (48, 80), (36, 68), (32, 57)]);
    let prefix = Ipv6Net::new(address("fc00:0:3:3:3::"), length)
        .unwrap()
        .trunc();
    let sid = Sid {
        prefix,
        block_length,
        behavior,
    };
    if sid.fault().is_some() {
        random_sid(random)
    } else {
        sid
    }
}

/// Bits in which each group of 16 is often zero or that of our own SID, as compressed SIDs are.
fn sparse(random: &mut Random) -> u128 {
    (0..8).fold(0, |bits, _| {
        bits << 16 | random.pick(&[0, 0, 0, 3, 3, 7, 0x1234])
    })
}

fn random_segment(random: &mut Random, sid: &Sid) -> Ipv6Addr {
    match random.below(12) {
        0..4 => sparse(random).into(),
        4 => sid.prefix.addr(),
        5 => address(random.pick(&["ff02::1", "fe80::1", "::", "::1", "3fff::1"])),
        _ => address(NEXT),
    }
}

fn random_packet(random: &mut Random, sid: &Sid) -> Vec<u8> {
    let payloads = [
        (41, host_packet(60)),
        (4, host_packet_v4(60, 0)),
        (253, vec![0; 12]),
        (59, vec![]),
    ];
    let (mut next, mut payload) = random.pick(&payloads);
    let wrap_in_options = |random: &mut Random, kind, next: &mut u8, payload: &mut Vec<u8>| {
        if random.one_in(5) {
            let option = match random.pick(&[1, 1, 4, 4, 0x1e, 0x1e, 0x5e, 0x9e]) {
                4 => [4, 1, random.below(3) as u8, 1, 0],
                other => [other, 3, 0, 0, 0],
            };
            let start = [std::mem::replace(next, kind), 0, 0];
            *payload = [&start[..], &option, payload].concat();
        }
    };
    wrap_in_options(random, 60, &mut next, &mut payload);
    if !random.one_in(6) {
        let segments: Vec<_> = (0..=random.below(4))
            .map(|_| random_segment(random, sid))
            .collect();
        let left = if random.one_in(3) {
            0
        } else {
            random.below(segments.len() + 1) as u8
        };
        let tlvs: &[u8] = random.pick(&[&[][..], &[], &[4, 6, 0, 0, 0, 0, 0, 0]]);
        payload = srh(
            &segments,
            left,
            std::mem::replace(&mut next, 43),
            &[tlvs, &payload].concat(),
        );
        payload[1] += tlvs.len() as u8 / 8;
    }
    wrap_in_options(random, 60, &mut next, &mut payload);
    wrap_in_options(random, 0, &mut next, &mut payload);
    let argument = [
        0,
        random.below(8) as u128,
        sparse(random) >> sid.prefix.prefix_len(),
    ][random.below(3)];
    let destination = Ipv6Addr::from(u128::from(sid.prefix.addr()) | argument);
    let mut packet = ipv6(
        HEADEND,
        destination,
        random.pick(&[0, 1, 2, 3, 64, 64, 64, 255]),
        next,
        &payload,
    );
    packet[1..4].copy_from_slice(&(random.word() as u32).to_be_bytes()[..3]);
    packet
}

/// Damages anything but the addresses.
fn damage(random: &mut Random, packet: &mut Vec<u8>) {
    let at = random.below(packet.len().min(96));
    match (random.below(4), at) {
        (0, 40..) => {
            packet.truncate(at);
            packet[4..6].copy_from_slice(&(at as u16 - 40).to_be_bytes());
        }
        (_, 0) => packet[0] = 0x50,
        (_, 8..40) => packet.truncate(packet.len() - 1),
        _ => packet[at] = random.pick(&[0, 1, 2, 3, 4, 41, 43, 60, 255]),
    }
}

fn prepared_node() -> Node {
    let mut node = Node::new();
    node.commit(|writer| {
        writer.set_route(TABLE, net("::/0"), &via(OPTICAL))?;
        writer.set_route(TABLE, net("0.0.0.0/0"), &via(OPTICAL))?;
        writer.set_neighbour(OPTICAL, IPV4_NEIGHBOUR.into(), gateway_mac(OPTICAL))?;
        writer.set_connection(
            "lambda",
            &Connection {
                layer2: Layer2::RemoteMac(gateway_mac(OPTICAL)),
                ..connection()
            },
        )
    });
    node
}

/// Checks one packet. Returns the name of its outcome, and the frame if it was forwarded.
fn compare(node: &mut Node, reference: Reference) -> (&'static str, Option<Vec<u8>>) {
    let (sid, packet) = (reference.sid, reference.packet.clone());
    let (expected, mut drops) = (reference.run(), node.drops());
    let (verdict, bytes) = node.process_and_trace(arriving(WEST, &packet)).remove(0);
    let context = format!("{sid:?}\n{packet:02x?}\n{expected:02x?}");
    let expect_sent = |ifindex, actual: &[u8], packet: &[u8]| {
        let expected = frame(gateway_mac(ifindex), port(ifindex).mac, packet);
        assert_eq!(
            (verdict, [&bytes[..14], actual].concat()),
            (Verdict::Transmit { ifindex }, expected),
            "{context}"
        );
    };
    let outcome = match expected {
        Outcome::NotModelled => return ("not modelled", None),
        Outcome::Sent(ifindex, packet) => (expect_sent(ifindex, &bytes[14..], &packet), "sent").1,
        Outcome::Tunnelled(packet) => {
            (
                expect_sent(EAST, &unlabelled(&bytes[14..]), &packet),
                "tunnelled",
            )
                .1
        }
        Outcome::Dropped(reason, report) => {
            *drops.entry(reason).or_default() += 1;
            match report {
                Some((kind, invoking)) => {
                    expect_sent(WEST, &bytes[14..], &error(NODE, kind, &invoking))
                }
                None => assert!(matches!(verdict, Verdict::Dropped(_)), "{context}"),
            }
            reason
        }
    };
    assert_eq!(node.drops(), drops, "{context}");
    (
        outcome,
        matches!(verdict, Verdict::Transmit { .. }).then_some(bytes),
    )
}

/// Returns how often each outcome came, and the frames that were sent.
fn run(seed: u64, rounds: u64, damaged: bool) -> (BTreeMap<&'static str, usize>, Vec<Vec<u8>>) {
    let (mut node, mut random) = (prepared_node(), Random(seed));
    let (mut outcomes, mut frames) = (BTreeMap::new(), Vec::new());
    for _ in 0..rounds {
        let sid = random_sid(&mut random);
        let segments: Vec<_> = (0..random.pick(&[1, 2, 16]))
            .map(|index| format!("fc00:1:{index}::"))
            .collect();
        node.commit(|writer| {
            writer
                .set_sid(&sid)
                .and_then(|()| writer.set_policy(POLICY, &policy(&segments)))
        });
        for _ in 0..25 {
            let mut packet = random_packet(&mut random, &sid);
            if damaged && random.one_in(3) {
                damage(&mut random, &mut packet);
            }
            let (outcome, frame) = compare(
                &mut node,
                Reference {
                    sid: &sid,
                    segments: &segments,
                    packet,
                },
            );
            *outcomes.entry(outcome).or_default() += 1;
            frames.extend(frame.filter(|_| !damaged));
        }
        node.commit(|writer| writer.remove_sid(sid.prefix));
    }
    (outcomes, frames)
}

#[test]
fn the_pipeline_agrees_with_the_reference() {
    let setting =
        |name, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let (outcomes, _) = run(setting("SEED", 1), setting("ROUNDS", 400), true);
    assert!(
        outcomes.len() >= 14,
        "too few kinds of outcome: {outcomes:?}"
    );
    assert!(
        outcomes["sent"] > 10 * outcomes["not modelled"],
        "{outcomes:?}"
    );
}

#[test]
fn the_shortcut_agrees_with_the_general_path_on_host_packets() {
    let (mut node, mut random) = (Node::headend(false), Random(3));
    node.commit(|writer| writer.set_sid(&sid(SID, Behavior::EndDt46 { table: MAIN_TABLE })));
    for _ in 0..600 {
        let length = random.pick(&[60, 1201, 1281, 1421]);
        let choices = [
            host_packet(length),
            host_packet_v4(length, 0),
            host_packet_v4(length, 0x4000),
        ];
        let mut packet = random.pick(&choices);
        let is_ipv4 = packet[0] == 0x45;
        packet[1 + random.below(39)] = random.pick(&[0, 1, 2, 0x20, 127, 224, 255]);
        if is_ipv4 && !random.one_in(10) {
            seal_ipv4(&mut packet);
        }
        node.process_and_trace(arriving(WEST, &packet));
        node.process_and_trace(arriving(EAST, &tunnel(NEXT, &[SID], 0, 9, &packet)));
    }
}

#[test]
fn tshark_finds_nothing_malformed_in_our_output() {
    let (_, mut frames) = run(2, 60, false);
    let mut node = Node::headend(true);
    node.commit(|writer| {
        writer.set_port(&Port {
            mtu: 1300,
            ..port(EAST)
        })
    });
    for packet in [
        host_packet(1280),
        host_packet(1400),
        host_packet_v4(1400, 0),
        host_packet_v4(1400, 0x4000),
    ] {
        frames.extend(
            node.process(arriving(WEST, &packet))
                .into_iter()
                .map(|(_, frame)| frame),
        );
    }
    let faulty = "_ws.malformed || _ws.expert.severity == error || icmpv6.checksum.status == 0 \
        || icmp.checksum.status == 0 || ip.checksum.status == 0 || frame.number == 1";
    let mut tshark = Command::new("tshark")
        .args([
            "-n",
            "-r",
            "-",
            "-o",
            "ip.check_checksum:TRUE",
            "-T",
            "fields",
            "-e",
            "frame.number",
            "-e",
            "_ws.expert",
            "-Y",
            faulty,
        ])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("tshark is installed");
    let (mut input, capture) = (tshark.stdin.take().unwrap(), pcap(&frames));
    std::thread::spawn(move || input.write_all(&capture));
    let listed = String::from_utf8(tshark.wait_with_output().unwrap().stdout).unwrap();
    // The filter also picks the first frame, to show that tshark has read the capture.
    assert_eq!(listed.trim(), "1");
}
