//! Fragmentation at a tunnel's entry, and reassembly at its exit.

use std::time::Duration;

use segue_dataplane::DropReason;
use segue_dataplane::pipeline::Verdict;
use segue_dataplane::spec::*;

use crate::kit::*;

fn tail() -> Node {
    let mut node = Node::new();
    node.commit(|writer| writer.set_sid(&sid(SEGMENTS[0], END)));
    node.commit(|writer| {
        writer.set_sid(&sid(SEGMENTS[1], Behavior::EndDt46 { table: MAIN_TABLE }))
    });
    node
}

fn fragment(id: u8, offset: u16, more: bool, data: &[u8]) -> Vec<u8> {
    let [high, low] = (offset | u16::from(more)).to_be_bytes();
    ipv6(
        HEADEND,
        SEGMENTS[1],
        9,
        44,
        &[&[41, 0, high, low, 0, 0, 0, id], data].concat(),
    )
}

#[test]
fn a_packet_that_must_fit_crosses_a_narrow_tunnel_in_fragments() {
    let (mut head, mut tail) = (Node::headend(false), tail());
    head.commit(|writer| {
        writer.set_port(&Port {
            mtu: 1300,
            ..port(EAST)
        })
    });
    for packet in [host_packet(1280), host_packet_v4(1500, 0)] {
        let pieces = head.forward_all(&packet, EAST);
        assert_eq!(
            pieces.iter().map(Vec::len).collect::<Vec<_>>(),
            [1296, packet.len() - 1208 + 88]
        );
        assert_eq!(
            (pieces[0][40], &pieces[0][82..84], &pieces[1][82..84]),
            (44, &[0, 1][..], &[4, 184][..])
        );
        assert_eq!(tail.verdict(&pieces[1]), Verdict::Consumed);
        assert_eq!(tail.forward(&pieces[0], WEST), with_hop_limit(&packet, 62));
    }
}

#[test]
fn a_narrow_link_further_on_is_learned_and_forgotten() {
    let mut node = Node::headend(false);
    let sent = node.forward(&host_packet(1280), EAST);
    assert_eq!(
        node.verdict(&error(TRANSIT, (2, 0, 1300), &sent)),
        Verdict::Consumed
    );
    assert_eq!(node.forward_all(&host_packet(1280), EAST)[0].len(), 1296);
    assert_eq!(node.forward(&host_packet(1281), EAST).len(), 1361);
    node.now += Duration::from_secs(601);
    assert_eq!(node.forward(&host_packet(1280), EAST), sent);
}

#[test]
fn a_narrow_link_is_learned_although_transit_nodes_shifted_the_only_segment() {
    let mut node = Node::headend(true);
    node.commit(|writer| writer.set_policy(POLICY, &policy(&["fc00:0:5:6:7::"])));
    let mut quoted = node.forward(&host_packet(1280), EAST);
    quoted[24..40].copy_from_slice(&address("fc00:0:6:7::").octets());
    node.verdict(&error(TRANSIT, (2, 0, 1300), &quoted));
    assert_eq!(node.forward_all(&host_packet(1280), EAST)[0].len(), 1296);
}

#[test]
fn ipv4_is_fragmented_after_decapsulation_with_only_the_copied_options() {
    let mut node = tail();
    node.commit(|writer| {
        writer.set_port(&Port {
            mtu: 100,
            ..port(WEST)
        })
    });
    let with_options = |ttl, flags, options: [u8; 8], data: &[u8]| {
        let mut packet = ipv4(
            "10.2.0.1",
            "10.0.0.2",
            ttl,
            17,
            flags,
            &[&options, data].concat(),
        );
        packet[0] = 0x47;
        seal_ipv4(&mut packet);
        packet
    };
    let (options, data) = ([7, 3, 4, 0x94, 4, 0, 0, 0], udp(1, 2, 100));
    let pieces = node.forward_all(
        &tunnel(
            HEADEND,
            &[SEGMENTS[1]],
            0,
            9,
            &with_options(9, 0, options, &data),
        ),
        WEST,
    );
    let later = [1, 1, 1, 0x94, 4, 0, 0, 0];
    assert_eq!(
        pieces,
        [
            with_options(8, 0x2000, options, &data[..72]),
            with_options(8, 9, later, &data[72..])
        ]
    );
}

