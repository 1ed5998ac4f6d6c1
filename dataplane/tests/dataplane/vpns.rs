//! Two tenants with the same addresses: forwarding, errors and gateways, each in its own table.

use segue_dataplane::DropReason;
use segue_dataplane::pipeline::Verdict;
use segue_dataplane::spec::*;

use crate::kit::*;

const DONT_FRAGMENT: u16 = 0x4000;

fn host_packets(length: usize) -> [Vec<u8>; 2] {
    [host_packet_v4(length, DONT_FRAGMENT), host_packet(length)]
}

/// An ICMP or ICMPv6 message, with its checksum.
fn message(source: &str, destination: &str, kinds: [u8; 2], rest: (u8, u32, &[u8])) -> Vec<u8> {
    let (code, parameter, body) = rest;
    if source.contains(':') {
        return checked(
            source,
            destination,
            58,
            &icmp(kinds[1], code, parameter, body),
        );
    }
    let mut message = icmp(kinds[0], code, parameter, body);
    let sum = checksum(&message);
    message[2..4].copy_from_slice(&sum.to_be_bytes());
    ipv4(source, destination, 64, 1, 0, &message)
}

/// The addresses and what follows the header: our IPv4 headers have other identifications.
fn essence(packet: &[u8]) -> &[u8] {
    if packet[0] >> 4 == 6 {
        return packet;
    }
    assert_eq!(checksum(&packet[..20]), 0);
    &packet[12..]
}

#[test]
fn each_tenant_gets_its_own_service_sid_and_its_own_port() {
    let mut node = Node::provider_edge();
    let back = [
        ipv4("10.2.0.1", "10.0.0.2", 64, 17, 0, &udp(1, 2, 20)),
        checked("2001:db8:b::1", "2001:db8:a::1", 17, &udp(1, 2, 20)),
    ];
    for tenant in [RED, BLUE] {
        for packet in host_packets(100) {
            let expected = tenant.tunnelled(&with_hop_limit(&packet, 63));
            assert_eq!(node.tunnel_of(tenant.port, &packet), expected);
        }
        for packet in &back {
            let expected = (tenant.port, with_hop_limit(packet, 63));
            assert_eq!(node.pass(EAST, &tenant.arriving(packet)), expected);
        }
    }
    let traffic = node
        .writer
        .staged()
        .service_traffic(RED.table, net(REMOTE[0]));
    assert_eq!(traffic.map(|it| (it.packets, it.octets)), Some((1, 100)));
    assert_eq!(node.writer.staged().policy_traffic(POLICY).packets, 4);
}

#[test]
fn a_tenant_reaches_nothing_of_the_main_table() {
    let mut node = Node::provider_edge();
    for destination in [NODE, BLUE.sid, TRANSIT] {
        let packet = tunnel("2001:db8:a::1", &[destination], 0, 64, &host_packet(60));
        let refusal = error(GATEWAYS[1], (1, 0, 0), &packet);
        assert_eq!(node.pass(RED.port, &packet), (RED.port, refusal));
    }
    // Nor does the core reach a remote site by a tenant's route.
    let (verdict, _) = node.process(arriving(EAST, &host_packet(60))).remove(0);
    assert_eq!(verdict, Verdict::Ignored);
}

#[test]
fn a_service_sid_of_our_own_leads_neither_out_of_a_vpn_nor_into_one() {
    let mut node = Node::provider_edge();
    node.commit(|writer| writer.set_sid(&sid(SID, Behavior::EndDt46 { table: MAIN_TABLE })));
    for (ingress, table, own) in [
        (RED.port, RED.table, BLUE.sid),
        (RED.port, RED.table, SID),
        (RED.port, RED.table, NODE),
        (EAST, MAIN_TABLE, BLUE.sid),
    ] {
        for choice in [0, CHOICE] {
            let route = service(own, choice);
            node.commit(|writer| writer.set_service_route(table, net(REMOTE[1]), &route));
            let outcome = node.process_and_trace(arriving(ingress, &host_packet(60)));
            assert_eq!(outcome[0].0, Verdict::Dropped(DropReason::RouteRejects));
        }
    }
}

