//! What the router should be doing, and the part of it that configuration decides.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use ipnet::{IpNet, Ipv6Net};
use segue_dataplane::spec::Port;
use segue_dataplane::supervisor::Memif;
use segue_datastore::{Delta, Node};
use segue_linux::{Change, LinkKind};
use segue_policy::Policies;

use super::mirror::Mirror;
use super::pending::Pending;
use super::sessions::Sessions;
use super::sids::Sids;
use crate::config::interfaces::Interface;
use crate::config::{self, Update, bfd, srv6};

/// Running in typed form, what BGP and Linux have added, and what of it awaits publication.
pub struct Intent {
    pub running: Node,
    pub globals: srv6::Globals,
    pub interfaces: BTreeMap<String, Interface>,
    pub locators: BTreeMap<String, Ipv6Net>,
    pub sids: Sids,
    pub steered: BTreeSet<IpNet>,
    pub policies: Policies,
    pub peers: BTreeMap<Arc<str>, bfd::Peer>,
    allowed_sources: HashMap<u32, Vec<Ipv6Net>>,
    pub sessions: Sessions,
    pub linux: Mirror,
    pub pending: Pending,
}

impl Intent {
    /// The intent of an empty configuration.
    pub fn new(empty: Node) -> Self {
        let mut pending = Pending::default();
        pending.settings = true;
        Self {
            running: empty,
            globals: Default::default(),
            interfaces: Default::default(),
            locators: Default::default(),
            sids: Default::default(),
            steered: Default::default(),
            policies: Default::default(),
            peers: Default::default(),
            allowed_sources: Default::default(),
            sessions: Sessions::new(),
            linux: Default::default(),
            pending,
        }
    }

    /// Moves to `running`, which `delta` leads to. Returns what Linux must change, hooks aside.
    pub fn configure(&mut self, running: &Node, delta: &Delta) -> Vec<Change> {
        self.running = running.clone();
        config::updates(running, delta)
            .filter_map(|update| self.update(update))
            .collect()
    }

    fn update(&mut self, update: Update) -> Option<Change> {
        match update {
            Update::Interface(name, interface) => {
                let linux = interface.as_ref().map(|interface| interface.linux.clone());
                set(&mut self.interfaces, name.clone(), interface);
                self.pending.ports = true;
                return Some(Change::Interface(name, linux));
            }
            Update::Route(prefix, route) => return Some(Change::Route(prefix, route)),
            Update::Connection(name, connection) => {
                _ = self.pending.connections.insert(name, connection)
            }
            Update::Srv6(globals) => self.set_globals(globals),
            Update::Locator(name, prefix) => {
                set(&mut self.locators, name, prefix);
                self.policies.availability_changed(Ipv6Net::default());
            }
            Update::Sid(address, sid) => self.sids.configure(address, sid, &mut self.pending),
            Update::SegmentList(name, sids) => self.policies.redefine_list(&name, &sids),
            Update::Policy(key, policy) => self.policies.configure(key, policy),
            Update::Steering(prefix, steering) => {
                let is = steering.is_some();
                let was = if is {
                    !self.steered.insert(prefix)
                } else {
                    self.steered.remove(&prefix)
                };
                self.pending.hook(prefix, was, is);
                self.pending.steering.insert(prefix, steering);
            }
            Update::Reflector(discriminator, reflector) => {
                self.set_reflector(discriminator, reflector)
            }
            Update::Peer(name, peer) => {
                set(&mut self.peers, name, peer);
                self.pending.peers = true;
            }
        }
        None
    }

    fn set_globals(&mut self, globals: srv6::Globals) {
        if globals.settings.source_address.is_some()
            != self.globals.settings.source_address.is_some()
        {
            self.policies.environment_changed();
        }
        self.pending.settings = true;
        self.pending.ports |= globals.external_interfaces != self.globals.external_interfaces;
        self.globals = globals;
    }

    fn set_reflector(&mut self, discriminator: u32, reflector: Option<bfd::Reflector>) {
        let (config, sources) = reflector
            .map(|new| (new.config, new.allowed_sources))
            .unzip();
        self.pending.reflectors.insert(discriminator, config);
        for prefix in self
            .allowed_sources
            .remove(&discriminator)
            .unwrap_or_default()
        {
            self.pending
                .allowed_sources
                .insert((discriminator, prefix), false);
        }
        for &prefix in sources.iter().flatten() {
            self.pending
                .allowed_sources
                .insert((discriminator, prefix), true);
        }
        self.allowed_sources
            .extend(sources.map(|sources| (discriminator, sources)));
    }

    /// The configured Ethernet interfaces that exist.
    pub fn ports(&self) -> impl Iterator<Item = Port> {
        self.interfaces
            .iter()
            .filter_map(|(name, Interface { linux: config, .. })| {
                let link = self
                    .linux
                    .link(name)
                    .filter(|link| config.attached && link.kind == LinkKind::Ethernet)?;
                let speaks_ipv6 = config.ipv6_enabled != Some(false);
                Some(Port {
                    ifindex: link.ifindex,
                    name: name.clone(),
                    mac: link.mac,
                    mtu: link.mtu,
                    up: link.up,
                    external: !speaks_ipv6 || self.globals.external_interfaces.contains(name),
                    forwards_ipv4: config.ipv4_forwarding != Some(false),
                    forwards_ipv6: speaks_ipv6 && config.ipv6_forwarding != Some(false),
                    ipv4_address: self.linux.ipv4_address(link.ifindex),
                })
            })
    }

    /// The interfaces whose wire is a memif connection.
    pub fn memifs(&self) -> Vec<Memif> {
        self.interfaces
            .values()
            .filter_map(|interface| interface.memif.clone())
            .collect()
    }
}

fn set<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: Option<V>) {
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    };
}
