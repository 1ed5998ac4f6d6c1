//! Which policy holds which learned Binding SID (RFC 9256 6.1, 6.2).

use std::collections::BTreeMap;
use std::fmt;
use std::net::Ipv6Addr;

use ipnet::Ipv6Net;

use crate::{BindingSid, PolicyKey};

/// Why a Binding SID is not available.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clash {
    ConfiguredSid(Ipv6Addr),
    HostAddress(Ipv6Addr),
    OutsideLocators,
    /// Another policy holds it, or this one does, with another length or behaviour.
    Held(PolicyKey),
}

impl fmt::Display for Clash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ConfiguredSid(sid) => write!(f, "clashes with the configured SID {sid}"),
            Self::HostAddress(address) => write!(f, "clashes with the host's address {address}"),
            Self::OutsideLocators => write!(f, "lies in none of the configured locators"),
            Self::Held(key) => write!(f, "clashes with a Binding SID of the policy {key}"),
        }
    }
}

/// Binding SIDs by address. No two overlap.
#[derive(Default)]
pub(crate) struct Bindings(BTreeMap<Ipv6Addr, (BindingSid, PolicyKey)>);

impl Bindings {
    /// What stops `key` from holding `sid`. Paths of one policy may share a Binding SID.
    pub fn clash(&self, sid: BindingSid, key: PolicyKey) -> Option<Clash> {
        let &(held, holder) = self.overlapping(sid.prefix)?;
        ((held, holder) != (sid, key)).then_some(Clash::Held(holder))
    }

    pub fn hold(&mut self, sid: BindingSid, key: PolicyKey) {
        self.0.insert(sid.prefix.network(), (sid, key));
    }

    pub fn release(&mut self, sid: BindingSid) {
        self.0.remove(&sid.prefix.network());
    }

    pub fn get(&self, address: Ipv6Addr) -> Option<(BindingSid, PolicyKey)> {
        self.0.get(&address).copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = (BindingSid, PolicyKey)> {
        self.0.values().copied()
    }

    fn overlapping(&self, prefix: Ipv6Net) -> Option<&(BindingSid, PolicyKey)> {
        // Held prefixes are disjoint, so only the last to start by our end can reach into ours.
        let (_, last) = self.0.range(..=prefix.broadcast()).next_back()?;
        (last.0.prefix.broadcast() >= prefix.network()).then_some(last)
    }
}