#[test]
fn a_large_ping_is_reassembled_and_answered_in_fragments() {
    let mut node = tail();
    let request = checked(HEADEND, SEGMENTS[1], 58, &icmp(128, 0, 1, &[7; 1992]));
    let mut first = fragment(1, 0, true, &request[40..1040]);
    first[40] = 58;
    assert_eq!(node.verdict(&first), Verdict::Consumed);
    let pieces = node.forward_all(&fragment(1, 1000, false, &request[1040..]), WEST);
    let reply = checked(SEGMENTS[1], HEADEND, 58, &icmp(129, 0, 1, &[7; 1992]));
    assert_eq!([&pieces[0][48..], &pieces[1][48..]].concat(), reply[40..]);
}

#[test]
fn a_reassembled_packet_has_the_first_fragments_headers_and_any_fragments_mark() {
    let (mut node, inner) = (tail(), with_ecn(&host_packet(100), 2));
    for (marks, result) in [
        ([3, 2], Some(3)),
        ([2, 3], Some(3)),
        ([1, 2], Some(1)),
        ([2, 1], Some(2)),
        ([0, 3], None),
    ] {
        let first = with_ecn(&fragment(1, 0, true, &inner[..48]), marks[0]);
        // Only the last has an options header.
        let rest = &fragment(1, 48, false, &inner[48..])[40..];
        let options = [&[44, 0, 1, 4, 0, 0, 0, 0], rest].concat();
        let last = with_ecn(&ipv6(HEADEND, SEGMENTS[1], 9, 60, &options), marks[1]);
        assert_eq!(node.verdict(&first), Verdict::Consumed);
        match result {
            Some(ecn) => assert_eq!(
                node.forward(&last, WEST),
                with_hop_limit(&with_ecn(&inner, ecn), 63)
            ),
            None => assert_eq!(
                node.verdict(&last),
                Verdict::Dropped(DropReason::BadFragment)
            ),
        }
    }
}

#[test]
fn fragments_that_do_not_add_up_are_dropped() {
    let (mut node, bad) = (tail(), Verdict::Dropped(DropReason::BadFragment));
    assert_eq!(
        node.verdict(&fragment(1, 0, true, &[0; 16])),
        Verdict::Consumed
    );
    assert_eq!(
        node.verdict(&fragment(1, 0, true, &[0; 16])),
        Verdict::Consumed
    );
    assert_eq!(node.verdict(&fragment(1, 8, false, &[0; 16])), bad);
    assert_eq!(
        node.verdict(&fragment(2, 32, true, &[0; 8])),
        Verdict::Consumed
    );
    assert_eq!(node.verdict(&fragment(2, 8, false, &[0; 8])), bad);
    for (packet, pointer) in [
        (fragment(3, 0, true, &[0; 9]), 4),
        (fragment(4, 65528, false, &[0; 16]), 42),
    ] {
        assert_eq!(
            node.forward(&packet, WEST),
            error(NODE, (4, 0, pointer), &packet)
        );
    }
}

#[test]
fn incomplete_packets_are_bounded_in_number_and_time() {
    let mut node = tail();
    for id in 0..100 {
        assert_eq!(
            node.verdict(&fragment(id, 0, true, &[0; 8])),
            Verdict::Consumed
        );
    }
    assert_eq!(node.drops(), [("reassembly-failed", 36)].into());
    node.now += Duration::from_secs(2);
    assert_eq!(
        node.verdict(&fragment(99, 8, false, &[0; 8])),
        Verdict::Consumed
    );
    assert_eq!(node.drops(), [("reassembly-failed", 100)].into());
}
