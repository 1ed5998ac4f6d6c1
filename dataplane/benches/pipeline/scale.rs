//! Large tables, hit at random.

use std::net::Ipv6Addr;

use ipnet::{IpNet, Ipv6Net};
use segue_dataplane::spec::*;

use crate::kit::*;
use crate::one_flow::{THREE, in_transit};
use crate::{Case, Load};

const MANY: usize = 100_000;
const SOURCES: usize = 65_000;
/// The routers among which policies have their first SIDs.
pub const ROUTERS: usize = 100;

pub fn cases() -> impl Iterator<Item = Case> {
    let case = |name, baseline, prepare: fn() -> Load| Case {
        name,
        baseline: Some(baseline),
        prepare: Box::new(prepare),
    };
    [
        case("End, 65,000 next segments", "End", end_in_small_tables),
        case("End at scale", "End", end),
        case("Relay at scale", "End.B6.Encaps.Relay", relay),
        case("H.Encaps at scale", "H.Encaps", headend),
        case("End.DT46, 2 tables", "End.DT6", || tail_end(2)),
        case("End.DT46, 2,000 tables", "End.DT6", || tail_end(2000)),
    ]
    .into_iter()
}

/// The address with this number in the /64s after `base`.
pub fn numbered(base: &str, number: usize) -> Ipv6Addr {
    (u128::from(address(base)) + ((number as u128) << 64)).into()
}

fn numbered_prefix(base: &str, number: usize) -> IpNet {
    Ipv6Net::new_assert(numbered(base, number), 64).into()
}

/// 100,000 End SIDs and 100,000 routes, and a relay SID with room for 65,000 entries.
fn large_node() -> Node {
    let relay = Relay {
        max_entries: SOURCES as u32,
        idle_timeout: 3600,
        ..Relay::default()
    };
    let mut node = Node::with(Behavior::EndB6EncapsRelay(BINDING, relay));
    node.commit(|writer| {
        writer.set_policy(POLICY, &policy(&THREE))?;
        (0..MANY).try_for_each(|number| {
            let prefix = numbered_prefix("fc00:100::", number);
            writer.set_sid(&sid(numbered("fc00:0:10::", number), END))?;
            writer.set_route(MAIN_TABLE, prefix, &via(EAST))
        })
    });
    node
}

fn end() -> Load {
    let mut random = Random(1);
    let cases = (0..4 * MANY).map(|_| {
        in_transit(
            address(HEADEND),
            numbered("fc00:0:10::", random.below(MANY)),
            numbered("fc00:100::", random.below(MANY)),
        )
    });
    Load::new(large_node(), EAST, cases)
}

/// More than a thread remembers, all under one route.
fn end_in_small_tables() -> Load {
    let to = |number| numbered("fc00:100::", number);
    let cases = (0..SOURCES).map(|number| in_transit(address(HEADEND), address(SID), to(number)));
    Load::new(Node::with(END), EAST, cases)
}

fn relay() -> Load {
    let case = |number| {
        let source = numbered("2001:db8:1::", number);
        let (packet, advanced) = in_transit(source, address(SID), address(NEXT));
        let relayed = tunnel(format!("fc00:0:3:1:{number:x}::"), &THREE, 2, 64, &advanced);
        (packet, relayed)
    };
    // The sources first come in order, so each gets its number as its argument.
    let (mut node, mut random) = (large_node(), Random(1));
    node.now = segue_dataplane::clock::now();
    for number in 1..=SOURCES {
        node.forward(&case(number).0, EAST);
    }
    let cases = (0..4 * SOURCES).map(|_| case(1 + random.below(SOURCES)));
    Load::new(node, EAST, cases)
}

/// 100,000 policies, each with a steered prefix and a list of its own.
fn headend() -> Load {
    let segments = |number| {
        let first = numbered("fc00:0:100::", number % ROUTERS);
        [first, address(THREE[1]), numbered("fc00:100::", number)]
    };
    let (mut node, mut random) = (Node::new(), Random(1));
    node.commit(|writer| {
        (0..MANY).try_for_each(|number| {
            let color = number as u32;
            let steering = Steering {
                policy: PolicyKey { color, ..POLICY },
                reduced: false,
            };
            writer.set_policy(steering.policy, &policy(&segments(number)))?;
            writer.set_steering(numbered_prefix("2001:db8:100::", number), &steering)
        })
    });
    let cases = (0..4 * MANY).map(|_| {
        let number = random.below(MANY);
        let destination = numbered("2001:db8:100::", number);
        let packet = checked("2001:db8:a::1", destination, 17, &udp(1000, 2000, 24));
        let inner = with_hop_limit(&packet, 63);
        (packet, tunnel(NODE, &segments(number), 2, 64, &inner))
    });
    Load::new(node, EAST, cases)
}

/// A SID for each table, and packets of both families for them in no order.
fn tail_end(tables: usize) -> Load {
    let (mut node, mut random) = (Node::new(), Random(1));
    let sid_of = |number| numbered("fc00:0:10::", number);
    node.commit(|writer| {
        (0..tables).try_for_each(|number| {
            let table = 1000 + number as u32;
            writer.set_route(table, net("10.2.0.0/16"), &via(EAST))?;
            writer.set_route(table, net("2001:db8:b::/48"), &via(EAST))?;
            writer.set_sid(&sid(sid_of(number), Behavior::EndDt46 { table }))
        })
    });
    let cases = (0..SOURCES).map(|_| {
        let inner = random.pick(&[host_packet(64), host_packet_v4(64, 0)]);
        let arriving = tunnel(HEADEND, &[sid_of(random.below(tables))], 0, 64, &inner);
        (arriving, with_hop_limit(&inner, 63))
    });
    Load::new(node, EAST, cases)
}
