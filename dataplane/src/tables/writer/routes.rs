//! Routing tables.

use std::net::Ipv6Addr;

use ipnet::IpNet;
use zerocopy::FromZeros;

use super::{Item, Result, Writer};
use crate::region::{Ref, TableError};
use crate::spec::{self, NextHop};
use crate::tables::records::{Adjacency, Hop, Route, Table, route};
use crate::tables::store::{Key, Lpm};

impl Writer {
    /// Adds or changes the route for a prefix in a Linux table.
    pub fn set_route(&mut self, table: u32, prefix: IpNet, route: &spec::Route) -> Result {
        self.stage(Item::Route(table, prefix.trunc()))?;
        let new = self.hold_route(route)?;
        // Each route holds its table.
        let at = self.hold_table(table)?;
        let mut routes = self.arena.get(at).routes;
        let old = routes.insert(&mut self.arena, prefix.into(), new)?;
        self.arena.edit(at).routes = routes;
        self.root.prefixes += 1;
        old.map_or(Ok(()), |old| self.release_route(at, old))
    }

    /// Removes the route for a prefix.
    pub fn remove_route(&mut self, table: u32, prefix: IpNet) -> Result {
        self.stage(Item::Route(table, prefix.trunc()))?;
        let at = self.root.tables.find(&self.arena, Key::number(table));
        let mut routes = self.arena.get(at).routes;
        let Some(old) = routes.remove(&mut self.arena, prefix.into())? else {
            return Ok(());
        };
        self.arena.edit(at).routes = routes;
        self.release_route(at, old)
    }

    pub(super) fn hold_table(&mut self, table: u32) -> Result<Ref<Table>> {
        self.root
            .tables
            .hold(&mut self.arena, Key::number(table), |_| {
                Ok(Table {
                    routes: Lpm::new_zeroed(),
                    number: table.into(),
                })
            })
    }

    fn hold_route(&mut self, spec: &spec::Route) -> Result<Route> {
        let of_kind = |kind| Route {
            kind,
            ..Route::new_zeroed()
        };
        Ok(match spec {
            spec::Route::Local => of_kind(route::LOCAL),
            spec::Route::Blackhole => of_kind(route::BLACKHOLE),
            spec::Route::Unreachable => of_kind(route::UNREACHABLE),
            spec::Route::Prohibit => of_kind(route::PROHIBIT),
            spec::Route::Via(hops) => match hops.as_slice() {
                [] => of_kind(route::UNREACHABLE),
                [hop] => Route {
                    target: self.hold_next_hop(hop)?.offset(),
                    ..of_kind(route::SINGLE)
                },
                hops => self.hold_multipath(hops)?,
            },
        })
    }

    fn hold_multipath(&mut self, hops: &[NextHop]) -> Result<Route> {
        let count = u16::try_from(hops.len()).map_err(|_| TableError::Full("next hops"))?;
        let hold = |hop| {
            Ok(Hop {
                adjacency: self.hold_next_hop(hop)?,
                weight: hop.weight.max(1),
            })
        };
        let hops: Vec<_> = hops.iter().map(hold).collect::<Result<_>>()?;
        let target = self.arena.store_slice(&hops)?.element(0).offset();
        Ok(Route {
            target,
            count,
            kind: route::MULTIPATH,
            padding: 0,
        })
    }

    fn hold_next_hop(&mut self, hop: &NextHop) -> Result<Ref<Adjacency>> {
        let gateway = hop.gateway.unwrap_or(Ipv6Addr::UNSPECIFIED.into());
        self.hold_adjacency(hop.ifindex, gateway.into())
    }

    fn release_route(&mut self, table: Ref<Table>, old: Route) -> Result {
        self.root.prefixes -= 1;
        self.root.tables.release(&mut self.arena, table);
        match old.kind {
            route::SINGLE => self.release_adjacency(Ref::at(old.target)),
            route::MULTIPATH => {
                let hops = self.arena.take_slice(old.hops());
                hops.iter()
                    .try_for_each(|hop| self.release_adjacency(hop.adjacency))
            }
            _ => Ok(()),
        }
    }
}
