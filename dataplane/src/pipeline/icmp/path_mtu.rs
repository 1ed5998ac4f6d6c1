//! The path MTU of our tunnels, as Packet Too Big has told it (RFC 2473 6.7).
//!
//! It decides only how to fragment what may not be refused. Longer packets are sent on, so that
//! their source hears from the narrow link itself, and a stale value here never costs a packet.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::QuotedTunnel;
use crate::hash;
use crate::region::Region;
use crate::wire::{Header, Ipv6Header, MIN_MTU};

/// RFC 8201 5.3.
const LIFETIME: Duration = Duration::from_secs(600);

/// A cell holds 16 bits of a name's hash, 16 of MTU, and 32 of the second at which it expires.
fn cell(region: &Region, name: u128) -> (&AtomicU64, u64) {
    let header = region.header();
    let hash = hash::address(name, header.seed.load(Relaxed));
    (
        &header.path_mtus[hash as usize % header.path_mtus.len()],
        hash >> 48,
    )
}

fn known(region: &Region, name: u128, now: Duration) -> usize {
    let (cell, mark) = cell(region, name);
    let value = cell.load(Relaxed);
    let is_valid = value >> 48 == mark && u64::from(value as u32) > now.as_secs();
    if is_valid {
        usize::from((value >> 32) as u16)
    } else {
        usize::MAX
    }
}

pub(in crate::pipeline) fn learn(
    region: &Region,
    tunnel: &QuotedTunnel,
    mtu: usize,
    now: Duration,
) {
    let mtu = mtu.clamp(MIN_MTU, u16::MAX.into());
    let expiry = u64::from((now + LIFETIME).as_secs() as u32);
    for name in tunnel
        .names
        .into_iter()
        .filter(|&name| mtu <= known(region, name, now))
    {
        let (cell, mark) = cell(region, name);
        cell.store(mark << 48 | (mtu as u64) << 32 | expiry, Relaxed);
    }
}

/// The limit for a packet that we have encapsulated.
pub(in crate::pipeline) fn recall(region: &Region, packet: &[u8], now: Duration) -> usize {
    let tunnel =
        Ipv6Header::at(packet, 0).and_then(|ip| QuotedTunnel::parse(packet, ip.source.get()));
    let names = tunnel.into_iter().flat_map(|tunnel| tunnel.names);
    names
        .map(|name| known(region, name, now))
        .min()
        .unwrap_or(usize::MAX)
}
