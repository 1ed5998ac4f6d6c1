//! Rules for VPNs.

use std::collections::HashMap;

use segue_dataplane::spec::HOST_DEVICE;
use segue_datastore::{Change, Delta, Error, Node, Path};
use segue_linux::inventory::impossible;
use segue_linux::{StaticRoute, reserved_table};

use super::Check;
use crate::config::{Record, entries, interfaces, routes, srv6, vpns};

/// The records that send packets of the main table out of an interface that they name.
const EXITS: [Record; 3] = [Record::Route, Record::Sid, Record::Connection];

impl Check<'_> {
    /// Checks the changed VPNs, and what the other changes mean for all.
    pub(super) fn vpns(&mut self, delta: &Delta) {
        if entries(self.config, vpns::TOP, "vpn").next().is_none() {
            return;
        }
        let changes = |record| {
            let is_set = move |it: &&Change| Record::of(it) == Some(record) && it.new.is_some();
            delta.changes.iter().filter(is_set)
        };
        let mut has_new_members = false;
        for Change { path, old, new } in changes(Record::Vpn) {
            let (old, Some(new)) = (old.as_ref(), new) else {
                continue;
            };
            self.vpn(old, new, path);
            let members = old.map_or(Vec::new(), |old| old.texts("interface"));
            has_new_members |= new.count("interface") > 0 && members != new.texts("interface");
        }
        // A VPN that has not changed cannot name a SID that is new.
        if changes(Record::Sid).any(|change| change.old.is_some()) {
            entries(self.config, vpns::TOP, "vpn").for_each(|vpn| self.vpn_sid(vpn));
        } else {
            let changed = changes(Record::Vpn).filter_map(|change| change.new.as_ref());
            changed.for_each(|vpn| self.vpn_sid(vpn));
        }
        self.sites_have_a_source();
        if has_new_members {
            let sids = entries(self.config, srv6::TOP, "sid");
            let connections = entries(self.config, "segue-underlay:underlay", "connection");
            self.members_are_apart(routes::all(self.config).chain(sids).chain(connections));
        } else {
            let changed = EXITS.into_iter().flat_map(changes);
            let exits = changed.filter_map(|it| it.new.as_ref());
            if (exits.clone().filter_map(describe_exit)).any(|(_, names)| !names.is_empty()) {
                self.members_are_apart(exits);
            }
        }
    }

    fn vpn(&mut self, old: Option<&Node>, vpn: &Node, path: &Path) {
        let name = vpn.text("name").unwrap_or_default();
        if let Some((_, why)) = impossible(name, "iana-if-type:other") {
            let message = format!("the name is also that of a VRF device, and {why}");
            self.refuse(path.child("name"), message);
        }
        let link =
            (self.config.child(interfaces::TOP)).and_then(|top| top.entry("interface", &[name]));
        if ["lo", HOST_DEVICE].contains(&name) || link.is_some_and(interfaces::is_ethernet) {
            let message =
                format!("a kernel with VRFs will refuse this, as {name} is a link's name");
            self.warn(path.child("name"), message);
        }
        if let Some(table) = vpn.parse("table")
            && let Some(whose) = reserved_table(table)
        {
            let message = format!("table {table} is {whose}; choose another, such as 100");
            self.refuse(path.child("table"), message);
        }
        for name in vpn.texts("interface") {
            self.member(name, &path.child("interface"));
        }
        for route in vpns::routes_beyond(Some(vpn), old) {
            self.site(route, &path.join(route));
        }
    }

    fn member(&mut self, name: &str, path: &Path) {
        let top = self.config.child(interfaces::TOP);
        let Some(entry) = top.and_then(|top| top.entry("interface", &[name])) else {
            return;
        };
        let mut families = interfaces::FAMILIES.iter().filter_map(|it| entry.child(it));
        if name == "lo" {
            self.refuse(path.clone(), "lo is the host's own, and cannot join a VPN");
        } else if !interfaces::is_ethernet(entry) {
            let message = format!("nothing is forwarded by {name}: its type is not ethernetCsmacd");
            self.warn(path.clone(), message);
        } else if let Some(family) = families.find(|it| it.parse("forwarding") == Some(false)) {
            let family = family.name();
            let message = format!("{name} forwards no {family} until {family}/forwarding is true");
            self.warn(path.clone(), message);
        }
    }

    fn site(&mut self, route: &Node, path: &Path) {
        self.forwardable(route, path, "prefix");
        self.routable(route, path, "service-sid");
        self.policy_is_configured(route, path);
        if route.child("endpoint").is_some() && route.child("color").is_none() {
            let message = "without a color this names no policy; packets go to the service SID";
            self.warn(path.child("endpoint"), message);
        }
    }

    fn vpn_sid(&mut self, vpn: &Node) {
        let (Some(address), Some(table)) = (vpn.text("sid"), vpn.text("table")) else {
            return;
        };
        let sid = (self.config.child(srv6::TOP)).and_then(|top| top.entry("sid", &[address]));
        let Some(behavior) = sid.and_then(srv6::behavior_container) else {
            return;
        };
        let fault = if !behavior.name().starts_with("end-dt") {
            format!("is an {}", behavior.name())
        } else if let Some(other) = behavior.text("table").filter(|&other| other != table) {
            format!("leads into table {other}")
        } else {
            return;
        };
        let message =
            format!("{address} {fault}; give an end-dt4, end-dt6 or end-dt46 with table {table}");
        self.refuse(self.top(vpns::TOP).join(vpn).child("sid"), message);
    }

    fn sites_have_a_source(&mut self) {
        let top = self.config.child(srv6::TOP);
        if top.and_then(|top| top.child("source-address")).is_none()
            && entries(self.config, vpns::TOP, "vpn").any(|vpn| vpn.count("route") > 0)
        {
            let message = "source-address is required once a VPN has a route; set it to an address of this host";
            let path = self.top(srv6::TOP).child("source-address");
            if !(self.findings.faults.iter()).any(|fault| fault.path.as_ref() == Some(&path)) {
                (self.findings.faults).push(Error::data_missing(message).at(path));
            }
        }
    }

    /// An interface has one VPN, and none of these [`EXITS`] leads into it from the main table.
    fn members_are_apart<'a>(&mut self, exits: impl Iterator<Item = &'a Node>) {
        let mut owners = HashMap::new();
        for vpn in entries(self.config, vpns::TOP, "vpn") {
            for name in vpn.texts("interface") {
                if let Some(other) = owners.insert(name, vpn) {
                    let other = other.text("name").unwrap_or_default();
                    self.refuse_member(vpn, format!("{name} is already in VPN {other}"));
                }
            }
        }
        for (what, names) in exits.filter_map(describe_exit) {
            for name in names {
                if let Some(vpn) = owners.get(&*name) {
                    let message =
                        format!("{what} would lead from the main table into the VPN by {name}");
                    self.refuse_member(vpn, message);
                }
            }
        }
    }

    fn refuse_member(&mut self, vpn: &Node, message: String) {
        self.refuse(self.top(vpns::TOP).join(vpn).child("interface"), message);
    }
}

/// What to call one of the [`EXITS`], and its interfaces. End.DX is how a single site is served.
fn describe_exit(record: &Node) -> Option<(String, Vec<String>)> {
    Some(match record.name() {
        "sid" => (
            format!("the End.X {}", record.text("address")?),
            vec![record.child("end-x")?.parse("interface")?],
        ),
        "connection" => (
            format!("the connection {}", record.text("name")?),
            vec![record.parse("interface")?],
        ),
        _ => {
            let StaticRoute::Via(hops) = routes::route(record)? else {
                return None;
            };
            let prefix = record.text("destination-prefix")?;
            let names = hops.into_iter().filter_map(|hop| hop.interface);
            (format!("the static route to {prefix}"), names.collect())
        }
    })
}