#[test]
fn a_port_is_left_to_linux_once_its_table_is_no_vpn() {
    let mut node = Node::provider_edge();
    node.commit(|writer| writer.remove_vpn(RED.table));
    assert_eq!(node.verdict(&host_packet(60)), Verdict::Ignored);
    assert_eq!(node.writer.staged().vpn_tables(), [BLUE.table]);
}

#[test]
fn the_longest_of_routes_and_service_routes_wins() {
    let mut node = Node::provider_edge();
    let packet = host_packet_v4(60, 0);
    let (routed, served) = (with_hop_limit(&packet, 63), EAST);
    for (prefix, route, egress) in [
        ("10.0.0.0/8", via(WEST), served),
        ("10.2.0.0/15", via(WEST), served),
        ("10.2.0.0/16", Route::Unreachable, served),
        ("10.2.0.0/16", via(WEST), WEST),
        ("10.2.0.0/17", via(WEST), WEST),
    ] {
        node.commit(|writer| writer.set_route(RED.table, net(prefix), &route));
        let (port, sent) = node.pass(WEST, &packet);
        assert_eq!(port, egress, "{prefix} {route:?}");
        assert!(sent.ends_with(&routed));
        assert_eq!(node.pass(EAST, &RED.arriving(&packet)).0, egress);
        node.commit(|writer| writer.remove_route(RED.table, net(prefix)));
    }
}

#[test]
fn errors_come_from_the_gateway_at_both_ends() {
    let mut node = Node::provider_edge();
    for tenant in [RED, BLUE] {
        let hosts = [("10.0.0.2", "10.2.0.1"), ("2001:db8:a::1", "2001:db8:b::1")];
        for ((near, far), gateway) in hosts.into_iter().zip(GATEWAYS) {
            let exceeded = |to, quote| message(gateway, to, [11, 3], (0, 0, quote));
            let leaving = with_hop_limit(&message(near, far, [8, 128], (0, 1, b"hi")), 1);
            let (egress, sent) = node.pass(tenant.port, &leaving);
            assert_eq!(egress, tenant.port);
            assert_eq!(essence(&sent), essence(&exceeded(near, &leaving)));

            let coming = with_hop_limit(&message(far, near, [8, 128], (0, 1, b"hi")), 1);
            let sent = node.tunnel_of(EAST, &tenant.arriving(&coming));
            assert_eq!(sent[4..], tenant.tunnelled(&sent[96..])[4..]);
            assert_eq!(essence(&sent[96..]), essence(&exceeded(far, &coming)));
        }
    }
}

#[test]
fn one_tenant_cannot_use_up_anothers_errors() {
    let mut node = Node::provider_edge();
    let scarce = Settings {
        icmp_rate: 1,
        icmp_burst: 1,
        ..settings()
    };
    node.commit(|writer| writer.set_settings(&scarce));
    let told = [RED, RED, BLUE].map(|tenant| {
        let outcome = node.process(arriving(tenant.port, &host_packet(1500)));
        matches!(outcome[0].0, Verdict::Transmit { .. })
    });
    assert_eq!(told, [true, false, true]);
}

#[test]
fn the_mtu_of_the_core_link_is_told_inside_the_vpn() {
    let mut node = Node::provider_edge();
    let [v4, v6] = host_packets(1500).map(|packet| node.pass(BLUE.port, &packet));
    let mtu = (1500u16 - 96).to_be_bytes();
    assert_eq!(
        (v4.0, &v4.1[20..22], &v4.1[26..28]),
        (BLUE.port, &[3, 4][..], &mtu[..])
    );
    assert_eq!(
        (v6.0, &v6.1[40..42], &v6.1[46..48]),
        (BLUE.port, &[2, 0][..], &mtu[..])
    );
}

