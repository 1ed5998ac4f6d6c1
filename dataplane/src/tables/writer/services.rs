//! VPNs, service routes, and the choices of policy that those share.

use ipnet::IpNet;
use zerocopy::FromZeros;

use super::{Item, Result, Writer};
use crate::region::{Ref, TableError};
use crate::spec::{self, MAIN_TABLE, PolicyChoice, ServiceRoute};
use crate::tables::records::{Choice, Service, Table, choice_key};
use crate::tables::store::{Class, Key};

/// A block of the arena is a cache line at least, so service routes are cut from larger ones.
const SERVICES_IN_BLOCK: usize = 512;

impl Writer {
    /// Makes a table a VPN's, or changes its addresses.
    pub fn set_vpn(&mut self, table: u32, vpn: &spec::Vpn) -> Result {
        self.stage(Item::Vpn(table))?;
        if table == MAIN_TABLE {
            return Err(TableError::Invalid("the main table is no VPN".into()));
        }
        let at = self.hold_table(table)?;
        self.replace_vpn(at, Some(vpn))
    }

    /// Leaves a table's ports to Linux again. Its service routes stay until they are removed.
    pub fn remove_vpn(&mut self, table: u32) -> Result {
        self.stage(Item::Vpn(table))?;
        let at = self.root.tables.find(&self.arena, Key::number(table));
        if at.is_null() {
            return Ok(());
        }
        self.replace_vpn(at, None)
    }

    /// A VPN holds its table.
    fn replace_vpn(&mut self, at: Ref<Table>, vpn: Option<&spec::Vpn>) -> Result {
        let mut table = *self.arena.get(at);
        let was_vpn = table.is_vpn.is_set();
        let old: Vec<_> = (table.gateways.iter(&self.arena).map(|entry| entry.0)).collect();
        for address in old {
            table.gateways.remove(&mut self.arena, address.into())?;
        }
        for &address in vpn.iter().flat_map(|vpn| &vpn.addresses) {
            (table.gateways).insert(&mut self.arena, IpNet::from(address).into(), ())?;
        }
        table.is_vpn = vpn.is_some().into();
        table.is_sole_host = vpn.is_some_and(|vpn| vpn.is_sole_host).into();
        self.rewrite_table(at, table);
        self.root.stamps.ports += u64::from(was_vpn || vpn.is_some());
        if was_vpn {
            self.root.tables.release(&mut self.arena, at);
        }
        Ok(())
    }

    fn rewrite_table(&mut self, at: Ref<Table>, mut table: Table) {
        table.has_more_than_routes = (table.is_vpn.is_set() || !table.services.is_empty()).into();
        *self.arena.edit(at) = table;
    }

    /// Adds or changes a service route. Its counter goes on.
    pub fn set_service_route(&mut self, table: u32, prefix: IpNet, route: &ServiceRoute) -> Result {
        self.stage(Item::Service(table, prefix.trunc()))?;
        if table != MAIN_TABLE && route.service_sid.is_none() {
            let fault = format!("the route to {prefix} in table {table} needs a service SID");
            return Err(TableError::Invalid(fault));
        }
        let choice = match route.choice {
            0 => Ref::NULL,
            number => self.hold_choice(number)?,
        };
        let known = self.staged().view().find_service(table, prefix);
        let at = match known {
            Some(at) => at,
            None => self.add_service(table, prefix)?,
        };
        let service = self.arena.edit(at);
        service.sid = route.service_sid.map_or([0; 16], |sid| sid.octets());
        service.has_sid = route.service_sid.is_some().into();
        service.length = prefix.prefix_len();
        let old = std::mem::replace(&mut service.choice, choice);
        self.root.choices.release(&mut self.arena, old);
        Ok(())
    }

    /// Each route holds its table.
    fn add_service(&mut self, number: u32, prefix: IpNet) -> Result<Ref<Service>> {
        let (at, service) = (self.hold_table(number)?, self.allocate_service()?);
        let mut table = *self.arena.get(at);
        (table.services).set(&mut self.arena, prefix.into(), Some(service))?;
        self.rewrite_table(at, table);
        self.root.prefixes += 1;
        if number == MAIN_TABLE {
            self.note_prefix(prefix);
        }
        Ok(service)
    }

