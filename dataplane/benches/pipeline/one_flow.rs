//! One packet for each behaviour, on a node with small tables.

use std::net::{Ipv4Addr, Ipv6Addr};

use segue_dataplane::spec::*;

use crate::kit::*;
use crate::{Case, Load};

pub const THREE: [&str; 3] = ["fc00:0:4:1::", "fc00:0:6:1::", "fc00:0:5:d6::"];
const IPV4_HOP: Ipv4Addr = Ipv4Addr::new(10, 9, 0, 2);

/// A packet at the first of three segments, and the same at the second.
pub fn in_transit(source: Ipv6Addr, sid: Ipv6Addr, next: Ipv6Addr) -> (Vec<u8>, Vec<u8>) {
    let at = |left, hop_limit| {
        tunnel(
            source,
            &[sid, next, address(THREE[2])],
            left,
            hop_limit,
            &host_packet(64),
        )
    };
    (at(2, 64), at(1, 63))
}

pub fn cases() -> impl Iterator<Item = Case> {
    let (packet, advanced) = in_transit(address(HEADEND), address(SID), address(NEXT));
    let (interface, next_hop, flavors) =
        (|| String::from("east"), address("fe80::1"), Flavors::NONE);
    let (v6, v4) = (host_packet(64), host_packet_v4(64, 0));
    let forwarded = || (packet.clone(), advanced.clone());
    let ending = |inner: &[u8]| {
        (
            tunnel(HEADEND, &[THREE[0], THREE[1], SID], 0, 64, inner),
            with_hop_limit(inner, 63),
        )
    };
    let bound = |source| (packet.clone(), tunnel(source, &THREE, 2, 64, &advanced));
    let steered = |inner: &[u8]| {
        (
            inner.to_vec(),
            tunnel(NODE, &THREE, 2, 64, &with_hop_limit(inner, 63)),
        )
    };
    let popped = (
        tunnel(HEADEND, &[SID, NEXT], 1, 64, &v6),
        ipv6(HEADEND, NEXT, 63, 41, &v6),
    );
    let shifted = (
        ipv6(HEADEND, "fc00:0:3:1:9:d6::", 64, 41, &v6),
        ipv6(HEADEND, NEXT, 63, 41, &v6),
    );
    let packed = |destination, left, hop_limit| {
        ipv6(
            HEADEND,
            destination,
            hop_limit,
            43,
            &srh(&[SID, "::9:d6"], left, 41, &v6),
        )
    };
    let replaced = (packed(SID, 1, 64), packed("fc00:0:9:d6::3", 0, 63));
    let cases = [
        ("End", END, EAST, forwarded()),
        (
            "End.X",
            Behavior::EndX {
                interface: interface(),
                next_hop,
                flavors,
            },
            EAST,
            forwarded(),
        ),
        (
            "End.T",
            Behavior::EndT {
                table: 100,
                flavors,
            },
            EAST,
            forwarded(),
        ),
        (
            "End.IL",
            Behavior::EndIl {
                connection: "lambda".into(),
                flavors,
            },
            EAST,
            forwarded(),
        ),
        (
            "End with PSP",
            Behavior::End {
                flavors: Flavors::PSP,
            },
            EAST,
            popped,
        ),
        (
            "End with NEXT-CSID",
            Behavior::End {
                flavors: Flavors::NEXT_CSID,
            },
            EAST,
            shifted,
        ),
        (
            "End with REPLACE-CSID",
            Behavior::End {
                flavors: Flavors::REPLACE_CSID,
            },
            EAST,
            replaced,
        ),
        (
            "End.DX6",
            Behavior::EndDx6 {
                interface: interface(),
                next_hop,
            },
            EAST,
            ending(&v6),
        ),
        (
            "End.DX4",
            Behavior::EndDx4 {
                interface: interface(),
                next_hop: IPV4_HOP,
            },
            EAST,
            ending(&v4),
        ),
        (
            "End.DT6",
            Behavior::EndDt6 { table: MAIN_TABLE },
            WEST,
            ending(&v6),
        ),
        (
            "End.DT4",
            Behavior::EndDt4 { table: MAIN_TABLE },
            WEST,
            ending(&v4),
        ),
        (
            "End.B6.Encaps",
            Behavior::EndB6Encaps(BINDING),
            EAST,
            bound(NODE),
        ),
        (
            "End.B6.Encaps.Relay",
            Behavior::EndB6EncapsRelay(BINDING, Relay::default()),
            EAST,
            bound("fc00:0:3:1:1::"),
        ),
        ("H.Encaps", END, EAST, steered(&v6)),
        ("H.Encaps of IPv4", END, EAST, steered(&v4)),
    ];
    cases
        .into_iter()
        .map(|(name, behavior, egress, case)| Case {
            name,
            baseline: None,
            prepare: Box::new(move || {
                let node = node(behavior.clone(), name.starts_with('H'));
                Load::new(node, egress, [case.clone()])
            }),
        })
}

fn node(behavior: Behavior, steers: bool) -> Node {
    let mut node = if steers {
        Node::headend(false)
    } else {
        Node::new()
    };
    let connection = Connection {
        interface: "east".into(),
        layer2: Layer2::RemoteMac(gateway_mac(EAST)),
        ..connection()
    };
    node.commit(|writer| {
        writer.set_connection("lambda", &connection)?;
        writer.set_route(100, net("fc00::/16"), &via(EAST))?;
        writer.set_neighbour(EAST, IPV4_HOP.into(), gateway_mac(EAST))?;
        writer.set_policy(POLICY, &policy(&THREE))?;
        writer.set_sid(&sid(SID, behavior))
    });
    node
}
