//! The Tunnel Encapsulation Limit option of RFC 2473.

use segue_dataplane::pipeline::Verdict;
use segue_dataplane::spec::*;

use crate::kit::*;

const STEERED: &str = "2001:db8:b::1";

/// The options header of RFC 2473 5.1, before an IPv6 packet.
fn limited(limit: u8, inner: &[u8]) -> Vec<u8> {
    [&[41, 0, 4, 1, limit, 1, 1, 0], inner].concat()
}

/// Another node's tunnel packet of this length, on its way to the steered prefix.
fn foreign_tunnel(limit: u8, length: usize) -> Vec<u8> {
    let payload = limited(limit, &host_packet(length - 48));
    ipv6(HEADEND, STEERED, 64, 60, &payload)
}

#[test]
fn the_new_tunnel_gets_a_limit_of_one_less() {
    let packet = foreign_tunnel(4, 200);
    let payload = limited(3, &with_hop_limit(&packet, 63));
    assert_eq!(
        unlabelled(&Node::headend(false).forward(&packet, EAST)),
        ipv6(NODE, SEGMENTS[0], 64, 43, &srh(&SEGMENTS, 1, 60, &payload))
    );

    let mut node = Node::headend(true);
    node.commit(|writer| writer.set_policy(POLICY, &policy(&[NEXT])));
    assert_eq!(
        unlabelled(&node.forward(&packet, EAST)),
        ipv6(NODE, NEXT, 64, 60, &payload)
    );
}

#[test]
fn a_limit_of_zero_is_found_behind_other_headers_and_refused() {
    let mut node = Node::headend(false);
    let options = limited(0, &host_packet(60));
    let before = |header: &[u8]| [header, &options].concat();
    for (next, payload, pointer) in [
        (60, options.clone(), 44),
        (60, vec![59, 0, 0, 1, 0, 4, 1, 0], 47),
        (60, before(&[60, 0, 1, 4, 0, 4, 1, 9]), 52),
        (0, before(&[60, 0, 4, 1, 9, 1, 1, 0]), 52),
        (44, before(&[60, 0, 0, 1, 0, 0, 0, 7]), 52),
        (51, before(&[60, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]), 56),
        (43, srh(&[STEERED], 0, 60, &options), 68),
    ] {
        let packet = |hop_limit| ipv6(HEADEND, STEERED, hop_limit, next, &payload);
        assert_eq!(
            node.forward(&packet(64), WEST),
            error(NODE, (4, 0, pointer), &packet(63))
        );
    }
    assert_eq!(node.drops(), [("encapsulation-limit", 7)].into());
}

#[test]
fn the_search_ends_at_an_inner_header_or_a_later_fragment() {
    let mut node = Node::headend(false);
    let later = [&[60, 0, 0, 8, 0, 0, 0, 7][..], &limited(0, &[])].concat();
    for (next, payload) in [(41, foreign_tunnel(0, 200)), (44, later)] {
        let packet = |hop_limit| ipv6(HEADEND, STEERED, hop_limit, next, &payload);
        assert_eq!(
            unlabelled(&node.forward(&packet(64), EAST)),
            tunnel(NODE, &SEGMENTS, 1, 64, &packet(63))
        );
    }
}

#[test]
fn errors_about_the_tunnel_allow_for_the_option() {
    let mut node = Node::headend(false);
    let packet = foreign_tunnel(1, 1413);
    assert_eq!(
        node.forward(&packet, WEST),
        error(NODE, (2, 0, 1412), &with_hop_limit(&packet, 63))
    );
    let sent = node.forward(&foreign_tunnel(1, 1400), EAST);
    for (inside, outside) in [((2, 0, 1400), (2, 0, 1312)), ((4, 0, 84), (1, 3, 0))] {
        assert_eq!(
            node.forward(&error(TRANSIT, inside, &sent), WEST),
            error(NODE, outside, &sent[88..1232])
        );
    }
}

#[test]
fn the_option_is_fragmented_with_the_packet_and_removed_at_the_exit() {
    let (mut head, mut tail) = (Node::headend(false), Node::with(END));
    let exit = Behavior::EndDt6 { table: MAIN_TABLE };
    tail.commit(|writer| writer.set_sid(&sid(NEXT, exit)));
    head.commit(|writer| writer.set_policy(POLICY, &policy(&[SID, NEXT])));
    let packet = foreign_tunnel(1, 1280);
    let mut pieces = Vec::new();
    for mtu in [1360, 1280] {
        pieces = head.forward_all(&packet, EAST);
        let too_big = error(TRANSIT, (2, 0, mtu), pieces.last().unwrap());
        assert_eq!(head.verdict(&too_big), Verdict::Consumed);
    }
    assert_eq!(pieces[0][88..96], limited(0, &[]));
    assert_eq!(tail.verdict(&pieces[0]), Verdict::Consumed);
    assert_eq!(tail.forward(&pieces[1], WEST), with_hop_limit(&packet, 62));
    assert_eq!(head.forward_all(&packet, EAST)[0].len(), 1280);
}
