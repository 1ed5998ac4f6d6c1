//! Batches in which most frames end a tunnel, against the same frames traced one by one.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use segue_dataplane::pipeline::{Origin, Verdict};
use segue_dataplane::spec::*;

use crate::kit::*;

const TABLE: u32 = 7;
/// End.DT46 in the main table and in [`TABLE`], End.DT4, End.DX6, and End.
const SIDS: [&str; 5] = [
    "fc00:0:3:1::",
    "fc00:0:3:2::",
    "fc00:0:3:3::",
    "fc00:0:3:4::",
    "fc00:0:3:5::",
];

/// In turn of each family, and each in a stem of its own.
fn destination(number: usize) -> IpAddr {
    match number % 2 {
        0 => Ipv4Addr::from((11 << 24) + ((number as u32) << 16) + 1).into(),
        _ => Ipv6Addr::new(0x2400, number as u16, 0, 0, 0, 0, 0, 1).into(),
    }
}

/// Its two tables send the first `routes` destinations by different ports, and all others west.
fn tail_end(routes: usize) -> Node {
    let behaviors = [
        Behavior::EndDt46 { table: MAIN_TABLE },
        Behavior::EndDt46 { table: TABLE },
        Behavior::EndDt4 { table: TABLE },
        Behavior::EndDx6 {
            interface: "east".into(),
            next_hop: address("fe80::1"),
        },
        END,
    ];
    let mut node = Node::new();
    node.commit(|writer| {
        let external = true;
        writer.set_port(&Port {
            external,
            ..port(OPTICAL)
        })?;
        for (at, behavior) in SIDS.into_iter().zip(behaviors) {
            writer.set_sid(&sid(at, behavior))?;
        }
        for (table, egress) in [(MAIN_TABLE, EAST), (TABLE, OPTICAL)] {
            writer.set_route(table, net("0.0.0.0/0"), &via(WEST))?;
            writer.set_route(table, net("::/0"), &via(WEST))?;
            for to in (0..routes).map(destination) {
                let prefix = IpNet::new_assert(to, if to.is_ipv4() { 24 } else { 48 });
                writer.set_route(table, prefix.trunc(), &via(egress))?;
            }
        }
        Ok(())
    });
    node
}

/// One in four differs from a plain frame in one way.
fn random_frame(random: &mut Random, sid: &str, routes: usize) -> (Origin, Vec<u8>) {
    let datagram = udp(1000, 2000, 24);
    let inner = match destination(random.below(routes + routes / 4)) {
        IpAddr::V4(to) => ipv4("10.0.0.2", &to.to_string(), 64, 17, 0, &datagram),
        IpAddr::V6(to) => checked("2001:db8:a::1", to, 17, &datagram),
    };
    let wrapped = |inner: &[u8]| tunnel(HEADEND, &[sid], 0, 9, inner);
    let (mut origin, mut frame) = arriving(EAST, &wrapped(&inner));
    let from = |ifindex, tagged| Origin::Port { ifindex, tagged };
    let mut replace = |packet: Vec<u8>| frame = arriving(EAST, &packet).1;
    match random.below(48) {
        0 => origin = from(OPTICAL, false),
        1 => origin = from(EAST, true),
        2 => replace(tunnel("ff02::1", &[sid], 0, 9, &inner)),
        3 => replace(tunnel(HEADEND, &[sid], 0, 0, &inner)),
        4 => replace(tunnel(HEADEND, &[sid, NEXT], 1, 9, &inner)),
        5 => replace(wrapped(&with_hop_limit(&inner, 1))),
        6 => replace(with_ecn(&wrapped(&inner), 3)),
        7 => replace(wrapped(&tunnel(HEADEND, &[SIDS[1]], 0, 9, &inner))),
        8 => frame[12] = 8,
        9 => frame[14] = 0x50,
        10 => frame.push(0),
        11 => frame.truncate(random.below(frame.len())),
        _ => {}
    }
    (origin, frame)
}

fn agree(routes: usize) {
    let (mut singly, mut batched, mut random) = (tail_end(routes), tail_end(routes), Random(1));
    let mut sent = 0;
    for _ in 0..40 {
        let (mut sid, train) = (SIDS[0], random.pick(&[1, 4, 30]));
        let frames: Vec<_> = (0..random.pick(&[1, 5, 64, 150]))
            .map(|_| {
                if random.one_in(train) {
                    sid = random.pick(&SIDS);
                }
                random_frame(&mut random, sid, routes)
            })
            .collect();
        let expected: Vec<_> = (frames.iter())
            .flat_map(|frame| singly.process_and_trace(frame.clone()))
            .collect();
        assert_eq!(batched.process_batch(&frames), expected);
        let by_route = Verdict::Transmit { ifindex: OPTICAL };
        sent += expected.iter().filter(|it| it.0 == by_route).count();
    }
    assert!(sent > 100, "{sent}");
    assert_eq!(batched.drops(), singly.drops());
    for at in SIDS.map(sid_prefix) {
        let status = |node: &Node| node.writer.reader().read().sid_status(at);
        assert_eq!(status(&batched), status(&singly), "{at}");
    }
}

#[test]
fn each_frame_of_a_train_gets_its_own_verdict() {
    agree(20);
}

#[test]
fn each_frame_of_a_train_gets_its_own_route_in_crowded_tables() {
    agree(4000);
}
