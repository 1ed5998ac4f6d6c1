//! Path computation against brute force and on chosen networks, and the keeping of requests.

mod answers;
mod brute_force;
mod networks;
mod oracle;

use std::net::{Ipv4Addr, Ipv6Addr};

use segue_controller::{Link, Node, NodeId, Topology};

fn node(index: usize) -> Node {
    Node {
        address: Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, index as u16),
        router_id: Some(Ipv4Addr::from(0x0a00_0000 + index as u32)),
        sid: Ipv6Addr::new(0xfc00, 0, index as u16, 1, 0, 0, 0, 0),
        liveness: None,
    }
}

/// A plain link with both metrics at `metric`.
fn link(from: usize, to: usize, metric: u32) -> Link {
    Link {
        from: NodeId::new(from),
        to: NodeId::new(to),
        sid: Ipv6Addr::new(0xfc00, 0, from as u16, 0xe000 + to as u16, 0, 0, 0, 0),
        underlay: false,
        enabled: true,
        igp_metric: metric,
        te_metric: metric,
        admin_groups: 0,
        srlgs: Default::default(),
    }
}

/// Both directions of each `(a, b, metric)`.
fn both_ways(links: impl IntoIterator<Item = (usize, usize, u32)>) -> Vec<Link> {
    let pair = |(a, b, metric)| [link(a, b, metric), link(b, a, metric)];
    links.into_iter().flat_map(pair).collect()
}

/// Node 0 and all that `links` touch.
fn topology(links: Vec<Link>) -> Topology {
    let last = links
        .iter()
        .map(|link| link.from.max(link.to).index())
        .max();
    Topology::new((0..=last.unwrap_or(0)).map(node).collect(), links)
}
