//! Each behaviour on packets whose outcome is written out. `differential` covers the combinations.

use std::net::Ipv4Addr;

use segue_dataplane::DropReason;
use segue_dataplane::pipeline::{Origin, Verdict};
use segue_dataplane::spec::*;
use segue_dataplane::tables::{Down, Traffic};

use crate::kit::*;

fn end(flavors: Flavors) -> Behavior {
    Behavior::End { flavors }
}

fn end_il() -> Behavior {
    Behavior::EndIl {
        connection: "lambda".into(),
        flavors: Flavors::NONE,
    }
}

#[test]
fn end_moves_to_the_next_segment_and_counts() {
    let (mut node, inner) = (Node::with(END), host_packet(100));
    let packet = tunnel(HEADEND, &[SID, NEXT], 1, 9, &inner);
    let padded = [&packet[..], &[0; 4]].concat();
    assert_eq!(
        node.forward(&padded, EAST),
        tunnel(HEADEND, &[SID, NEXT], 0, 8, &inner)
    );
    let status = node
        .writer
        .reader()
        .read()
        .sid_status(sid_prefix(SID))
        .unwrap();
    assert_eq!(
        status.traffic,
        Traffic {
            packets: 1,
            octets: 180
        }
    );
}

#[test]
fn psp_removes_the_srh_but_not_the_options_before_it() {
    let (mut node, inner) = (Node::with(end(Flavors::PSP)), host_packet(100));
    let options = |next| [next, 0, 1, 4, 0, 0, 0, 0];
    let packet = ipv6(
        HEADEND,
        SID,
        9,
        0,
        &[&options(43)[..], &srh(&[SID, NEXT], 1, 41, &inner)].concat(),
    );
    assert_eq!(
        node.forward(&packet, EAST),
        ipv6(HEADEND, NEXT, 8, 0, &[&options(41)[..], &inner].concat())
    );
}

#[test]
fn next_csid_shifts_the_argument_then_takes_the_next_container() {
    let mut node = Node::new();
    let prefix = "fc00:0:3::/48".parse().unwrap();
    node.commit(|writer| {
        writer.set_sid(&Sid {
            prefix,
            block_length: 32,
            behavior: end(Flavors::NEXT_CSID),
        })
    });
    let packet =
        |destination, hop_limit| ipv6(HEADEND, destination, hop_limit, 41, &host_packet(60));
    assert_eq!(
        node.forward(&packet("fc00:0:3:4:5:6:7:8", 9), EAST),
        packet("fc00:0:4:5:6:7:8:0", 8)
    );
    let last = |left, hop_limit| {
        tunnel(
            HEADEND,
            &["fc00:0:3::", NEXT],
            left,
            hop_limit,
            &host_packet(60),
        )
    };
    assert_eq!(node.forward(&last(1, 9), EAST), last(0, 8));
}

#[test]
fn replace_csid_walks_the_packed_container() {
    let mut node = Node::with(end(Flavors::REPLACE_CSID | Flavors::PSP));
    let (inner, list) = (host_packet(60), [SID, "::5:d6:4:1"]);
    let packet = |destination, left, hop_limit| {
        ipv6(
            HEADEND,
            destination,
            hop_limit,
            43,
            &srh(&list, left, 41, &inner),
        )
    };
    assert_eq!(
        node.forward(&packet(SID, 1, 9), EAST),
        packet("fc00:0:4:1::3", 0, 8)
    );
    let popped = ipv6(HEADEND, "fc00:0:5:d6::2", 8, 41, &inner);
    assert_eq!(node.forward(&packet("fc00:0:3:1::3", 0, 9), EAST), popped);
}

#[test]
fn decapsulation_forwards_the_inner_packet_by_its_table() {
    let mut node = Node::with(Behavior::EndDt46 { table: 100 });
    node.commit(|writer| writer.set_route(100, net("::/0"), &via(OPTICAL)));
    node.commit(|writer| writer.set_route(100, net("0.0.0.0/0"), &via(OPTICAL)));
    for inner in [host_packet(100), host_packet_v4(100, 0)] {
        assert_eq!(
            node.forward(&tunnel(HEADEND, &[SID], 0, 9, &inner), OPTICAL),
            with_hop_limit(&inner, 63)
        );
    }
}