#[test]
fn an_error_from_inside_a_tunnel_finds_its_vpn_even_if_two_share_the_service_sid() {
    let mut node = Node::provider_edge();
    for is_shared in [false, true] {
        if is_shared {
            let route = service(RED.service_sid, CHOICE);
            for prefix in REMOTE {
                node.commit(|writer| writer.set_service_route(BLUE.table, net(prefix), &route));
            }
        }
        for tenant in [RED, BLUE] {
            for (packet, mtu_at) in host_packets(1380).into_iter().zip([26, 46]) {
                let (_, sent) = node.pass(tenant.port, &packet);
                let (egress, told) = node.pass(EAST, &error(TRANSIT, (2, 0, 1400), &sent));
                assert_eq!(egress, tenant.port);
                assert_eq!(told[mtu_at..][..2], (1400u16 - 96).to_be_bytes());
            }
        }
    }
}

#[test]
fn an_error_about_a_route_that_has_gone_leaks_nowhere() {
    let mut node = Node::provider_edge();
    let (_, sent) = node.pass(RED.port, &host_packet(1380));
    node.commit(|writer| writer.remove_service_route(RED.table, net(REMOTE[1])));
    let outcome = node.process(arriving(EAST, &error(TRANSIT, (2, 0, 1400), &sent)));
    assert_eq!(outcome[0].0, Verdict::Consumed);
}

#[test]
fn the_gateway_is_sole_host_from_both_sites() {
    let mut node = Node::provider_edge();
    let hosts = [("10.0.0.2", "10.2.0.1"), ("2001:db8:a::1", "2001:db8:b::1")];
    for tenant in [RED, BLUE] {
        for ((near, far), gateway) in hosts.into_iter().zip(GATEWAYS) {
            let request = |from| message(from, gateway, [8, 128], (0, 77, b"data"));
            let reply = |to| message(gateway, to, [0, 129], (0, 77, b"data"));
            let (egress, sent) = node.pass(tenant.port, &request(near));
            assert_eq!(
                (egress, essence(&sent)),
                (tenant.port, essence(&reply(near)))
            );
            let sent = node.tunnel_of(EAST, &tenant.arriving(&request(far)));
            assert_eq!(sent, tenant.tunnelled(&sent[96..]));
            assert_eq!(essence(&sent[96..]), essence(&reply(far)));
        }
    }
}

#[test]
fn all_else_for_the_gateway_is_linuxs_from_a_port_and_refused_from_a_tunnel() {
    let mut node = Node::provider_edge();
    let datagram = |from| checked(from, GATEWAYS[1], 17, &udp(1, 179, 20));
    assert_eq!(node.verdict(&datagram("2001:db8:a::1")), Verdict::Ignored);
    let remote = datagram("2001:db8:b::1");
    let refusal = RED.tunnelled(&error(GATEWAYS[1], (1, 4, 0), &remote));
    assert_eq!(node.tunnel_of(EAST, &RED.arriving(&remote)), refusal);
    let segment = ipv4("10.2.0.1", GATEWAYS[0], 64, 6, 0, &[0; 20]);
    let outcome = node.process_and_trace(arriving(EAST, &RED.arriving(&segment)));
    assert_eq!(outcome[0].0, Verdict::Dropped(DropReason::UpperLayer));
}

#[test]
fn without_a_vrf_only_neighbour_discovery_is_linuxs() {
    let mut node = Node::provider_edge();
    node.commit(|writer| writer.set_vpn(RED.table, &gateways(true)));
    let datagram = checked("2001:db8:a::1", GATEWAYS[1], 17, &udp(1, 179, 20));
    let refusal = error(GATEWAYS[1], (1, 4, 0), &datagram);
    assert_eq!(node.pass(RED.port, &datagram), (RED.port, refusal));
    let solicitation = message("2001:db8:a::1", GATEWAYS[1], [0, 135], (0, 0, &[0; 16]));
    assert_eq!(node.verdict(&solicitation), Verdict::Ignored);
}

