//! Gives each VPN its interfaces: as members of a VRF or, where Linux has none, by rules.

use std::collections::{BTreeMap, BTreeSet};

use rustix::io::Errno;

use super::interfaces::Step;
use super::{Host, Subject};
use crate::kernel::layers::Role;
use crate::kernel::sysctl::Sysctl;
use crate::kernel::{address, fixture, link};
use crate::netlink::Failure;
use crate::{Address, Link, NO_TABLE};

/// In the ledger: a VRF that we made, a link's master before us, and a link that has our rules.
const MADE: &str = "vrf";
const MASTER: &str = "master";
const RULED: &str = "vpn-rules";

/// A tenant: a routing table, and the links whose packets it routes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Vpn {
    pub table: u32,
    pub interfaces: BTreeSet<String>,
}

impl Vpn {
    /// The VPN of these interfaces.
    pub fn new(table: u32, interfaces: BTreeSet<String>) -> Self {
        Self { table, interfaces }
    }
}

/// VPNs by name, each with what it is to be. `None` means gone.
pub(super) type VpnChanges = Vec<(String, Option<Vpn>)>;

/// The VPNs by name, and by interface.
#[derive(Debug, Default)]
pub(super) struct Vpns {
    pub by_name: BTreeMap<String, Vpn>,
    by_interface: BTreeMap<String, String>,
}

impl Vpns {
    /// Returns the way back.
    fn change(&mut self, changes: VpnChanges) -> VpnChanges {
        // All leave first, as one may take another's interface.
        let take = |(name, _): &(String, _)| (name.clone(), self.by_name.remove(name));
        let old = Vec::from_iter(changes.iter().map(take));
        for vpn in old.iter().filter_map(|(_, vpn)| vpn.as_ref()) {
            (vpn.interfaces.iter()).for_each(|it| _ = self.by_interface.remove(it));
        }
        for (name, vpn) in changes {
            let members = vpn.iter().flat_map(|vpn| &vpn.interfaces);
            (self.by_interface).extend(members.map(|it| (it.clone(), name.clone())));
            self.by_name.extend(vpn.map(|vpn| (name, vpn)));
        }
        old
    }

    /// The VPN that an interface belongs to, and its name.
    pub fn of(&self, interface: &str) -> Option<(&String, &Vpn)> {
        self.by_name
            .get_key_value(self.by_interface.get(interface)?)
    }
}

impl Host {
    /// Makes changes to VPNs part of the next [`restore`](Self::restore) or [`apply`](Self::apply),
    /// and of its undoing. A VPN's faults are those of the interface of its name. Returns whether
    /// any differs from the present one.
    pub fn intend_vpns(&mut self, mut changes: Vec<(String, Option<Vpn>)>) -> bool {
        changes.retain(|(name, vpn)| self.vpns.by_name.get(name) != vpn.as_ref());
        self.next_vpns = changes;
        !self.next_vpns.is_empty()
    }

    /// Takes up the intended changes, adds the links that they touch, and returns the way back.
    pub(super) fn record_vpns(&mut self, touched: &mut BTreeSet<String>) -> VpnChanges {
        let inverse = self.vpns.change(std::mem::take(&mut self.next_vpns));
        for (name, old) in &inverse {
            for vpn in old.iter().chain(self.vpns.by_name.get(name)) {
                // With neither a VRF nor a link, it is nothing to Linux.
                if !self.lacks_vrfs || !vpn.interfaces.is_empty() {
                    touched.extend(vpn.interfaces.iter().chain([name]).cloned());
                }
            }
        }
        inverse
    }

    /// Whether VPNs get VRF devices. It is known once there is a VPN.
    pub fn has_vrfs(&self) -> bool {
        !self.lacks_vrfs
    }

    /// What keeps a VPN from working in Linux, if anything does.
    pub fn vpn_fault(&self, name: &str) -> Option<String> {
        if let Some(fault) = self.fault(&Subject::Interface(name.into())) {
            return Some(fault.into());
        }
        match self.lacks_vrfs.then(|| Sysctl::RP_FILTER.is_on("all"))? {
            Ok(false) => None,
            Ok(true) => {
                Some("set net.ipv4.conf.all.rp_filter to 0, or Linux may ignore ARP".into())
            }
            Err(error) => Some(format!("cannot read net.ipv4.conf.all.rp_filter: {error}")),
        }
    }

    /// The table of a link whose VPN has no VRF.
    pub(super) fn ruled_table(&self, interface: &str) -> Option<u32> {
        let (_, vpn) = self.vpns.of(interface).filter(|_| self.lacks_vrfs)?;
        Some(vpn.table)
    }

    /// The addresses of a link, but for the link-local ones.
    pub(super) fn routable_addresses(&self, name: &str) -> impl Iterator<Item = &Address> {
        let link = self.links.get(name).into_iter();
        (link.flat_map(|link| self.addresses_of(link.ifindex))).filter(|it| it.is_routable())
    }

