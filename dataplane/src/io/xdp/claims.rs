//! The kernel's copy of which destinations are ours.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;

use ipnet::IpNet;
use zerocopy::{Immutable, IntoBytes};

use crate::io::doing;
use crate::sys::bpf::Map;

const CAPACITY: u32 = 1 << 24;

/// Link-local, multicast and broadcast destinations stay with Linux under any steered prefix.
const NEVER_OURS: [&str; 5] = [
    "fe80::/10",
    "ff00::/8",
    "169.254.0.0/16",
    "224.0.0.0/4",
    "255.255.255.255/32",
];

/// What the program does with packets to a prefix.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    None = 0,
    All = 1,
    /// The host's own address: an error sent to it may be about one of our tunnels.
    Icmpv6Errors = 2,
}

/// The IP version and the address are matched together, as one string of bits.
#[derive(IntoBytes, Immutable)]
#[repr(C)]
pub struct Key {
    bits: u32,
    version: u32,
    address: [u8; 16],
}

impl From<IpNet> for Key {
    fn from(prefix: IpNet) -> Self {
        let (version, address) = match prefix.network() {
            IpAddr::V4(address) => (4, (u128::from(address.to_bits()) << 96).to_be_bytes()),
            IpAddr::V6(address) => (6, address.octets()),
        };
        Self {
            bits: 32 + u32::from(prefix.prefix_len()),
            version,
            address,
        }
    }
}

/// One map, for all ports.
pub struct Claims {
    map: Map<Key>,
    installed: HashMap<IpNet, Claim>,
}

impl Claims {
    pub fn new() -> io::Result<Self> {
        let map =
            Map::of_prefixes(CAPACITY).map_err(doing("make a BPF map, which needs CAP_BPF"))?;
        Ok(Self {
            map,
            installed: HashMap::new(),
        })
    }

    pub(super) fn map(&self) -> &Map<Key> {
        &self.map
    }

    /// Claims `prefixes`, less the host's `addresses`, and nothing else.
    pub fn set(&mut self, prefixes: Vec<IpNet>, addresses: Vec<IpAddr>) -> io::Result<()> {
        let ours = prefixes.into_iter().map(|prefix| (prefix, Claim::All));
        let hosts = addresses
            .into_iter()
            .map(|address| (address.into(), Claim::Icmpv6Errors));
        let never = NEVER_OURS
            .iter()
            .flat_map(|prefix| prefix.parse())
            .map(|prefix| (prefix, Claim::None));
        let wanted: HashMap<IpNet, Claim> = ours.chain(hosts).chain(never).collect();

        // Exceptions go in first and come out last, so that the host's packets are never ours.
        let mut added: Vec<_> = wanted
            .iter()
            .filter(|&(key, claim)| self.installed.get(key) != Some(claim))
            .collect();
        added.sort_by_key(|(_, claim)| **claim == Claim::All);
        for (&prefix, &claim) in added {
            self.map.insert(&prefix.into(), claim as u32)?;
            self.installed.insert(prefix, claim);
        }
        let mut gone: Vec<_> = self
            .installed
            .extract_if(|prefix, _| !wanted.contains_key(prefix))
            .collect();
        gone.sort_by_key(|(_, claim)| *claim != Claim::All);
        gone.into_iter()
            .try_for_each(|(prefix, _)| self.map.remove(&prefix.into()))
    }
}