#[test]
fn the_fragments_of_two_tenants_pings_do_not_mix() {
    let mut node = Node::provider_edge();
    for tenant in [RED, BLUE] {
        node.commit(|writer| writer.set_vpn(tenant.table, &gateways(true)));
    }
    let halves = |data: &[u8]| {
        let whole = message("10.0.0.2", GATEWAYS[0], [8, 128], (0, 77, data));
        let half = |flags, part| ipv4("10.0.0.2", GATEWAYS[0], 64, 1, flags, part);
        [half(0x2000, &whole[20..36]), half(2, &whole[36..])]
    };
    let pings = [(RED, [1; 20]), (BLUE, [2; 20])];
    for (tenant, data) in pings {
        let outcome = node.process(arriving(tenant.port, &halves(&data)[1]));
        assert_eq!(outcome[0].0, Verdict::Consumed);
    }
    for (tenant, data) in pings {
        let outcome = node.process(arriving(tenant.port, &halves(&data)[0]));
        let ifindex = tenant.port;
        assert_eq!(outcome[0].0, Verdict::Transmit { ifindex });
        let reply = message(GATEWAYS[0], "10.0.0.2", [0, 129], (0, 77, &data));
        assert_eq!(essence(&outcome[0].1[14..]), essence(&reply));
    }

    let beyond_the_longest = ipv4("10.0.0.2", GATEWAYS[0], 64, 1, 0x1fff, &[0; 8]);
    let outcome = node.process(arriving(RED.port, &beyond_the_longest));
    assert_eq!(outcome[0].0, Verdict::Dropped(DropReason::BadFragment));
}

#[test]
fn the_shortcut_agrees_with_the_general_path_in_small_and_large_tables() {
    let (mut node, mut random) = (Node::provider_edge(), Random(5));
    let absent = PolicyKey { color: 1, ..POLICY };
    let mut rule = FlowRule::new("dns", POLICY);
    rule.interface = Some("optical".into());
    rule.destination_ports = Some(0..=255);
    node.commit(|writer| {
        writer.set_flow_rules(&[rule])?;
        writer.set_policy_dscp(POLICY, Some(10))?;
        writer.set_policy_choice(1, &PolicyChoice::new(vec![absent, POLICY]))?;
        writer.set_policy_choice(2, &PolicyChoice::new(vec![absent]))
    });
    for routes in [60, 9000] {
        node.commit(|writer| {
            (0..routes).try_for_each(|_| {
                let table = random.pick(&[MAIN_TABLE, RED.table, BLUE.table]);
                let ([a, b, c, d], more) = ([(); 4].map(|()| random.below(40)), random.below(17));
                let prefix = match random.one_in(2) {
                    true => net(&format!("10.{}.{b}.{c}/{}", a % 3, 16 + more)),
                    false => net(&format!("2001:db8:b:{d:x}{b:02x}::/{}", 48 + more)),
                };
                match random.below(5) {
                    0 => writer.set_route(table, prefix, &via(OPTICAL)),
                    n => writer.set_service_route(table, prefix, &service(NEXT, n as u64 - 1)),
                }
            })
        });
        for _ in 0..40 {
            let ingress = random.pick(&[WEST, EAST, OPTICAL]);
            let frames = Vec::from_iter((0..1 + random.below(80)).map(|_| {
                let mut packet = random.pick(&host_packets(100));
                packet[1 + random.below(43)] = random.pick(&[0, 1, 2, 3, 0x20, 58, 224, 255]);
                if packet[0] == 0x45 {
                    seal_ipv4(&mut packet);
                }
                match ingress == EAST && random.one_in(2) {
                    true => arriving(EAST, &RED.arriving(&packet)),
                    false => arriving(random.pick(&[ingress, ingress, ingress, WEST]), &packet),
                }
            }));
            let together = node.process_batch(&frames);
            let alone = (frames.into_iter()).flat_map(|frame| node.process_and_trace(frame));
            assert_eq!(together, Vec::from_iter(alone));
        }
    }
}