    /// Comes before addresses are added, as joining or leaving a VPN takes them away.
    pub(super) fn sync_memberships(&mut self) -> Result<(), Failure> {
        let is_noted = |setting| self.ledger.having(setting).next().is_some();
        if self.vpns.by_name.is_empty() && ![MADE, MASTER, RULED].into_iter().any(is_noted) {
            return Ok(());
        }
        if !std::mem::replace(&mut self.has_probed_vrfs, true) {
            // No VRF can have this table, but a kernel without them objects sooner.
            let answer = self.netlink.request(link::add_vrf("segue-probe", NO_TABLE));
            self.lacks_vrfs = answer.is_err_and(|failure| failure.errno == Errno::OPNOTSUPP);
        }
        self.remove_old_vrfs();
        for name in self.vpns.by_name.keys() {
            self.faults.clear(&Subject::Interface(name.clone()));
        }
        if !self.lacks_vrfs {
            let tables = (self.vpns.by_name.iter()).map(|(name, vpn)| (name.clone(), vpn.table));
            for (name, table) in Vec::from_iter(tables) {
                self.make_vrf(&name, table);
            }
            self.look()?;
        }
        self.sync_vpn_filter();
        for link in Vec::from_iter(self.links.values().cloned()) {
            self.sync_master(&link);
            self.sync_ruled(&link);
        }
        self.look()
    }

    fn remove_old_vrfs(&mut self) {
        for (name, table) in Vec::from_iter(self.ledger.having(MADE)) {
            if (self.vpns.by_name.get(&name)).is_some_and(|vpn| vpn.table == table) {
                continue;
            }
            if let Some(ifindex) = self.vrf(&name, table) {
                let step = Step::new(&name, "remove the VRF".into(), link::remove(ifindex));
                self.run(vec![step]);
                self.links.remove(&name);
            }
            self.ledger.forget(&name, MADE);
        }
    }

    fn make_vrf(&mut self, name: &str, table: u32) {
        let subject = Subject::Interface(name.into());
        let Some(link) = self.links.get(name) else {
            // Noted first, so that no crash leaves a VRF that we take for another's.
            self.ledger.remember(name, MADE, table);
            if let Err(failure) = self.netlink.request(link::add_vrf(name, table)) {
                self.ledger.forget(name, MADE);
                self.faults.fail(subject, "make the VRF", &failure);
            }
            return;
        };
        match self.role(link.ifindex) {
            Role::Vrf(found) if found == table => {}
            Role::Vrf(found) => {
                let reason = format!("the VRF of this name has table {found}, not {table}");
                self.faults.refuse(subject, reason);
            }
            _ => (self.faults).refuse(subject, "a link of this name is no VRF".into()),
        }
    }

    /// The index of the VRF with this name and table.
    fn vrf(&self, name: &str, table: u32) -> Option<u32> {
        let ifindex = self.links.get(name)?.ifindex;
        (self.role(ifindex) == Role::Vrf(table)).then_some(ifindex)
    }

    fn sync_master(&mut self, link: &Link) {
        let name = &link.name;
        let current = self.layers.get(&link.ifindex).and_then(|it| it.master);
        let is_vrf = |ifindex: &u32| matches!(self.role(*ifindex), Role::Vrf(_));
        let is_taken = current.is_some_and(|master| !is_vrf(&master));
        let (subject, action, wanted) = match self.vpns.of(name) {
            Some((vpn, _)) if is_taken => {
                let reason = format!("{name} is in a bond or a bridge; give the VPN that instead");
                return self.faults.refuse(Subject::Interface(vpn.clone()), reason);
            }
            Some((vpn, Vpn { table, .. })) => {
                let Some(vrf) = self.vrf(vpn, *table).filter(|&vrf| Some(vrf) != current) else {
                    return;
                };
                self.ledger.remember(name, MASTER, current.unwrap_or(0));
                (vpn, format!("make {name} a member"), Some(vrf))
            }
            None => {
                let earlier = self.ledger.original(name, MASTER).filter(is_vrf);
                if self.ledger.forget(name, MASTER).is_none() || is_taken || earlier == current {
                    return;
                }
                (name, "take it out of its VRF".into(), earlier)
            }
        };
        let request = link::set_master(link.ifindex, wanted);
        self.run(vec![Step::new(subject, action, request)]);
    }

    /// Without a VRF, a link's subnets would be in the main table. Our addresses come back with or
    /// without their routes; those of others stay, and only the routes move.
    fn sync_ruled(&mut self, link: &Link) {
        let name = &link.name;
        let is = self.ruled_table(name).is_some();
        let was = self.ledger.original(name, RULED).is_some();
        if !is && !was {
            return;
        }
        let step = |it: &Address| {
            let request = match it.ours {
                true if is != was => address::remove(it.ifindex, it.address),
                false if link.enabled => fixture::set_kernel_route(it, !is),
                _ => return None,
            };
            Some(Step::new(name, format!("move {}", it.address), request))
        };
        self.run(self.routable_addresses(name).filter_map(step).collect());
        match (is, was) {
            (true, false) => self.ledger.remember(name, RULED, 1),
            (false, _) => _ = self.ledger.forget(name, RULED),
            _ => {}
        }
    }
}
