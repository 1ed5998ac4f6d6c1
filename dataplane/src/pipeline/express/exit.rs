//! The way out, found before the packet is changed.

use super::require;
use crate::pipeline::first_hops::FirstHop;
use crate::pipeline::pass::{Live, Mode, Pass};
use crate::pipeline::{Frame, Verdict};
use crate::region::Ref;
use crate::spec::Mac;
use crate::tables::records::{Adjacency, Circuit, Port, Route, Sid, Table, leads_to, route};
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::{Address, Family, Header};

/// A port, and the neighbour's address.
#[derive(Clone, Copy)]
pub(super) struct Exit<'a>(&'a Port, &'a Mac);

impl Exit<'_> {
    /// Addresses a frame that starts with room for its Ethernet header, and returns the rest.
    #[inline(always)]
    pub fn take(self, frame: &mut Frame, family: Family) -> &mut [u8] {
        let Self(port, destination) = self;
        frame.verdict = Verdict::Transmit {
            ifindex: port.ifindex,
        };
        frame.progress.fragment_size = 0;
        let (header, rest) = frame.bytes_mut().split_at_mut(EthernetHeader::LEN);
        ethernet::write(header, destination, &port.mac, family.ethertype());
        rest
    }
}

impl<'a> Pass<'a, Live<'a>> {
    /// [`Self::exit_after`] for a next segment. A small network has few, so they are remembered.
    #[inline(always)]
    pub(super) fn exit_to_segment(
        &mut self,
        sid: &Sid,
        segment: Address,
        length: usize,
    ) -> Option<Exit<'a>> {
        let root = self.view.root;
        if sid.table().offset() != root.main.offset() || self.tables_outgrow_the_cache() {
            return self.exit_after(sid, segment, length, self.foreseen_route(segment));
        }
        let hop = match self.memory.next_segments.get(segment.bits, root.version) {
            Some(hop) => hop,
            None => self.learn_next_segment(segment.bits)?,
        };
        self.exit_by_hop(hop, length)
    }

    #[inline(never)]
    fn learn_next_segment(&mut self, sid: u128) -> Option<FirstHop> {
        let address = Address::v6(sid);
        require(self.view.steering(address).is_none())?;
        require(!self.main.has_more_than_routes.is_set() || self.is_routed(self.main, address))?;
        let hop = self.hop_towards(address)?;
        (self.memory.next_segments).insert(sid, self.view.root.version, hop);
        Some(hop)
    }

    /// For a packet of this length after a SID. A connection counts it. `foreseen` is its route, if
    /// that was looked up ahead.
    #[inline(always)]
    pub(super) fn exit_after(
        &self,
        sid: &Sid,
        destination: Address,
        length: usize,
        foreseen: Option<&Route>,
    ) -> Option<Exit<'a>> {
        if sid.leads_to != leads_to::TABLE {
            return self.exit_by_circuit(self.view.get(sid.circuit()), length);
        }
        let table = self.view.get(sid.table());
        if std::ptr::eq(table, self.main) {
            require(self.is_remote(destination) && self.view.steering(destination).is_none())?;
        }
        require(!table.has_more_than_routes.is_set() || self.is_routed(table, destination))?;
        let route = match foreseen {
            Some(route) => route,
            None => self.route_to(table, destination)?,
        };
        self.exit_by_neighbour(self.neighbour_by_route(route, destination)?, length)
    }

    #[inline(never)]
    fn is_routed(&self, table: &Table, destination: Address) -> bool {
        let view = self.view;
        !view.is_gateway(table, destination)
            && (view.service(table, destination))
                .is_none_or(|service| view.is_overruled(table, destination, service.length))
    }

    #[inline(always)]
    pub(super) fn exit_by_route(
        &self,
        table: &Table,
        destination: Address,
        length: usize,
    ) -> Option<Exit<'a>> {
        let route = self.route_to(table, destination)?;
        self.exit_by_neighbour(self.neighbour_by_route(route, destination)?, length)
    }

    /// For a tunnel packet of this length.
    #[inline(always)]
    pub(super) fn exit_towards(&mut self, first_sid: Address, length: usize) -> Option<Exit<'a>> {
        let known = self
            .memory
            .first_hops
            .get(first_sid.bits, self.view.root.version);
        let hop = known.or_else(|| self.learn_first_hop(first_sid.bits))?;
        self.exit_by_hop(hop, length)
    }

    #[inline(always)]
    fn exit_by_hop(&self, hop: FirstHop, length: usize) -> Option<Exit<'a>> {
        let (port, neighbour) = (self.view.get(hop.port), self.view.get(hop.neighbour));
        require(length <= port.mtu as usize)?;
        self.view.mark_used(neighbour);
        Some(Exit(port, &neighbour.mac))
    }

    #[cold]
    fn learn_first_hop(&mut self, sid: u128) -> Option<FirstHop> {
        let hop = self.hop_towards(Address::v6(sid))?;
        (self.memory.first_hops).insert(sid, self.view.root.version, hop);
        Some(hop)
    }

    #[inline(always)]
    fn hop_towards(&self, address: Address) -> Option<FirstHop> {
        require(address.is_routable() && self.is_remote(address))?;
        let neighbour = self.neighbour_by_route(self.route_to(self.main, address)?, address)?;
        self.exit_by_neighbour(neighbour, 0)?;
        let port = self.view.get(neighbour).port;
        Some(FirstHop { port, neighbour })
    }

    #[inline(always)]
    pub(super) fn is_remote(&self, destination: Address) -> bool {
        !self.view.is_local(destination) && self.view.sid(destination).is_none()
    }

    #[inline(always)]
    fn route_to(&self, table: &Table, destination: Address) -> Option<&'a Route> {
        Some(table.routes.lookup(self.view.window, destination)?.1)
    }

    #[inline(always)]
    fn neighbour_by_route(&self, found: &Route, destination: Address) -> Option<Ref<Adjacency>> {
        require(found.kind == route::SINGLE)?;
        let next_hop: &Adjacency = self.view.get(Ref::at(found.target));
        Some(if next_hop.on_link.is_set() {
            self.view
                .find_neighbour(self.view.get(next_hop.port).ifindex, destination)
        } else {
            Ref::at(found.target)
        })
    }

    #[inline(always)]
    fn exit_by_neighbour(&self, neighbour: Ref<Adjacency>, length: usize) -> Option<Exit<'a>> {
        let neighbour = self.view.get(neighbour);
        let port = self.view.get(neighbour.port);
        require(port.up.is_set() && length <= port.mtu as usize)?;
        self.exit_to(port, neighbour)
    }

    #[inline(always)]
    fn exit_by_circuit(&self, circuit: &'a Circuit, length: usize) -> Option<Exit<'a>> {
        let port = self.view.port_of(circuit);
        require(self.view.is_up(circuit) && circuit.vlan_id == 0)?;
        require(length <= circuit.mtu.min(port.mtu) as usize)?;
        let exit = if circuit.fixed.is_set() {
            Exit(port, &circuit.mac)
        } else {
            self.exit_to(port, self.view.neighbour_of(circuit))?
        };
        if circuit.counter != 0 {
            self.mode.count(circuit.counter, 1, length);
        }
        Some(exit)
    }

    #[inline(always)]
    fn exit_to(&self, port: &'a Port, neighbour: &'a Adjacency) -> Option<Exit<'a>> {
        require(neighbour.resolved.is_set())?;
        self.view.mark_used(neighbour);
        Some(Exit(port, &neighbour.mac))
    }
}
