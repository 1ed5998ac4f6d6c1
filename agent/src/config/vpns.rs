//! `segue-vpn`, but for what only BGP reads.

use std::net::Ipv6Addr;
use std::sync::Arc;

use segue_datastore::{Change, Node};
use segue_linux::Vpn;
use segue_policy::{Color, Way};

use super::{Update, parse_all};

/// The top-level container.
pub const TOP: &str = "segue-vpn:vpns";

/// A configured service route: a VPN's remote site, or steering with a service SID.
#[derive(Clone, Debug)]
pub struct Site {
    pub way: Way,
    pub reduced: bool,
}

/// Reads a VPN's table and interfaces.
pub fn vpn(entry: &Node) -> Option<Vpn> {
    Some(Vpn::new(
        entry.parse("table")?,
        parse_all(entry, "interface"),
    ))
}

/// Reads an entry that has a `service-sid`.
pub fn site(entry: &Node, reduced: bool) -> Option<Site> {
    let endpoint = entry.parse("endpoint");
    let color = entry.parse("color").map(|value| Color {
        value,
        color_only: if endpoint.is_some() { 0 } else { 2 },
    });
    let way = Way {
        next_hop: endpoint.unwrap_or(Ipv6Addr::UNSPECIFIED.into()),
        service_sid: Some(entry.parse("service-sid")?),
        colors: color.into_iter().collect(),
        is_stale: false,
    };
    Some(Site { way, reduced })
}

/// The entries of `route` in one VPN that another lacks, or has otherwise. Those that the two share
/// are passed over unread.
pub fn routes_beyond<'a>(
    vpn: Option<&'a Node>,
    other: Option<&'a Node>,
) -> impl Iterator<Item = &'a Node> {
    let routes = |vpn: Option<&'a Node>| vpn.into_iter().flat_map(|vpn| vpn.entries("route"));
    let mut others = routes(other).peekable();
    routes(vpn).filter(move |route| {
        if others.next_if(|next| next.is_same(route)).is_some() {
            return false;
        }
        let Some(found) = other.and_then(|other| other.find(route.schema(), &route.keys())) else {
            return true;
        };
        // Both lists are in the order of their keys.
        others.find(|&next| std::ptr::eq(next, found));
        found != *route
    })
}

/// The updates to the remote sites of the VPN that `change` is to.
pub(super) fn site_updates(change: &Change) -> Vec<Update> {
    let (old, new) = (change.old.as_ref(), change.new.as_ref());
    let name: Arc<str> = (new.or(old).and_then(|vpn| vpn.text("name")))
        .unwrap_or_default()
        .into();
    let removed = routes_beyond(old, new).map(|route| (route, None));
    let added = routes_beyond(new, old).map(|route| (route, site(route, false)));
    let update =
        |(route, site): (&Node, _)| Some(Update::Site(name.clone(), route.parse("prefix")?, site));
    removed.chain(added).filter_map(update).collect()
}
