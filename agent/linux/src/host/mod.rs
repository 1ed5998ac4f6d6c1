//! Keeps Linux as the configuration says, and touches nothing that is not ours.

mod config;
mod faults;
mod interfaces;
mod ledger;
mod routes;
mod settings;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::io;
use std::path::Path;

use ipnet::IpNet;

pub use config::{Change, Interface, Refused, StaticHop, StaticRoute, Subject};

use crate::kernel::{link, route};
use crate::netlink::Netlink;
use crate::{Address, Event, HOOK_TABLE, Link, MAIN_TABLE};
use faults::Faults;
use ledger::Ledger;

/// The agent's intent for Linux. What cannot be applied yet, for want of a link, a reachable next
/// hop or privileges, is kept with its [`fault`](Self::fault) and tried again when Linux changes.
pub struct Host {
    netlink: Netlink,
    ledger: Ledger,
    faults: Faults,
    interfaces: BTreeMap<String, Interface>,
    routes: HashMap<IpNet, StaticRoute>,
    hooks: HashMap<IpNet, u32>,
    /// Linux's links and addresses when we last looked.
    links: HashMap<String, Link>,
    addresses: Vec<Address>,
    /// The links whose settings have been applied.
    settled: HashSet<(u32, String)>,
}

/// Takes back one [`Host::apply`].
#[derive(Debug, Default)]
pub struct Undo {
    inverse: Vec<Change>,
    /// The links that were down before. Giving up an interface does not take it down.
    raised: Vec<u32>,
}

/// What a list of changes touched.
#[derive(Default)]
struct Touched {
    interfaces: BTreeSet<String>,
    /// With whether the route was meant to exist before.
    routes: HashMap<route::Key, bool>,
}

impl Host {
    /// Changes nothing. Settings to put back later are remembered in `state_dir`.
    pub fn open(state_dir: &Path) -> io::Result<Self> {
        Self::with_ledger(Ledger::open(state_dir)?)
    }

    /// Remembers nothing on disk: for a namespace that ends with this process.
    pub fn temporary() -> io::Result<Self> {
        Self::with_ledger(Ledger::default())
    }

    fn with_ledger(ledger: Ledger) -> io::Result<Self> {
        Ok(Self {
            netlink: Netlink::open()?,
            ledger,
            faults: Faults::default(),
            interfaces: BTreeMap::new(),
            routes: HashMap::new(),
            hooks: HashMap::new(),
            links: HashMap::new(),
            addresses: Vec::new(),
            settled: HashSet::new(),
        })
    }

    /// Applies the whole configuration at start-up. What an earlier agent added stays undisturbed
    /// if it is still wanted and goes if not. Refusals become faults.
    pub fn restore(&mut self, changes: Vec<Change>) {
        let (touched, _) = self.record(changes);
        if self.ledger.is_claimed() {
            let mut interfaces = touched.interfaces;
            interfaces.extend(self.ledger.interfaces().map(String::from));
            self.sync_interfaces(&interfaces);
            self.sync_all_routes();
            self.log_refusals();
        }
    }

    /// Applies a commit's changes, all or none. An empty list costs nothing.
    pub fn apply(&mut self, changes: Vec<Change>) -> Result<Undo, Refused> {
        let (touched, inverse) = self.record(changes);
        let raised = self.sync(&touched);
        let undo = Undo { inverse, raised };
        // An old fault of something else is no reason to refuse this commit.
        let mut refusals = self.faults.take_refusals().into_iter();
        match refusals.find(|refused| touched.includes(&refused.subject)) {
            None => Ok(undo),
            Some(refused) => {
                self.undo(undo);
                Err(refused)
            }
        }
    }

    /// As [`apply`](Self::apply), but refusals become faults.
    pub fn apply_anyway(&mut self, changes: Vec<Change>) -> Undo {
        let (touched, inverse) = self.record(changes);
        let raised = self.sync(&touched);
        self.log_refusals();
        Undo { inverse, raised }
    }

    /// Puts Linux back as it was before the last [`apply`](Self::apply).
    pub fn undo(&mut self, undo: Undo) {
        let (touched, _) = self.record(undo.inverse.into_iter().rev());
        self.sync(&touched);
        let lower = |ifindex| (ifindex, link::set_enabled(ifindex, false));
        for (ifindex, error) in self.netlink.batch(undo.raised.into_iter().map(lower)) {
            tracing::warn!(ifindex, %error, "cannot take the link down again");
        }
        self.log_refusals();
    }

