//! Underlay connections, and the adjacencies of End.X and End.DX, which are stored alike.

use std::net::IpAddr;

use zerocopy::FromZeros;

use super::{Item, Result, Writer};
use crate::region::Ref;
use crate::spec::{Connection, Layer2};
use crate::tables::records::Circuit;
use crate::tables::store::{Class, Key};
use crate::wire::Address;

impl Writer {
    /// Adds or changes an underlay connection. Its counter goes on.
    pub fn set_connection(&mut self, name: &str, connection: &Connection) -> Result {
        let key = Key::name(name);
        self.stage(Item::Connection(key.bits()))?;
        let at = self.hold_connection(key)?;
        let (mac, neighbor) = match connection.layer2 {
            Layer2::RemoteMac(mac) => (Some(mac), None),
            Layer2::Neighbor(address) => (None, Some(address.into())),
        };
        let new = Circuit {
            mtu: connection.mtu.map_or(u32::MAX, u32::from),
            vlan_id: connection.vlan_id.unwrap_or(0),
            enabled: connection.enabled.into(),
            mac: mac.unwrap_or_default(),
            fixed: mac.is_some().into(),
            ..self.hold_circuit(&connection.interface, neighbor)?
        };
        self.replace_connection(at, new)
    }

    /// Removes an underlay connection.
    pub fn remove_connection(&mut self, name: &str) -> Result {
        self.remove_connection_by_key(Key::name(name))
    }

    pub(super) fn remove_connection_by_key(&mut self, key: Key) -> Result {
        self.stage(Item::Connection(key.bits()))?;
        let at = self.root.connections.find(&self.arena, key);
        if at.is_null() {
            Ok(())
        } else {
            self.replace_connection(at, Circuit::new_zeroed())
        }
    }

    fn replace_connection(&mut self, at: Ref<Circuit>, new: Circuit) -> Result {
        let old = *self.arena.get(at);
        *self.arena.edit(at) = Circuit {
            counter: old.counter,
            ..new
        };
        self.release_circuit(&old)?;
        if old.configured.is_set() {
            self.release_connection(at)
        } else {
            Ok(())
        }
    }

    pub(super) fn hold_connection(&mut self, key: Key) -> Result<Ref<Circuit>> {
        let pool = &mut self.root.pool;
        self.root.connections.hold(&mut self.arena, key, |arena| {
            Ok(Circuit {
                counter: pool.allocate(arena, Class::Counter)?,
                ..Circuit::new_zeroed()
            })
        })
    }

    pub(super) fn release_connection(&mut self, at: Ref<Circuit>) -> Result {
        let last = self.root.connections.release(&mut self.arena, at);
        last.map_or(Ok(()), |last| self.retire(Class::Counter, last.counter))
    }

    pub(super) fn cross_connect(
        &mut self,
        interface: &str,
        next_hop: IpAddr,
    ) -> Result<Ref<Circuit>> {
        let circuit = self.hold_circuit(interface, Some(next_hop))?;
        self.arena.store(circuit)
    }

    fn hold_circuit(&mut self, interface: &str, neighbor: Option<IpAddr>) -> Result<Circuit> {
        let mut circuit = Circuit {
            interface: self.hold_name(interface)?,
            mtu: u32::MAX,
            configured: true.into(),
            enabled: true.into(),
            ..Circuit::new_zeroed()
        };
        if let Some(neighbor) = neighbor {
            circuit.neighbor = Address::from(neighbor).bits.to_be_bytes();
            circuit.neighbor_is_ipv4 = neighbor.is_ipv4().into();
            let port = self.arena.get(self.arena.get(circuit.interface).port);
            circuit.adjacency = self.hold_adjacency(port.ifindex, neighbor.into())?;
        }
        Ok(circuit)
    }

    pub(super) fn release_circuit(&mut self, circuit: &Circuit) -> Result {
        self.release_name(circuit.interface);
        self.release_adjacency(circuit.adjacency)
    }
}
