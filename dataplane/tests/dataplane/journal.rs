//! Following the tables' prefixes by their changes.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;
use segue_dataplane::spec::*;
use segue_dataplane::tables::{Roles, TableError, Writer};

use crate::kit::*;

const STEERING: Steering = Steering {
    policy: POLICY,
    reduced: false,
};

/// What a reader learns of one commit.
fn changes(
    node: &mut Node,
    change: impl FnOnce(&mut Writer) -> Result<(), TableError>,
) -> Option<Vec<(IpNet, Roles)>> {
    let reader = node.writer.reader();
    let since = reader.read().stamps().prefixes;
    node.commit(change);
    let tables = reader.read();
    let prefixes = BTreeSet::from_iter(tables.changed_prefixes(since)?);
    Some(Vec::from_iter(
        prefixes.into_iter().map(|it| (it, tables.roles(it))),
    ))
}

#[test]
fn every_prefix_that_comes_or_goes_is_named() {
    let mut node = Node::new();
    let binding = Behavior::EndB6Encaps(Binding {
        source_address: Some(address("2001:db8::33")),
        ..BINDING
    });
    let host = IpAddr::from([10, 0, 0, 1]);
    let expected = |present: bool| {
        let roles = |claimed, local, tunnel_source| Roles {
            claimed,
            local,
            tunnel_source,
        };
        Some(vec![
            (net("10.0.0.0/24"), roles(present, false, false)),
            (net("10.0.0.1/32"), roles(false, present, false)),
            (net("2001:db8::3/128"), roles(false, true, !present)),
            (net("2001:db8::4/128"), roles(false, false, present)),
            (net("2001:db8::33/128"), roles(false, false, present)),
            (net("fc00:0:3:1::/64"), roles(present, false, false)),
        ])
    };
    let added = changes(&mut node, |writer| {
        writer.set_steering(net("10.0.0.0/24"), &STEERING)?;
        writer.set_local_address(host)?;
        writer.set_sid(&sid(SID, binding))?;
        writer.set_settings(&Settings {
            source_address: Some(address("2001:db8::4")),
            ..settings()
        })
    });
    assert_eq!(added, expected(true));
    let removed = changes(&mut node, |writer| {
        writer.remove_steering(net("10.0.0.0/24"))?;
        writer.remove_local_address(host)?;
        writer.remove_sid(sid_prefix(SID))?;
        writer.set_settings(&settings())
    });
    assert_eq!(removed, expected(false));
}

#[test]
fn a_reader_that_is_too_far_behind_is_told_so() {
    let mut node = Node::new();
    for (numbers, known) in [(0..4096, Some(4096)), (4096..8193, None)] {
        let steer = |writer: &mut Writer| {
            let address = |number| IpAddr::V4(Ipv4Addr::from_bits(number));
            (numbers.map(address)).try_for_each(|it| writer.set_steering(it.into(), &STEERING))
        };
        assert_eq!(changes(&mut node, steer).map(|all| all.len()), known);
    }
}
