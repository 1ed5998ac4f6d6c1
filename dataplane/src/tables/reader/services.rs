//! VPNs, service routes and flow rules: their lookups, and what the agent reads back.

use std::net::IpAddr;

use ipnet::IpNet;

use super::{Tables, Traffic, View};
use crate::region::Ref;
use crate::spec::{PolicyChoice, PolicyKey, ServiceRoute, Vpn};
use crate::tables::criteria::Criteria;
use crate::tables::records::{
    Adjacency, Choice, FlowRule, Policy, Port, Service, Steering, Table, choice_key, route,
    split_key,
};
use crate::tables::store::{Key, Registry};
use crate::wire::{Address, Family, Summary};

/// What becomes of the traffic of a [`PolicyChoice`] now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chosen {
    /// It enters this policy.
    Policy(PolicyKey),
    /// It is dropped, as this policy says while it is invalid.
    Drop(PolicyKey),
    /// It goes straight to its service SID or, with none, is routed.
    BestEffort,
}

/// A prefix whose packets go into a tunnel.
#[derive(Clone, Copy)]
pub(crate) enum Diversion<'a> {
    Steering(&'a Steering),
    Service(&'a Service),
}

impl Diversion<'_> {
    pub fn length(self) -> u8 {
        match self {
            Self::Steering(steering) => steering.length,
            Self::Service(service) => service.length,
        }
    }
}

impl<'a> View<'a> {
    #[inline(always)]
    pub fn is_main(self, table: &Table) -> bool {
        std::ptr::eq(table, self.get(self.root.main))
    }

    /// A table that a port or a packet names, where null is the main one.
    #[inline(always)]
    pub fn table(self, at: Ref<Table>) -> &'a Table {
        self.get(if at.is_null() { self.root.main } else { at })
    }

    /// The VPN of this family's packets from a port, if they have one.
    #[inline(always)]
    pub fn vpn_of(self, port: &Port, family: Family) -> Option<&'a Table> {
        Some(self.table(port.tables[family as usize])).filter(|table| table.is_vpn.is_set())
    }

    pub fn vpns(self) -> impl Iterator<Item = &'a Table> {
        let tables = self.root.tables.iter(self.window).map(|(_, table)| table);
        tables.filter(|table| table.is_vpn.is_set())
    }

    /// Null if there is none.
    pub fn find_table(self, number: u32) -> Ref<Table> {
        self.root.tables.find(self.window, Key::number(number))
    }

    #[inline(always)]
    pub fn is_gateway(self, table: &Table, address: Address) -> bool {
        table.gateways.lookup(self.window, address).is_some()
    }

    #[inline(always)]
    pub fn service(self, table: &Table, address: Address) -> Option<&'a Service> {
        Some(table.services.lookup(self.window, address)?.1)
    }

    pub fn find_service(self, table: u32, prefix: IpNet) -> Option<Ref<Service>> {
        let table = Some(self.find_table(table)).filter(|at| !at.is_null())?;
        self.get(table).services.get(self.window, prefix.into())
    }

    /// The longest steered prefix or service route that holds `address`. Steering wins a tie.
    pub fn diversion(self, table: &Table, address: Address) -> Option<Diversion<'a>> {
        let steering = self.steering(address).filter(|_| self.is_main(table));
        let service = self.service(table, address).map(Diversion::Service);
        let both = service.into_iter().chain(steering.map(Diversion::Steering));
        both.max_by_key(|diversion| diversion.length())
    }

    /// Whether a route of Linux wins over a diversion of this length. At a tie a connected subnet
    /// does; in a VPN so do its other sites, but not the route that closes its table.
    #[inline(always)]
    pub fn is_overruled(self, table: &Table, address: Address, length: u8) -> bool {
        let Some((longest, found)) = table.routes.at_least(self.window, address, length) else {
            return false;
        };
        let forwards = matches!(found.kind, route::SINGLE | route::MULTIPATH);
        let is_connected = || {
            let next_hop = self.get(Ref::<Adjacency>::at(found.target));
            found.kind == route::SINGLE && next_hop.on_link.is_set()
        };
        longest > length || (forwards && (!self.is_main(table) || is_connected()))
    }

    /// Whether a route's SID is our own, and could take a packet out of a VPN or into one.
    #[inline(always)]
    pub fn would_leak(self, table: &Table, service: &Service) -> bool {
        let address = Address::v6(u128::from_be_bytes(service.sid));
        match self.sid(address) {
            Some(own) => table.is_vpn.is_set() || self.table(own.table()).is_vpn.is_set(),
            None => self.is_local(address) && table.is_vpn.is_set(),
        }
    }

    /// The policy that has a choice's traffic, be it to drop it.
    pub fn choose_policy(self, choice: &Choice) -> Option<Ref<Policy>> {
        self.slice(choice.policies).iter().copied().find(|&at| {
            let policy = self.get(at);
            policy.drop_upon_invalid.is_set() || self.choose_segments(policy, 0).is_some()
        })
    }

    pub fn key_of(self, policy: Ref<Policy>) -> PolicyKey {
        let (color, endpoint) = split_key(Registry::key_of(self.window, policy));
        PolicyKey { color, endpoint }
    }

    /// The flow rules that apply to a family on a port, in order.
    pub fn flow_rules(self, port: &Port, family: Family) -> impl Iterator<Item = &'a FlowRule> {
        let (name, is_in_main) = (port.name.offset(), port.is_in_main(family));
        let rules = self.slice(self.root.flow_rules).iter();
        rules.filter(move |rule| match rule.interface.offset() {
            0 => is_in_main,
            interface => interface == name,
        })
    }

    /// Whether any flow rule matches this IP packet from a port.
    pub fn matches_flow_rule(self, port: &Port, packet: &[u8], family: Family) -> bool {
        self.root.flow_rules.len() != 0
            && Summary::of(packet, family).is_some_and(|packet| {
                (self.flow_rules(port, family)).any(|rule| rule.criteria.admit(&packet))
            })
    }
}

