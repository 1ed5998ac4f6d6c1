//! The state of `/interfaces/interface`.

use segue_datastore::Node;
use segue_linux::{Link, LinkKind, Statistics};
use segue_netconf::{StateRequest, date_and_time};

use super::wanted_keys;
use crate::router::Router;
use crate::router::summary::up_or_down;

pub fn fill(top: &mut Node, router: &Router, request: &StateRequest) {
    let with_statistics = request.wants("interface/statistics");
    for name in wanted_keys(request, "interface", "interface") {
        let (link, times) = {
            let linux = &router.lock().intent.linux;
            (linux.link(name).cloned(), linux.times(name))
        };
        let started = router.started();
        let changed = times.map(|times| times.changed).filter(|&at| at > started);
        let counted_since = times.map_or(started, |times| times.appeared.max(started));
        top.add("interface", |entry| {
            entry.set("name", name).set(
                "oper-status",
                link.as_ref()
                    .map_or("not-present", |link| up_or_down(link.up)),
            );
            entry.set_some("phys-address", link.as_ref().and_then(phys_address));
            entry.set_some("last-change", changed.map(date_and_time));
            let statistics = entry
                .container("statistics")
                .set("discontinuity-time", date_and_time(counted_since));
            if let Some(link) = link.filter(|_| with_statistics)
                && let Ok(counters) = segue_linux::statistics(link.ifindex)
            {
                fill_counters(statistics, &counters);
            }
        });
    }
}

fn phys_address(link: &Link) -> Option<String> {
    (link.kind == LinkKind::Ethernet)
        .then(|| link.mac.map(|octet| format!("{octet:02x}")).join(":"))
}

/// Linux counts no broadcasts apart, and no multicasts on the way out: those pass for unicast.
fn fill_counters(node: &mut Node, counters: &Statistics) {
    node.set("in-octets", counters.in_octets)
        .set(
            "in-unicast-pkts",
            counters
                .in_packets
                .saturating_sub(counters.in_multicast_packets),
        )
        .set("in-multicast-pkts", counters.in_multicast_packets)
        .set("out-octets", counters.out_octets)
        .set("out-unicast-pkts", counters.out_packets);
    // These four are counter32, which wraps.
    node.set("in-discards", counters.in_discards as u32)
        .set("in-errors", counters.in_errors as u32)
        .set("out-discards", counters.out_discards as u32)
        .set("out-errors", counters.out_errors as u32);
}
