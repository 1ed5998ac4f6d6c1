//! The table of one relay SID: which original source each ARG stands for.
//!
//! All threads share it. Packets of a known source, and notifications, take no lock; a new source
//! takes the table's own. The low bits of an ARG are the number of its slot, and the others count
//! how often that slot has been reused. Slots are reused in the order in which they were freed, so
//! an ARG comes back as late as it can.

mod allocate;
#[cfg(test)]
mod tests;

use std::net::Ipv6Addr;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicU64, fence};
use std::time::Duration;

use zerocopy::FromBytes;

use super::records::Relay;
use crate::hash;
use crate::region::{Region, STATE_UNIT, prefetch};

pub(crate) const MAX_SLOT_BITS: u8 = 20;
const SLOT_MASK: u32 = (1 << MAX_SLOT_BITS) - 1;

/// In [`Entry::tag`], above the ARG: set while the entry is live. Adding it also counts a version.
const LIVE: u64 = 1 << 32;

/// One entry of a relay table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RelayEntry {
    /// The ARG in the source of its tunnel packets.
    pub argument: u32,
    /// ORIG_SA.
    pub original_source: Ipv6Addr,
    /// The time since its last packet.
    pub idle: Duration,
}

#[derive(FromBytes)]
#[repr(C)]
struct Control {
    /// 0, or the incarnation of the worker that is changing the table.
    lock: AtomicU32,
    live: AtomicU32,
    /// The last slot that has ever been used. Slot 0 never is, so no ARG is 0.
    high_water: AtomicU32,
    /// The queue of freed slots, or 0. It is linked through their `source`.
    first_free: AtomicU32,
    last_free: AtomicU32,
    padding: AtomicU32,
    relayed: AtomicU64,
}

#[derive(FromBytes)]
#[repr(C)]
struct Entry {
    /// The ARG, [`LIVE`] and a version. If it reads the same before and after, the rest is whole.
    tag: AtomicU64,
    source: [AtomicU64; 2],
    /// In milliseconds.
    last_used: AtomicU64,
}

impl Entry {
    #[inline]
    fn source(&self) -> u128 {
        u128::from(self.source[0].load(Relaxed)) << 64 | u128::from(self.source[1].load(Relaxed))
    }

    /// The ARG, source and time of last use, unless it is free or being changed.
    #[inline]
    fn read(&self) -> Option<(u32, u128, u64)> {
        let tag = self.tag.load(Acquire);
        let fields = (tag as u32, self.source(), self.last_used.load(Relaxed));
        fence(Acquire);
        (tag & LIVE != 0 && self.tag.load(Relaxed) == tag).then_some(fields)
    }
}

/// A table has two to this power of slots.
#[inline]
pub(crate) fn slot_bits(argument_length: u8) -> u8 {
    argument_length.clamp(1, MAX_SLOT_BITS)
}

/// The units of state that a table takes: for its control, entries, ages and index.
#[inline]
fn parts(slot_bits: u8) -> [u32; 4] {
    [
        1,
        size_of::<Entry>() << slot_bits,
        8 << slot_bits,
        8 << slot_bits,
    ]
    .map(|bytes| bytes.div_ceil(STATE_UNIT) as u32)
}

pub(crate) fn units(slot_bits: u8) -> u32 {
    parts(slot_bits).iter().sum()
}

/// A relay table at one moment.
pub(crate) struct RelayTable<'a> {
    region: &'a Region,
    config: &'a Relay,
    /// In milliseconds.
    now: u64,
    entries: &'a [Entry],
    /// Open addressing by source: a slot, and above it more bits of the hash.
    index: &'a [AtomicU32],
}

impl<'a> RelayTable<'a> {
    #[inline]
    pub fn new(region: &'a Region, config: &'a Relay, now_ms: u64) -> Self {
        let bits = slot_bits(config.argument_length);
        let [control, entries, ages, _] = parts(bits);
        Self {
            region,
            config,
            now: now_ms,
            entries: region.state(config.table + control, 1 << bits),
            index: region.state(config.table + control + entries + ages, 2 << bits),
        }
    }

