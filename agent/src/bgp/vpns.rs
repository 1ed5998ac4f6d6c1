//! What running says of the VPNs' routes, and of the requests that routes make.

use std::collections::BTreeMap;
use std::sync::Arc;

use segue_bgp::wire::{Family, FamilySet, ServiceSid, SidStructure};
use segue_bgp::{Export, Speaker, Vpn, Wish};
use segue_dataplane::spec::Behavior;
use segue_datastore::{Change, Delta, Node};

use crate::config::bgp::{BGP, is_record, route_targets, wish};
use crate::config::{Record, entries, srv6, vpns};

const END_DT6: u16 = 18;
const END_DT4: u16 = 19;
const END_DT46: u16 = 20;

/// What a commit makes of them.
pub struct Settings {
    vpns: BTreeMap<Arc<str>, Vpn>,
    on_demand: Vec<(u32, Option<Wish>)>,
}

impl Settings {
    /// Those that `delta` changes, given the configuration that it leads to.
    pub fn changed(config: &Node, delta: &Delta) -> Self {
        let records = |module, name| {
            let changes = delta.changes.iter();
            changes.filter(move |change| is_record(change, module, name))
        };
        let mut vpns = BTreeMap::new();
        let mut read = |record: &Node, new: Option<&Node>| {
            let settings = new.and_then(|new| vpn(config, new)).unwrap_or_default();
            vpns.extend(record.text("name").map(|name| (name.into(), settings)));
        };
        if delta.changes.iter().any(bears_on_every_export) {
            entries(config, vpns::TOP, "vpn").for_each(|entry| read(entry, Some(entry)));
        }
        for change in records("segue-vpn", "vpn").filter(|change| bears_on_bgp(change)) {
            if let Some(record) = change.new.as_ref().or(change.old.as_ref()) {
                read(record, change.new.as_ref());
            }
        }
        let template = |change: &Change| {
            let record = change.new.as_ref().or(change.old.as_ref())?;
            Some((record.parse("color")?, change.new.as_ref().and_then(wish)))
        };
        let on_demand = records("segue-sr-policy", "on-demand");
        Self {
            vpns,
            on_demand: on_demand.filter_map(template).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.vpns.is_empty() && self.on_demand.is_empty()
    }

    /// The changed VPNs that announce their prefixes.
    pub fn exporters(&self) -> Vec<Arc<str>> {
        let exporters = self.vpns.iter().filter(|(_, vpn)| vpn.export.is_some());
        exporters.map(|(name, _)| name.clone()).collect()
    }

    pub fn apply(self, speaker: &mut Speaker) {
        speaker.configure_vpns(self.vpns);
        for (color, wish) in self.on_demand {
            speaker.set_on_demand(color, wish);
        }
    }
}

/// Whether more has changed in a VPN than its configured routes.
fn bears_on_bgp(change: &Change) -> bool {
    let (Some(old), Some(new)) = (&change.old, &change.new) else {
        return true;
    };
    (["table", "sid", "bgp"].iter()).any(|name| old.child(name) != new.child(name))
}

/// Whether it can change a next hop, or the behaviour or structure of a VPN's SID.
fn bears_on_every_export(change: &Change) -> bool {
    match Record::of(change) {
        Some(Record::Srv6 | Record::Locator) => true,
        Some(Record::Sid) => change.old.is_some() && change.new.is_some(),
        _ => is_record(change, "segue-bgp", "bgp"),
    }
}

fn vpn(config: &Node, entry: &Node) -> Option<Vpn> {
    let bgp = entry.child("bgp")?;
    let mut vpn = Vpn::default();
    vpn.import = route_targets(bgp, "import-route-target");
    vpn.export = export(config, entry, bgp);
    Some(vpn)
}

fn export(config: &Node, entry: &Node, bgp: &Node) -> Option<Export> {
    let srv6 = config.child(srv6::TOP)?;
    let (sid, families) = service_sid(config, srv6.entry("sid", &[entry.text("sid")?])?)?;
    let distinguisher = bgp.parse("route-distinguisher")?;
    let mut export = Export::new(distinguisher, sid, srv6.parse("source-address")?);
    export.families = families;
    export.targets = route_targets(bgp, "export-route-target");
    export.color = bgp.parse("export-color");
    export.next_hop = config.child(BGP).and_then(|top| top.parse("next-hop"));
    // A route without a target could be imported nowhere.
    (!export.targets.is_empty()).then_some(export)
}

/// A SID as it is signalled, and the families that it unwraps.
fn service_sid(config: &Node, entry: &Node) -> Option<(ServiceSid, FamilySet)> {
    let sid = srv6::sid(config, entry)?;
    let locator = srv6::locator(srv6::locator_of(config, entry)?)?;
    let (behavior, families): (_, &[_]) = match sid.behavior {
        Behavior::EndDt4 { .. } => (END_DT4, &[Family::Ipv4Vpn]),
        Behavior::EndDt6 { .. } => (END_DT6, &[Family::Ipv6Vpn]),
        Behavior::EndDt46 { .. } => (END_DT46, &[Family::Ipv4Vpn, Family::Ipv6Vpn]),
        _ => return None,
    };
    let [block, node_end, function_end] =
        [locator.block, locator.prefix, sid.prefix].map(|part| part.prefix_len());
    let structure = SidStructure {
        behavior,
        block,
        node: node_end - block,
        function: function_end - node_end,
        argument: 0,
    };
    let sid = ServiceSid::new(sid.prefix.addr(), structure);
    Some((sid, FamilySet::of(families)))
}
