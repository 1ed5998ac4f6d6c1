//! The limit on what all VPNs together import, as each has its own entry for a route.
//!
//! Passing it ends no session: one tenant's target must not cut the others off.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use tracing::{info, warn};

use super::route::Route;
use crate::wire::Destination;

/// How much the VPNs have imported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct ImportStatus {
    /// The neighbours' routes, each counted once for each VPN that has it.
    pub imported: usize,
    /// The routes that some VPN lacks for want of room.
    pub waiting: usize,
}

#[derive(Default)]
pub(super) struct Room {
    pub limit: usize,
    pub used: usize,
    pub waiting: BTreeMap<(IpAddr, Destination), Arc<Route>>,
    has_warned: bool,
}

impl Room {
    pub fn is_full(&self) -> bool {
        self.used >= self.limit
    }

    pub fn status(&self) -> ImportStatus {
        ImportStatus {
            imported: self.used,
            waiting: self.waiting.len(),
        }
    }

    /// Warns anew only after a tenth has been free, so that churn at the limit cannot flood the log.
    pub fn log(&mut self) {
        let limit = self.limit;
        match self.waiting.first_key_value() {
            Some(((neighbor, to), _)) if !self.has_warned => {
                self.has_warned = true;
                warn!(
                    %neighbor,
                    "the VPNs have reached max-imported-routes, which is {limit}; \
                     {to} and any further routes wait for room"
                );
            }
            None if self.has_warned && self.used <= limit - limit / 10 => {
                self.has_warned = false;
                info!("no route waits for max-imported-routes any more");
            }
            _ => {}
        }
    }
}
