//! The settings beyond [`Config`](crate::Config). Their defaults change nothing.

use std::collections::BTreeMap;
use std::net::IpAddr;

use crate::wire::FamilySet;

/// Further settings of a speaker.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Accept connections, as well as make them.
    pub listen: bool,
    /// The most routes that the VPNs import, each counted once for each VPN. The others wait.
    pub max_imported_routes: u32,
    /// Those of each neighbour that has any.
    pub neighbors: BTreeMap<IpAddr, NeighborOptions>,
}

/// Further settings of one neighbour.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct NeighborOptions {
    /// The most hops that it may be away (RFC 5082).
    pub ttl_security: Option<u8>,
    /// Offer graceful restart (RFC 4724), with this restart time in seconds.
    pub restart_time: Option<u16>,
    /// Hold no session, and tell it this when one is ended for that reason (RFC 9003).
    pub shutdown: Option<String>,
    /// The families to offer.
    pub families: FamilySet,
}

impl Default for NeighborOptions {
    fn default() -> Self {
        Self {
            ttl_security: None,
            restart_time: None,
            shutdown: None,
            families: FamilySet::SR_POLICY,
        }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            listen: true,
            max_imported_routes: 1_000_000,
            neighbors: BTreeMap::new(),
        }
    }
}

impl Options {
    pub(crate) fn of(&self, neighbor: IpAddr) -> NeighborOptions {
        self.neighbors.get(&neighbor).cloned().unwrap_or_default()
    }
}

impl NeighborOptions {
    /// The least hop limit that its packets may arrive with.
    pub(crate) fn least_hop_limit(&self) -> Option<u8> {
        self.ttl_security.map(|hops| 255 - hops.saturating_sub(1))
    }

    /// Whether a session made under these options can go on under `new`, unless that shuts it down.
    pub(crate) fn keeps_session(&self, new: &Self) -> bool {
        (self.ttl_security, self.restart_time, self.families)
            == (new.ttl_security, new.restart_time, new.families)
    }
}
