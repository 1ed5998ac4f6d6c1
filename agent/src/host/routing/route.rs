//! One of Linux's routes, as RFC 8349 has it.

use std::collections::HashMap;
use std::io;

use segue_datastore::{Node, SchemaRef};
use segue_linux::inventory::{self, Rib, RouteView};
use segue_linux::{MAIN_TABLE, NextHop, PROTOCOL, Route, RouteKind};

use super::module;
use crate::host::interfaces::legible;

/// Writes the routes of one RIB.
pub struct Writer {
    rib: Rib,
    links: HashMap<u32, String>,
    /// The names of leaves that the family's own module adds.
    prefix: String,
    next_hop_address: String,
    address: String,
}

impl Writer {
    pub fn new(rib: Rib) -> io::Result<Self> {
        let links = inventory::links()?.into_iter();
        let [prefix, next_hop_address, address] =
            ["destination-prefix", "next-hop-address", "address"]
                .map(|leaf| format!("{}:{leaf}", module(rib)));
        Ok(Self {
            rib,
            links: links
                .map(|link| (link.ifindex, legible(&link.name)))
                .collect(),
            prefix,
            next_hop_address,
            address,
        })
    }

    /// An entry of `list`.
    pub fn route(&self, list: SchemaRef, view: &RouteView) -> Node {
        let mut entry = Node::new(list);
        self.fill(entry.set("route-preference", view.route.metric), view);
        entry
    }

    /// What an entry has in common with the output of `active-route`.
    pub fn fill(&self, node: &mut Node, view: &RouteView) {
        node.set(&self.prefix, view.prefix)
            .set("source-protocol", self.source(&view.route))
            .set("segue-linux:protocol-number", view.route.protocol)
            .set_some("active", view.active.then_some(""));
        let special = match &view.route.kind {
            RouteKind::Unicast(hops) => return self.next_hops(node, hops),
            RouteKind::Local => "receive",
            RouteKind::Blackhole => "blackhole",
            RouteKind::Unreachable => "unreachable",
            RouteKind::Prohibit => "prohibit",
        };
        node.container("next-hop").set("special-next-hop", special);
    }

    /// Outside the main table, a route of ours stands in for one that Linux makes for a VRF's link.
    fn source(&self, route: &Route) -> &'static str {
        let is_unicast = matches!(route.kind, RouteKind::Unicast(_));
        match route.protocol {
            PROTOCOL if is_unicast && self.rib.table != MAIN_TABLE => "ietf-routing:direct",
            protocol => source(protocol),
        }
    }

    fn next_hops(&self, route: &mut Node, hops: &[NextHop]) {
        let node = route.container("next-hop");
        match hops {
            // The model demands a next hop, also of a route whose links are all down.
            [] => _ = node.set("special-next-hop", "unreachable"),
            [only] => self.next_hop(node, only),
            _ => {
                let list = node.container("next-hop-list");
                for hop in hops {
                    list.add("next-hop", |entry| {
                        self.next_hop(entry.set("segue-linux:weight", hop.weight), hop)
                    });
                }
            }
        }
    }

    fn next_hop(&self, node: &mut Node, hop: &NextHop) {
        node.set_some("outgoing-interface", self.links.get(&hop.ifindex));
        let Some(gateway) = hop.gateway else { return };
        let leaf = if gateway.is_ipv6() != self.rib.ipv6 {
            "segue-linux:via"
        } else if node.schema().child(&self.address).is_some() {
            &self.address
        } else {
            &self.next_hop_address
        };
        node.set(leaf, gateway);
    }
}

/// The identity for an `RTPROT_*` number. FRR's static routes have 196.
fn source(protocol: u8) -> &'static str {
    match protocol {
        2 => "ietf-routing:direct",
        3 | 4 | 196 | PROTOCOL => "ietf-routing:static",
        9 => "segue-linux:router-advertisement",
        12 => "segue-linux:bird",
        16 => "segue-linux:dhcp",
        42 => "segue-linux:babel",
        186 => "segue-linux:bgp",
        187 => "segue-linux:isis",
        188 => "segue-linux:ospf",
        189 | 190 => "segue-linux:rip",
        192 => "segue-linux:eigrp",
        _ => "segue-linux:other",
    }
}