    fn control(&self) -> &'a Control {
        self.region.unit(self.config.table)
    }

    /// A min-heap of the live slots, each under a time that is no later than its last use.
    fn ages(&self) -> &'a [AtomicU64] {
        let [control, entries, ..] = parts(slot_bits(self.config.argument_length));
        self.region
            .state(self.config.table + control + entries, self.entries.len())
    }

    #[inline]
    fn entry(&self, slot: u32) -> &'a Entry {
        &self.entries[slot as usize & (self.entries.len() - 1)]
    }

    #[inline]
    fn bucket(&self, position: usize) -> &'a AtomicU32 {
        &self.index[position & (self.index.len() - 1)]
    }

    /// Where the search for `source` starts, and the bits that mark its bucket.
    #[inline]
    fn home(&self, source: u128) -> (usize, u32) {
        let hash = hash::address(source, self.region.header().seed.load(Relaxed));
        (hash as u32 as usize, (hash >> 32) as u32 & !SLOT_MASK)
    }

    #[inline]
    fn has_expired(&self, last_used: u64) -> bool {
        last_used + u64::from(self.config.idle_timeout) * 1000 <= self.now
    }

    /// The entries that may be those of `source`.
    #[inline]
    fn candidates(&self, source: u128) -> impl Iterator<Item = &'a Entry> {
        let (home, mark) = self.home(source);
        (home..home + self.index.len())
            .map(|position| self.bucket(position).load(Acquire))
            .take_while(|&bucket| bucket != 0)
            .filter(move |bucket| bucket & !SLOT_MASK == mark)
            .map(|bucket| self.entry(bucket))
    }

    /// May miss an entry while another thread holds the lock.
    #[inline]
    fn find(&self, source: u128) -> Option<(u32, &'a Entry)> {
        self.candidates(source).find_map(|entry| {
            let (argument, found, last_used) = entry.read()?;
            (found == source && !self.has_expired(last_used)).then_some((argument, entry))
        })
    }

    /// The ARG of `source`, which is allocated if need be; `None` if the table is full.
    #[inline]
    pub fn argument_for(&self, source: u128) -> Option<u32> {
        let Some((argument, entry)) = self.find(source) else {
            return self.allocate(source);
        };
        // Written only when it changes, so that threads can share the cache line.
        if entry.last_used.load(Relaxed) < self.now {
            entry.last_used.store(self.now, Relaxed);
        }
        Some(argument)
    }

    /// ORIG_SA.
    pub fn source_of(&self, argument: u32) -> Option<u128> {
        // A sender who tries every ARG must not make the whole table take memory.
        let slot = argument & (self.entries.len() as u32 - 1);
        if slot > self.control().high_water.load(Relaxed) {
            return None;
        }
        let (found, source, last_used) = self.entry(slot).read()?;
        (found == argument && !self.has_expired(last_used)).then_some(source)
    }

    /// The entries that have not expired.
    pub fn entries(&self) -> impl Iterator<Item = RelayEntry> {
        let used = 1..=self.control().high_water.load(Relaxed);
        used.filter_map(|slot| self.entry(slot).read())
            .filter(|&(_, _, last_used)| !self.has_expired(last_used))
            .map(|(argument, source, last_used)| RelayEntry {
                argument,
                original_source: source.into(),
                idle: Duration::from_millis(self.now.saturating_sub(last_used)),
            })
    }

    /// The count of relayed notifications.
    pub fn relayed(&self) -> &'a AtomicU64 {
        &self.control().relayed
    }

    /// Starts to fetch the bucket of `source`.
    #[inline]
    pub fn prefetch_bucket(&self, source: u128) {
        prefetch(self.bucket(self.home(source).0));
    }

    /// Starts to fetch the entry of `source`.
    #[inline]
    pub fn prefetch_entry(&self, source: u128) {
        if let Some(entry) = self.candidates(source).next() {
            prefetch(entry);
        }
    }
}
