//! The way out, found before the packet is changed.

use super::require;
use crate::pipeline::pass::{Live, Mode, Pass};
use crate::pipeline::{Frame, Verdict};
use crate::region::Ref;
use crate::spec::Mac;
use crate::tables::records::{Adjacency, Circuit, Port, Sid, Table, route};
use crate::wire::{Address, Family};

/// A port, and the neighbour's address.
#[derive(Clone, Copy)]
pub(super) struct Exit<'a>(&'a Port, &'a Mac);

impl Exit<'_> {
    /// Finishes a frame that holds the IP packet alone.
    #[inline(always)]
    pub fn send(self, frame: &mut Frame, family: Family) -> Option<()> {
        let Self(port, destination) = self;
        frame.push_ethernet(destination, &port.mac, family.ethertype());
        frame.verdict = Verdict::Transmit {
            ifindex: port.ifindex,
        };
        frame.progress.fragment_size = 0;
        Some(())
    }
}

impl<'a> Pass<'a, Live<'a>> {
    /// For a packet of this length after a SID. A connection counts it.
    #[inline(always)]
    pub(super) fn exit_after(
        &self,
        sid: &Sid,
        destination: Address,
        length: usize,
    ) -> Option<Exit<'a>> {
        if !sid.circuit.is_null() {
            return self.exit_by_circuit(self.view.get(sid.circuit), length);
        }
        let table = self.view.get(sid.table);
        if std::ptr::eq(table, self.main) {
            require(self.is_remote(destination) && self.view.steering(destination).is_none())?;
        }
        self.exit_by_route(table, destination, length)
    }

    #[inline(always)]
    pub(super) fn is_remote(&self, destination: Address) -> bool {
        !self.view.is_local(destination) && self.view.sid(destination).is_none()
    }

    #[inline(always)]
    pub(super) fn exit_by_route(
        &self,
        table: &Table,
        destination: Address,
        length: usize,
    ) -> Option<Exit<'a>> {
        let (_, found) = table.routes.lookup(self.view.window, destination)?;
        require(found.kind == route::SINGLE)?;
        let mut next_hop: &Adjacency = self.view.get(Ref::at(found.target));
        let port = self.view.get(next_hop.port);
        require(port.up.is_set() && length <= port.mtu as usize)?;
        if next_hop.on_link.is_set() {
            next_hop = self.view.neighbour(port.ifindex, destination);
        }
        self.exit_to(port, next_hop)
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
