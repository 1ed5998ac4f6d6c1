//! Resynchronising adopted tables: mark everything, set what should be, sweep the rest.

use std::net::IpAddr;

use ipnet::{IpNet, Ipv6Net};

use super::{PATIENCE, Result, Writer};
use crate::bfd::AllowedSource;
use crate::spec::{PolicyKey, Settings};
use crate::tables::records::split_key;
use crate::tables::store::Key;

/// The key of anything that can be set.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Item {
    Settings,
    Port(u32),
    Local(IpAddr),
    Neighbour(u32, IpAddr),
    Route(u32, IpNet),
    /// The hash of its name.
    Connection(u128),
    Sid(Ipv6Net),
    Steering(IpNet),
    Policy(PolicyKey),
    Session(u32),
    Reflector(u32),
    AllowedSource(AllowedSource),
}

impl Writer {
    /// Notes all that the tables hold, for [`Self::remove_stale`].
    pub fn mark_all_stale(&mut self) -> Result {
        self.open(PATIENCE)?;
        let (root, window, stale) = (&self.root, &*self.arena, &mut self.stale);
        stale.insert(Item::Settings);
        stale.extend(
            root.ports
                .iter(window)
                .map(|(_, port)| Item::Port(port.ifindex)),
        );
        stale.extend(
            root.locals
                .iter(window)
                .map(|(prefix, ())| Item::Local(prefix.addr())),
        );
        let neighbours = root.adjacencies.iter(window).map(|(key, _)| split_key(key));
        stale.extend(neighbours.map(|(ifindex, address)| Item::Neighbour(ifindex, address)));
        for (key, table) in root.tables.iter(window) {
            stale.extend(
                table
                    .routes
                    .iter(window)
                    .map(|(prefix, _)| Item::Route(key.bits() as u32, prefix)),
            );
        }
        stale.extend(
            root.connections
                .iter(window)
                .map(|(key, _)| Item::Connection(key.bits())),
        );
        stale.extend(
            root.sids
                .iter(window)
                .filter_map(|(prefix, _)| match prefix {
                    IpNet::V6(prefix) => Some(Item::Sid(prefix)),
                    IpNet::V4(_) => None,
                }),
        );
        stale.extend(
            root.steering
                .iter(window)
                .map(|(prefix, _)| Item::Steering(prefix)),
        );
        let policies = root.policies.iter(window).map(|(key, _)| split_key(key));
        stale.extend(policies.map(|(color, endpoint)| Item::Policy(PolicyKey { color, endpoint })));
        stale.extend(
            root.sessions
                .iter(window)
                .map(|(key, _)| Item::Session(key.bits() as u32)),
        );
        stale.extend(
            root.reflectors
                .iter(window)
                .map(|(key, _)| Item::Reflector(key.bits() as u32)),
        );
        stale.extend(
            root.allowed_sources
                .iter(window)
                .map(|(_, allowed)| Item::AllowedSource(*allowed)),
        );
        Ok(())
    }

    /// Removes what has not been set since [`Self::mark_all_stale`]. The rest keeps its counters,
    /// relay entries and BFD state.
    pub fn remove_stale(&mut self) -> Result {
        std::mem::take(&mut self.stale)
            .into_iter()
            .try_for_each(|item| match item {
                Item::Settings => self.set_settings(&Settings::default()),
                Item::Port(ifindex) => self.remove_port(ifindex),
                Item::Local(address) => self.remove_local_address(address),
                Item::Neighbour(ifindex, address) => self.remove_neighbour(ifindex, address),
                Item::Route(table, prefix) => self.remove_route(table, prefix),
                Item::Connection(hash) => self.remove_connection_by_key(Key::new(hash, 0)),
                Item::Sid(prefix) => self.remove_sid(prefix),
                Item::Steering(prefix) => self.remove_steering(prefix),
                Item::Policy(key) => self.remove_policy(key),
                Item::Session(discriminator) => self.remove_session(discriminator),
                Item::Reflector(discriminator) => self.remove_reflector(discriminator),
                Item::AllowedSource(allowed) => self.remove_allowed_source(&allowed),
            })
    }
}