impl Tables<'_> {
    /// The tables that are VPNs, in order.
    pub fn vpn_tables(&self) -> Vec<u32> {
        let mut tables: Vec<_> = self.view().vpns().map(|table| table.number).collect();
        tables.sort_unstable();
        tables
    }

    /// The VPN that has this table. Its addresses are in order.
    pub fn vpn(&self, table: u32) -> Option<Vpn> {
        let view = self.view();
        let table = Some(view.table(view.find_table(table))).filter(|it| it.is_vpn.is_set())?;
        let gateways = table.gateways.iter(view.window);
        let mut addresses: Vec<IpAddr> = gateways.map(|(prefix, ())| prefix.addr()).collect();
        addresses.sort_unstable();
        Some(Vpn {
            addresses,
            is_sole_host: table.is_sole_host.is_set(),
        })
    }

    /// The service route to exactly this prefix.
    pub fn service_route(&self, table: u32, prefix: IpNet) -> Option<ServiceRoute> {
        let view = self.view();
        let service = view.get(view.find_service(table, prefix)?);
        let choice = match service.choice {
            at if at.is_null() => 0,
            at => Registry::key_of(view.window, at).bits() as u64,
        };
        let sid = service.sid().map(|&sid| sid.into());
        Some(ServiceRoute::new(sid, choice))
    }

    /// A table's service routes, in no order.
    pub fn service_routes(&self, table: u32) -> impl Iterator<Item = (IpNet, ServiceRoute)> {
        let view = self.view();
        let found = Some(view.find_table(table)).filter(|at| !at.is_null());
        let prefixes =
            (found.into_iter()).flat_map(move |at| view.get(at).services.prefixes(view.window));
        prefixes.filter_map(move |prefix| Some((prefix, self.service_route(table, prefix)?)))
    }

    /// What a service route has put into tunnels, as it was before encapsulation.
    pub fn service_traffic(&self, table: u32, prefix: IpNet) -> Option<Traffic> {
        let view = self.view();
        Some(self.traffic(view.get(view.find_service(table, prefix)?).counter))
    }

    /// The same for a flow rule.
    pub fn flow_traffic(&self, name: &str) -> Option<Traffic> {
        let (view, name) = (self.view(), Key::name(name));
        let mut rules = view.slice(view.root.flow_rules).iter();
        Some(self.traffic(rules.find(|rule| rule.name == name)?.counter))
    }

    /// What the flow rules for a family on a port ask for.
    pub(crate) fn flow_criteria(&self, ifindex: u32, family: Family) -> Vec<Criteria> {
        let view = self.view();
        let rules = view.flow_rules(view.port(ifindex), family);
        let all = rules.map(|rule| rule.criteria);
        all.filter(|criteria| criteria.families[family as usize].is_set())
            .collect()
    }

    /// The choice with this number.
    pub fn policy_choice(&self, number: u64) -> Option<PolicyChoice> {
        let view = self.view();
        let choice = view.root.choices.get(view.window, choice_key(number));
        let policies = view.slice(choice.policies).iter();
        choice.configured.is_set().then(|| PolicyChoice {
            policies: policies.map(|&policy| view.key_of(policy)).collect(),
            reduced: choice.reduced.is_set(),
        })
    }

    /// What the worker does now with the routes that name this choice.
    pub fn chosen(&self, number: u64) -> Chosen {
        let view = self.view();
        match view.choose_policy(view.root.choices.get(view.window, choice_key(number))) {
            None => Chosen::BestEffort,
            Some(at) if view.choose_list(view.get(at), 0).is_none() => {
                Chosen::Drop(view.key_of(at))
            }
            Some(at) => Chosen::Policy(view.key_of(at)),
        }
    }
}
