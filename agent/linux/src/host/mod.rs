//! Keeps Linux as the configuration says, and touches nothing that is not ours.

mod config;
mod faults;
mod filters;
mod fixtures;
mod forwarding;
mod interfaces;
mod ledger;
mod local_traffic;
mod repairs;
mod routes;
mod rules;
mod settings;
mod vpns;
mod wiring;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::io;
use std::path::Path;

use ipnet::{IpNet, Ipv6Net};

pub use config::{Change, Interface, Mark, Refused, StaticHop, StaticRoute, Subject};
pub use filters::Flow;
pub use vpns::Vpn;
pub use wiring::Wiring;

use crate::kernel::fixture::{self, Fixture};
use crate::kernel::layers::Layers;
use crate::kernel::route::Purpose;
use crate::kernel::rule;
use crate::kernel::{installed, link, route};
use crate::netlink::{Failure, Netlink};
use crate::{Address, Link, RouteIndex, SENT_TABLE};
use faults::Faults;
use filters::Filters;
use ledger::Ledger;
use local_traffic::Detours;
use repairs::Repairs;
use rules::Border;
use vpns::{VpnChanges, Vpns};

/// The agent's intent for Linux. What cannot be applied yet, for want of a link, a reachable next
/// hop or privileges, is kept with its [`fault`](Self::fault) and tried again when Linux changes.
pub struct Host {
    netlink: Netlink,
    ledger: Ledger,
    faults: Faults,
    repairs: Repairs,
    index: Option<RouteIndex>,
    interfaces: BTreeMap<String, Interface>,
    routes: HashMap<IpNet, StaticRoute>,
    hooks: HashMap<IpNet, u32>,
    vpns: Vpns,
    next_vpns: VpnChanges,
    /// What a table was given, until there is reason to doubt that it still has it.
    furnished: HashMap<u32, BTreeSet<Fixture>>,
    lacks_vrfs: bool,
    has_probed_vrfs: bool,
    filters: Filters,
    detours: Detours,
    /// These three are `None` until we are first told.
    local_traffic: Option<BTreeSet<IpNet>>,
    marks: Option<HashSet<route::Ours>>,
    border: Option<Border>,
    /// Linux's links and addresses when we last looked.
    links: HashMap<String, Link>,
    layers: HashMap<u32, Layers>,
    wiring: HashMap<u32, Wiring>,
    wiring_is_news: bool,
    /// In the order of their links' indices.
    addresses: Vec<Address>,
    /// The links whose settings have been applied.
    settled: HashSet<(u32, String)>,
}

/// Takes back one [`Host::apply`].
#[derive(Debug, Default)]
pub struct Undo {
    inverse: Vec<Change>,
    vpns: VpnChanges,
    /// The links that were down before. Giving up an interface does not take it down.
    raised: Vec<u32>,
}