#[test]
fn decapsulation_combines_the_ecn_fields_as_rfc_6040_says() {
    let mut node = Node::with(Behavior::EndDt46 { table: MAIN_TABLE });
    // A row for each inner value and a column for each outer one: Not-ECT, ECT(1), ECT(0), CE.
    let results = [
        [Some(0), Some(0), Some(0), None],
        [1, 1, 1, 3].map(Some),
        [2, 1, 2, 3].map(Some),
        [3, 3, 3, 3].map(Some),
    ];
    for packet in [host_packet(100), host_packet_v4(100, 0)] {
        for (inner, row) in (0..).zip(results) {
            for (outer, result) in (0..).zip(row) {
                let carried = tunnel(HEADEND, &[SID], 0, 9, &with_ecn(&packet, inner));
                let arrived = with_ecn(&carried, outer);
                match result {
                    Some(ecn) => assert_eq!(
                        node.forward(&arrived, WEST),
                        with_hop_limit(&with_ecn(&packet, ecn), 63)
                    ),
                    None => assert_eq!(
                        node.verdict(&arrived),
                        Verdict::Dropped(DropReason::Congestion)
                    ),
                }
            }
        }
    }
}

#[test]
fn an_inner_packet_for_the_host_is_delivered() {
    let mut node = Node::with(Behavior::EndDt6 { table: MAIN_TABLE });
    let inner = checked(HEADEND, NODE, 17, &udp(1, 4784, 32));
    assert_eq!(
        node.process(arriving(WEST, &tunnel(HEADEND, &[SID], 0, 9, &inner))),
        [(Verdict::ToHost, inner)]
    );
}

#[test]
fn a_cross_connect_waits_for_its_neighbour_and_marks_it_used() {
    let next_hop = Ipv4Addr::new(10, 9, 0, 2);
    let mut node = Node::with(Behavior::EndDx4 {
        interface: "east".into(),
        next_hop,
    });
    let packet = tunnel(HEADEND, &[SID], 0, 9, &host_packet_v4(100, 0));
    assert_eq!(
        node.verdict(&packet),
        Verdict::Unresolved {
            ifindex: EAST,
            next_hop: next_hop.into()
        }
    );
    node.commit(|writer| writer.set_neighbour(EAST, next_hop.into(), gateway_mac(EAST)));
    assert_eq!(
        node.forward(&packet, EAST),
        with_hop_limit(&host_packet_v4(100, 0), 63)
    );
    let mut used = Vec::new();
    for _ in 0..2 {
        node.writer
            .reader()
            .read()
            .drain_used_neighbours(|ifindex, address| used.push((ifindex, address)));
    }
    assert_eq!(used, [(EAST, next_hop.into())]);
}

#[test]
fn a_connected_route_resolves_the_destination_itself() {
    let mut node = Node::with(END);
    let on_link = Route::Via(vec![NextHop {
        gateway: None,
        ..gateway(OPTICAL)
    }]);
    node.commit(|writer| writer.set_route(MAIN_TABLE, net("fc00:0:9::/48"), &on_link));
    let verdict = node.verdict(&tunnel(HEADEND, &[SID, NEXT], 1, 9, &host_packet(60)));
    assert_eq!(
        verdict,
        Verdict::Unresolved {
            ifindex: OPTICAL,
            next_hop: address(NEXT).into()
        }
    );
}

#[test]
fn end_il_sends_over_its_connection_with_the_vlan_tag() {
    let mut node = Node::with(end_il());
    node.commit(|writer| {
        writer.set_connection(
            "lambda",
            &Connection {
                vlan_id: Some(100),
                ..connection()
            },
        )
    });
    let packet =
        |left, hop_limit| tunnel(HEADEND, &[SID, NEXT], left, hop_limit, &host_packet(100));
    let expected = [
        &REMOTE_MAC[..],
        &port(OPTICAL).mac,
        &[0x81, 0, 0, 100, 0x86, 0xdd],
        &packet(0, 8),
    ]
    .concat();
    assert_eq!(
        node.process(arriving(WEST, &packet(1, 9))),
        [(Verdict::Transmit { ifindex: OPTICAL }, expected)]
    );
    let status = node
        .writer
        .reader()
        .read()
        .connection_status("lambda")
        .unwrap();
    assert_eq!(
        status.traffic,
        Traffic {
            packets: 1,
            octets: 180
        }
    );
}

