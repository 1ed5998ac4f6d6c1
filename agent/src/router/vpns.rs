//! The VPNs: their tables, interfaces and gateway addresses. Their routes are [services](super::services).

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::Hash;

use ipnet::IpNet;
use segue_dataplane::spec;
use segue_dataplane::tables::{TableError, Writer};
use segue_linux::{Event, News, RouteKind, Vpn, Wiring};

use super::Router;
use super::mirror::Mirror;

type Watcher = Box<dyn Fn(&str) + Send>;

#[derive(Default)]
pub struct Vpns {
    configured: BTreeMap<String, Vpn>,
    /// Their names by table, and by interface.
    by_table: HashMap<u32, String>,
    by_interface: HashMap<String, String>,
    /// Those whose change Linux has not been told of.
    news: BTreeSet<String>,
    /// By table.
    pending: BTreeSet<u32>,
    watcher: Option<Watcher>,
}

impl Router {
    /// The table of the VPN with this name.
    pub(crate) fn vpn_table(&self, name: &str) -> Option<u32> {
        Some(self.lock().intent.vpns.get(name)?.table)
    }

    /// What a VPN reaches by its connected and kernel routes, in order.
    pub(crate) fn vpn_prefixes(&self, name: &str) -> Vec<IpNet> {
        let routes = (self.vpn_table(name)).map(|table| self.route_index().usable(table));
        (routes.into_iter().flatten())
            .filter(|(_, route)| matches!(route.kind, RouteKind::Unicast(_)))
            .map(|(prefix, _)| prefix)
            .filter(|&prefix| !crate::config::is_never_forwarded(prefix))
            .collect()
    }

    /// From now on, `changed` gets the name of a VPN whose [prefixes](Self::vpn_prefixes) may have
    /// changed. It is called under the router's lock.
    pub(crate) fn watch_vpn_prefixes(&self, changed: impl Fn(&str) + Send + 'static) {
        self.lock().intent.vpns.watcher = Some(Box::new(changed));
    }
}

impl Vpns {
    pub fn get(&self, name: &str) -> Option<&Vpn> {
        self.configured.get(name)
    }

    pub(super) fn configure(&mut self, name: &str, vpn: Option<Vpn>) {
        if self.get(name) == vpn.as_ref() {
            return;
        }
        // Another VPN of the same commit may have taken its table or an interface already.
        if let Some(old) = self.configured.remove(name) {
            release(&mut self.by_table, &old.table, name);
            (old.interfaces.iter()).for_each(|it| release(&mut self.by_interface, it, name));
            self.pending.insert(old.table);
        }
        if let Some(new) = vpn {
            self.by_table.insert(new.table, name.into());
            let members = new.interfaces.iter().map(|it| (it.clone(), name.into()));
            self.by_interface.extend(members);
            self.pending.insert(new.table);
            self.configured.insert(name.into(), new);
        }
        self.news.insert(name.into());
    }

    /// For Linux, those that have changed since the last call.
    pub(super) fn take_news(&mut self) -> Vec<(String, Option<Vpn>)> {
        let names = std::mem::take(&mut self.news).into_iter();
        Vec::from_iter(names.map(|name| (name.clone(), self.get(&name).cloned())))
    }

    /// `linux` has not heard the news yet, and so still has a link's old name.
    pub(super) fn hear(&mut self, news: &News, linux: &Mirror) {
        if self.configured.is_empty() {
            return;
        }
        for event in &news.events {
            let names = match event {
                Event::Address { address, .. } => [linux.name(address.ifindex), None],
                Event::Link { ifindex, link } => {
                    [linux.name(*ifindex), link.as_ref().map(|it| &*it.name)]
                }
                _ => continue,
            };
            (names.into_iter().flatten()).for_each(|name| self.touch_link(name));
        }
        let tables = news.routes.iter().map(|route| route.table);
        let tables = tables.chain(news.groups.iter().map(|group| group.table));
        let names = BTreeSet::from_iter(tables.filter_map(|table| self.by_table.get(&table)));
        names.into_iter().for_each(|name| self.announce(name));
    }

    /// The addresses of a link with a VPN's name count only once it is known to be a VRF.
    pub(super) fn rewire(&mut self, wiring: &HashMap<u32, Wiring>, linux: &Mirror) {
        for (&ifindex, new) in wiring {
            if let Some(name) = linux.name(ifindex)
                && is_vrf(name, linux) != new.in_vrf
            {
                self.touch_link(name);
            }
        }
    }

    fn touch_link(&mut self, link: &str) {
        let owner = self.by_interface.get(link).map(String::as_str);
        let vpns = (owner.into_iter().chain([link])).filter_map(|name| self.configured.get(name));
        self.pending.extend(vpns.map(|vpn| vpn.table));
    }

    pub(super) fn is_pending(&self) -> bool {
        !self.pending.is_empty()
    }

    pub(super) fn stage(&self, writer: &mut Writer, linux: &Mirror) -> Result<(), TableError> {
        for &table in &self.pending {
            let Some(name) = self.by_table.get(&table) else {
                writer.remove_vpn(table)?;
                continue;
            };
            let vrf = is_vrf(name, linux).then_some(name);
            let links = self.configured[name].interfaces.iter().chain(vrf);
            let mut new = spec::Vpn::default();
            new.addresses = links
                .flat_map(|link| linux.routable_addresses(link))
                .collect();
            new.is_sole_host = vrf.is_none();
            writer.set_vpn(table, &new)?;
        }
        Ok(())
    }

    pub(super) fn published(&mut self) {
        self.pending.clear();
    }

    fn announce(&self, name: &str) {
        self.watcher.iter().for_each(|changed| changed(name));
    }
}

fn is_vrf(name: &str, linux: &Mirror) -> bool {
    linux.wiring(name).is_some_and(|wiring| wiring.in_vrf)
}

fn release<K: Eq + Hash>(owners: &mut HashMap<K, String>, key: &K, vpn: &str) {
    if owners.get(key).is_some_and(|owner| owner == vpn) {
        owners.remove(key);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_tables_that_change_are_staged_even_when_vpns_swap_them() {
        let (mut vpns, mut writer) = (Vpns::default(), Writer::create().unwrap());
        let mut commit = |changes: &[(&str, Option<u32>)]| {
            for &(name, table) in changes {
                vpns.configure(name, table.map(|table| Vpn::new(table, BTreeSet::new())));
            }
            let staged = Vec::from_iter(vpns.pending.clone());
            assert_eq!(vpns.take_news().len(), changes.len());
            vpns.stage(&mut writer, &Mirror::default()).unwrap();
            writer.publish();
            vpns.published();
            (staged, writer.staged().vpn_tables())
        };
        commit(&[("a", Some(1)), ("b", Some(2))]);
        assert_eq!(commit(&[("c", Some(3))]), (vec![3], vec![1, 2, 3]));
        let swapped = commit(&[("a", Some(2)), ("b", Some(1))]);
        assert_eq!(swapped, (vec![1, 2], vec![1, 2, 3]));
        assert_eq!(commit(&[("a", None)]), (vec![2], vec![1, 3]));
    }
}