    /// Reacts to the [`Monitor`](crate::Monitor)'s events: configures links that appear, and puts
    /// back what Linux dropped. It leaves a link down that somebody else took down.
    pub fn follow(&mut self, events: &[Event]) {
        if !self.ledger.is_claimed() {
            return;
        }
        if events.iter().any(|event| self.upsets_interfaces(event)) {
            self.sync_interfaces(&BTreeSet::new());
            self.sync_all_routes();
        } else {
            self.follow_routes(events);
        }
        self.log_refusals();
    }

    /// Says why something that is configured is not in force. An absent link is no fault.
    pub fn fault(&self, subject: &Subject) -> Option<&str> {
        self.faults.get(subject)
    }

    /// Lists every [`fault`](Self::fault), in no order.
    pub fn faults(&self) -> impl Iterator<Item = (&Subject, &str)> {
        self.faults.iter()
    }

    /// Gives all packets back to the kernel, for a clean stop. Addresses and routes stay.
    pub fn remove_hooks(&mut self) {
        self.hooks.clear();
        for interface in self.interfaces.values_mut() {
            interface.attached = false;
        }
        if self.ledger.is_claimed() {
            self.sync_interfaces(&BTreeSet::new());
            self.sync_all_routes();
            self.log_refusals();
        }
    }

    /// Updates the intent, and returns the changes that lead back, last first.
    fn record(&mut self, changes: impl IntoIterator<Item = Change>) -> (Touched, Vec<Change>) {
        let mut touched = Touched::default();
        let inverse: Vec<Change> = (changes.into_iter())
            .filter_map(|change| self.record_one(change, &mut touched))
            .collect();
        if !inverse.is_empty() {
            self.ledger.claim();
        }
        (touched, inverse)
    }

    fn record_one(&mut self, change: Change, touched: &mut Touched) -> Option<Change> {
        match change {
            Change::Interface(name, new) if self.interfaces.get(&name) == new.as_ref() => None,
            Change::Interface(name, new) => {
                let old = match new {
                    Some(new) => self.interfaces.insert(name.clone(), new),
                    None => self.interfaces.remove(&name),
                };
                touched.interfaces.insert(name.clone());
                Some(Change::Interface(name, old))
            }
            Change::Route(prefix, new) if self.routes.get(&prefix.trunc()) == new.as_ref() => None,
            Change::Route(prefix, new) => {
                let prefix = prefix.trunc();
                let old = match new {
                    Some(new) => self.routes.insert(prefix, new),
                    None => self.routes.remove(&prefix),
                };
                touched.route((MAIN_TABLE, prefix), old.is_some());
                Some(Change::Route(prefix, old))
            }
            Change::AddHook(prefix) => {
                let users = self.hooks.entry(prefix.trunc()).or_default();
                *users += 1;
                if *users == 1 {
                    touched.route((HOOK_TABLE, prefix.trunc()), false);
                }
                Some(Change::RemoveHook(prefix))
            }
            Change::RemoveHook(prefix) => {
                let users = self.hooks.get_mut(&prefix.trunc())?;
                *users -= 1;
                if *users == 0 {
                    self.hooks.remove(&prefix.trunc());
                    touched.route((HOOK_TABLE, prefix.trunc()), true);
                }
                Some(Change::AddHook(prefix))
            }
        }
    }

    /// Returns the links that it brought up.
    fn sync(&mut self, touched: &Touched) -> Vec<u32> {
        if touched.interfaces.is_empty() {
            self.sync_routes(&touched.routes);
            return Vec::new();
        }
        let (links, addresses) = (self.links.clone(), self.addresses.clone());
        let raised = self.sync_interfaces(&touched.interfaces);
        let remaining: HashSet<_> = self.addresses.iter().collect();
        let only_added = links == self.links && addresses.iter().all(|old| remaining.contains(old));
        if only_added && !self.routes_may_gain() {
            self.sync_routes(&touched.routes);
        } else {
            self.sync_all_routes();
        }
        raised
    }

    fn log_refusals(&mut self) {
        let refusals = self.faults.take_refusals();
        let subjects: HashSet<_> = refusals.iter().map(|refused| &refused.subject).collect();
        if let Some(first) = refusals.first() {
            tracing::warn!(others = subjects.len() - 1, "{first}");
        }
    }
}

impl Touched {
    fn route(&mut self, key: route::Key, existed: bool) {
        self.routes.entry(key).or_insert(existed);
    }

    fn includes(&self, subject: &Subject) -> bool {
        match subject {
            Subject::Interface(name) => self.interfaces.contains(name),
            Subject::Route(prefix) => self.routes.contains_key(&(MAIN_TABLE, *prefix)),
            Subject::Hook(prefix) => self.routes.contains_key(&(HOOK_TABLE, *prefix)),
        }
    }
}