#[test]
fn end_il_is_down_with_its_connection_and_never_routes() {
    let mut node = Node::with(end_il());
    let packet = tunnel(HEADEND, &[SID, NEXT], 1, 9, &host_packet(100));
    let expect_down = |node: &mut Node, why| {
        assert_eq!(
            node.writer
                .reader()
                .read()
                .sid_status(sid_prefix(SID))
                .unwrap()
                .down,
            Some(why)
        );
        assert_eq!(node.forward(&packet, WEST), error(NODE, (1, 3, 0), &packet));
    };
    node.commit(|writer| {
        writer.set_port(&Port {
            up: false,
            ..port(OPTICAL)
        })
    });
    expect_down(&mut node, Down::PortDown("optical".into()));
    node.commit(|writer| writer.remove_port(OPTICAL));
    expect_down(&mut node, Down::NoPort("optical".into()));
    node.commit(|writer| {
        writer.set_port(&Port {
            ifindex: 9,
            ..port(OPTICAL)
        })
    });
    assert_eq!(node.verdict(&packet), Verdict::Transmit { ifindex: 9 });
    node.commit(|writer| {
        writer.set_connection(
            "lambda",
            &Connection {
                enabled: false,
                ..connection()
            },
        )
    });
    expect_down(&mut node, Down::Disabled);
    node.commit(|writer| writer.remove_connection("lambda"));
    expect_down(&mut node, Down::NoConnection);
}

#[test]
fn a_sid_answers_ping() {
    let echo = |from, to, kind| checked(from, to, 58, &icmp(kind, 0, 0x0007_0001, b"hello"));
    assert_eq!(
        Node::with(END).forward(&echo(HEADEND, SID, 128), WEST),
        echo(SID, HEADEND, 129)
    );
}

#[test]
fn an_external_port_reaches_no_sid_but_may_be_steered_through_one() {
    let mut node = Node::headend(false);
    node.commit(|writer| writer.set_sid(&sid(SID, END)));
    node.commit(|writer| writer.set_policy(POLICY, &policy(&[SID, NEXT])));
    node.commit(|writer| {
        writer.set_port(&Port {
            external: true,
            ..port(WEST)
        })
    });
    let packet = tunnel(HEADEND, &[SID, NEXT], 1, 9, &host_packet(100));
    assert_eq!(
        node.verdict(&packet),
        Verdict::Dropped(DropReason::ExternalInterface)
    );
    let expected = tunnel(
        NODE,
        &[SID, NEXT],
        0,
        63,
        &with_hop_limit(&host_packet(100), 63),
    );
    assert_eq!(unlabelled(&node.forward(&host_packet(100), EAST)), expected);
}

#[test]
fn what_is_not_ours_is_left_untouched() {
    let mut node = Node::headend(false);
    node.commit(|writer| {
        writer.set_steering(
            net("::/0"),
            &Steering {
                policy: POLICY,
                reduced: false,
            },
        )
    });
    let to = |destination| arriving(WEST, &ipv6(HEADEND, destination, 1, 59, &[]));
    let arp = (to(NODE).0, [&[0xff; 12][..], &[8, 6], &[0; 28]].concat());
    let tagged = (
        Origin::Port {
            ifindex: WEST,
            tagged: true,
        },
        to(NEXT).1,
    );
    let unsteered = arriving(WEST, &ipv4("10.0.0.2", "10.3.0.1", 1, 59, 0, &[]));
    for input in [
        to(NODE),
        to("fe80::3"),
        to("ff02::1"),
        arp,
        tagged,
        unsteered,
    ] {
        assert_eq!(node.process(input.clone()), [(Verdict::Ignored, input.1)]);
    }
    assert!(node.drops().is_empty());
}

#[test]
fn a_probe_of_our_own_passes_a_local_first_sid_and_causes_no_error() {
    let mut node = Node::with(end_il());
    let probe = |segments: &[&str]| {
        (
            Origin::Local,
            tunnel(NODE, segments, 1, 64, &host_packet(72)),
        )
    };
    assert_eq!(
        node.process(probe(&[SID, NEXT]))[0].0,
        Verdict::Transmit { ifindex: OPTICAL }
    );
    assert_eq!(
        node.process(probe(&["3fff::1", NEXT]))[0].0,
        Verdict::Dropped(DropReason::NoRoute)
    );
}

#[test]
fn a_policy_that_leads_to_its_own_binding_sid_is_cut_short() {
    let mut node = Node::with(Behavior::EndB6Encaps(BINDING));
    node.commit(|writer| writer.set_policy(POLICY, &policy(&[SID; 16])));
    let verdict = node.verdict(&tunnel(HEADEND, &[SID, NEXT], 1, 9, &host_packet(100)));
    assert_eq!(verdict, Verdict::Dropped(DropReason::LocalLoop));
}