    /// Removes a service route.
    pub fn remove_service_route(&mut self, number: u32, prefix: IpNet) -> Result {
        self.stage(Item::Service(number, prefix.trunc()))?;
        let Some(service) = self.staged().view().find_service(number, prefix) else {
            return Ok(());
        };
        let at = self.root.tables.find(&self.arena, Key::number(number));
        let mut table = *self.arena.get(at);
        table.services.set(&mut self.arena, prefix.into(), None)?;
        self.rewrite_table(at, table);
        self.root.tables.release(&mut self.arena, at);
        self.root.prefixes -= 1;
        if number == MAIN_TABLE {
            self.note_prefix(prefix);
        }
        let record = self.arena.edit(service);
        record.next = std::mem::replace(&mut self.root.retired_services, service).offset();
        let choice = std::mem::replace(&mut record.choice, Ref::NULL);
        self.root.choices.release(&mut self.arena, choice);
        Ok(())
    }

    /// A record keeps its counter for good, whichever route it serves.
    fn allocate_service(&mut self) -> Result<Ref<Service>> {
        if self.root.free_services.is_null() {
            let block = (self.arena).store_slice(&[Service::new_zeroed(); SERVICES_IN_BLOCK])?;
            for at in (0..block.len()).rev().map(|index| block.element(index)) {
                self.free_service(at);
            }
        }
        let at = self.root.free_services;
        self.root.free_services = Ref::at(self.arena.get(at).next);
        if self.arena.get(at).counter == 0 {
            self.arena.edit(at).counter = self.allocate(Class::Counter)?;
        }
        Ok(at)
    }

    fn free_service(&mut self, at: Ref<Service>) {
        self.arena.edit(at).next = std::mem::replace(&mut self.root.free_services, at).offset();
    }

    /// Frees the records that earlier transactions retired. No reader counts in them any more.
    pub(super) fn recycle_services(&mut self) {
        while !self.root.retired_services.is_null() {
            let at = self.root.retired_services;
            let Service { counter, next, .. } = *self.arena.get(at);
            self.arena.region().reset_counter(counter);
            self.root.retired_services = Ref::at(next);
            self.free_service(at);
        }
    }

    /// Changes the policies of all the routes that name this number, which is not 0.
    pub fn set_policy_choice(&mut self, number: u64, choice: &PolicyChoice) -> Result {
        self.stage(Item::Choice(number))?;
        let policies = choice.policies.iter().map(|&key| self.hold_policy(key));
        let policies: Vec<_> = policies.collect::<Result<_>>()?;
        let new = Choice {
            best: policies.first().copied().unwrap_or(Ref::NULL),
            policies: self.arena.store_slice(&policies)?,
            configured: true.into(),
            reduced: choice.reduced.into(),
            padding: [0; 2],
        };
        let at = self.hold_choice(number)?;
        self.replace_choice(at, new)
    }

    /// Leaves the routes that name this number without a policy.
    pub fn remove_policy_choice(&mut self, number: u64) -> Result {
        self.stage(Item::Choice(number))?;
        let at = self.root.choices.find(&self.arena, choice_key(number));
        if at.is_null() {
            return Ok(());
        }
        self.replace_choice(at, Choice::new_zeroed())
    }

    /// One that is configured holds itself.
    fn replace_choice(&mut self, at: Ref<Choice>, new: Choice) -> Result {
        let old = std::mem::replace(self.arena.edit(at), new);
        if old.configured.is_set() {
            self.root.choices.release(&mut self.arena, at);
        }
        let mut policies = self.arena.take_slice(old.policies).into_iter();
        policies.try_for_each(|policy| self.release_policy(policy))
    }

    fn hold_choice(&mut self, number: u64) -> Result<Ref<Choice>> {
        let absent = |_: &mut _| Ok(Choice::new_zeroed());
        (self.root.choices).hold(&mut self.arena, choice_key(number), absent)
    }
}