/// What a list of changes touched.
#[derive(Default)]
struct Touched {
    interfaces: BTreeSet<String>,
    /// With whether the route was meant to exist before.
    routes: HashMap<route::Ours, bool>,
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
            repairs: Repairs::default(),
            index: None,
            interfaces: BTreeMap::new(),
            routes: HashMap::new(),
            hooks: HashMap::new(),
            vpns: Vpns::default(),
            next_vpns: Vec::new(),
            furnished: HashMap::new(),
            lacks_vrfs: false,
            has_probed_vrfs: false,
            filters: Filters::default(),
            detours: Detours::default(),
            local_traffic: None,
            marks: None,
            border: None,
            links: HashMap::new(),
            layers: HashMap::new(),
            wiring: HashMap::new(),
            wiring_is_news: false,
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
        let (touched, mut undo) = self.record(changes);
        undo.raised = self.sync(&touched);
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
        let (touched, mut undo) = self.record(changes);
        undo.raised = self.sync(&touched);
        self.log_refusals();
        undo
    }

    /// Puts Linux back as it was before the last [`apply`](Self::apply).
    pub fn undo(&mut self, undo: Undo) {
        self.next_vpns = undo.vpns;
        let (touched, _) = self.record(undo.inverse.into_iter().rev());
        self.sync(&touched);
        let lower = |ifindex| (ifindex, link::set_enabled(ifindex, false));
        for (ifindex, error) in self.netlink.batch(undo.raised.into_iter().map(lower)) {
            tracing::warn!(ifindex, %error, "cannot take the link down again");
        }
        self.log_refusals();
    }

    /// Adds and removes marks. The first call must add all that there are. Refusals become faults.
    pub fn mark(&mut self, changes: impl IntoIterator<Item = (Mark, IpNet, bool)>) {
        let is_first = self.marks.is_none();
        let (marks, mut touched) = (self.marks.get_or_insert_default(), HashMap::new());
        for (mark, prefix, present) in changes {
            let key = match mark {
                Mark::Locator => (Purpose::Locator, prefix.trunc()),
                Mark::Exception => (Purpose::Exception, prefix.trunc()),
            };
            if if present {
                marks.insert(key)
            } else {
                marks.remove(&key)
            } {
                touched.entry(key).or_insert(!present);
            }
        }
        if !touched.is_empty() {
            self.ledger.claim();
        }
        if is_first && self.ledger.is_claimed() {
            self.sync_all_routes();
        } else {
            self.sync_routes(&touched);
        }
        self.log_refusals();
    }

    /// Keeps Linux from forwarding what these interfaces send to these SID blocks.
    pub fn set_border(&mut self, interfaces: BTreeSet<String>, blocks: BTreeSet<Ipv6Net>) {
        let border = Some(Border { interfaces, blocks });
        if self.border != border {
            self.border = border;
            self.repair_rules();
        }
    }

    /// The interfaces whose MTU these changes would raise.
    pub fn raised_mtus(&self, changes: &[Change]) -> Vec<String> {
        let raised = |change: &Change| {
            let Change::Interface(name, config) = change else {
                return None;
            };
            let configured = config.as_ref().and_then(|config| config.mtu);
            let mtu = configured.or_else(|| self.original_mtu(name))?;
            (mtu > self.links.get(name)?.mtu).then(|| name.clone())
        };
        changes.iter().filter_map(raised).collect()
    }

    /// Says why something that is configured is not in force. An absent link is no fault.
    pub fn fault(&self, subject: &Subject) -> Option<&str> {
        self.faults.get(subject)
    }

    /// Lists every [`fault`](Self::fault), in no order.
    pub fn faults(&self) -> impl Iterator<Item = (&Subject, &str)> {
        self.faults.iter()
    }

    /// Gives all packets back to the kernel, once the worker has stopped. Addresses, static routes,
    /// VPNs and the rules against forwarding stay. It needs no intent, so it can clean up after a crash.
    pub fn remove_hooks(&mut self) {
        self.hooks.clear();
        self.marks = Some(HashSet::new());
        for interface in self.interfaces.values_mut() {
            interface.attached = false;
        }
        self.local_traffic = Some(BTreeSet::new());
        self.set_flows(Vec::new());
        if self.ledger.is_claimed()
            && let Err(error) = self.try_remove_hooks()
        {
            tracing::warn!(%error, "cannot give all packets back to Linux");
        }
    }

    fn try_remove_hooks(&mut self) -> Result<(), Failure> {
        let rules = rule::dump(&mut self.netlink)?.ours.into_iter();
        let rules = rules
            .filter(|rule| rule.action.serves_worker())
            .map(|rule| rule.remove());
        let routes = installed::dump(None)?.into_iter().map(|(key, _)| key);
        let routes = routes
            .filter(|(purpose, _)| !matches!(purpose, Purpose::Static | Purpose::Receive))
            .map(route::remove);
        let sent = fixture::dump(SENT_TABLE)?.into_iter().map(Fixture::remove);
        let requests = rules.chain(routes).chain(sent);
        let failed = (self.netlink.batch(requests.map(|request| ((), request)))).pop();
        failed.map_or(Ok(()), |((), failure)| Err(failure))
    }

    /// Updates the intent, and returns the way back.
    fn record(&mut self, changes: impl IntoIterator<Item = Change>) -> (Touched, Undo) {
        let mut touched = Touched::default();
        let inverse: Vec<Change> = (changes.into_iter())
            .filter_map(|change| self.record_one(change, &mut touched))
            .collect();
        let vpns = self.record_vpns(&mut touched.interfaces);
        if !inverse.is_empty() || !vpns.is_empty() {
            self.ledger.claim();
        }
        let raised = Vec::new();
        (
            touched,
            Undo {
                inverse,
                vpns,
                raised,
            },
        )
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
                let was_received = self.is_received(&prefix);
                let old = match new {
                    Some(new) => self.routes.insert(prefix, new),
                    None => self.routes.remove(&prefix),
                };
                touched.route((Purpose::Static, prefix), old.is_some());
                if was_received != self.is_received(&prefix) {
                    touched.route((Purpose::Receive, prefix), was_received);
                }
                Some(Change::Route(prefix, old))
            }
            Change::AddHook(prefix) => {
                let users = self.hooks.entry(prefix.trunc()).or_default();
                *users += 1;
                if *users == 1 {
                    touched.route((Purpose::Hook, prefix.trunc()), false);
                }
                Some(Change::RemoveHook(prefix))
            }
            Change::RemoveHook(prefix) => {
                let users = self.hooks.get_mut(&prefix.trunc())?;
                *users -= 1;
                if *users == 0 {
                    self.hooks.remove(&prefix.trunc());
                    touched.route((Purpose::Hook, prefix.trunc()), true);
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
            let (main, hooks): (HashMap<_, _>, _) = touched
                .routes
                .iter()
                .partition(|(key, _)| routes::is_main(**key));
            self.sync_main_routes(self.static_routes().chain(main.into_keys()).collect());
            self.sync_routes(&hooks);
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
    fn route(&mut self, key: route::Ours, existed: bool) {
        self.routes.entry(key).or_insert(existed);
    }

    fn includes(&self, subject: &Subject) -> bool {
        match subject {
            Subject::Interface(name) => self.interfaces.contains(name),
            Subject::Route(prefix) => self.routes.contains_key(&(Purpose::Static, *prefix)),
            Subject::Hook(prefix) => self.routes.contains_key(&(Purpose::Hook, *prefix)),
        }
    }
}
