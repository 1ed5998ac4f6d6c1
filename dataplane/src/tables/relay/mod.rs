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
use std::num::NonZero;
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
    #[inline(always)]
    fn source(&self) -> u128 {
        u128::from(self.source[0].load(Relaxed)) << 64 | u128::from(self.source[1].load(Relaxed))
    }

    /// The ARG, source and time of last use, unless it is free or being changed.
    #[inline(always)]
    fn read(&self) -> Option<(u32, u128, u64)> {
        let tag = self.tag.load(Acquire);
        let fields = (tag as u32, self.source(), self.last_used.load(Relaxed));
        fence(Acquire);
        (tag & LIVE != 0 && self.tag.load(Relaxed) == tag).then_some(fields)
    }
}

/// A table has two to this power of slots: 16 at least where the ARG allows, so that it need not
/// move when `max_entries` changes.
pub(crate) fn slot_bits(argument_length: u8, max_entries: u32) -> u8 {
    let needed = (u32::BITS - max_entries.leading_zeros()) as u8;
    needed.clamp(16, MAX_SLOT_BITS).min(argument_length)
}

/// Where a table's entries, ages and index start, after its control; and where it ends. In units.
#[inline(always)]
fn layout(slot_bits: u8) -> [u32; 4] {
    let per_word = ((8 << slot_bits) / STATE_UNIT as u32).max(1);
    [1, 1 + 4 * per_word, 1 + 5 * per_word, 1 + 6 * per_word]
}

pub(crate) fn units(slot_bits: u8) -> u32 {
    const { assert!(size_of::<Control>() <= STATE_UNIT && size_of::<Entry>() == 4 * 8) };
    layout(slot_bits)[3]
}

/// A relay table at one moment.
#[derive(Clone, Copy)]
pub(crate) struct RelayTable<'a> {
    region: &'a Region,
    config: &'a Relay,
    /// In milliseconds.
    now: u64,
    /// A power of two.
    slots: usize,
}

impl<'a> RelayTable<'a> {
    #[inline(always)]
    pub fn new(region: &'a Region, config: &'a Relay, now_ms: u64) -> Self {
        Self {
            region,
            config,
            now: now_ms,
            slots: 1 << config.slot_bits,
        }
    }

    fn control(&self) -> &'a Control {
        self.region.unit(self.config.table)
    }

    /// A min-heap of the live slots, each under a time that is no later than its last use.
    fn ages(&self) -> &'a [AtomicU64] {
        let [_, ages, ..] = layout(self.config.slot_bits);
        self.region.state(self.config.table + ages, self.slots)
    }

    #[inline(always)]
    fn entry(&self, slot: u32) -> &'a Entry {
        let [entries, ..] = layout(self.config.slot_bits);
        self.region.element(
            self.config.table + entries,
            slot as usize & (self.slots - 1),
        )
    }

    /// Open addressing by source, with two buckets a slot. Each holds a slot, and above it more
    /// bits of the hash.
    #[inline(always)]
    fn bucket(&self, position: usize) -> &'a AtomicU32 {
        let [_, _, index, _] = layout(self.config.slot_bits);
        self.region
            .element(self.config.table + index, position & (2 * self.slots - 1))
    }

    /// Where the search for `source` starts, and the bits that mark its bucket.
    #[inline(always)]
    fn home(&self, source: u128) -> (usize, u32) {
        let hash = hash::address(source, self.region.header().seed.load(Relaxed));
        (hash as u32 as usize, (hash >> 32) as u32 & !SLOT_MASK)
    }

    #[inline(always)]
    fn has_expired(&self, last_used: u64) -> bool {
        last_used + u64::from(self.config.idle_timeout) * 1000 <= self.now
    }

    /// May miss an entry while another thread holds the lock.
    #[inline(always)]
    fn find(&self, source: u128) -> Option<(u32, &'a Entry)> {
        let (mut position, mark) = self.home(source);
        loop {
            let bucket = NonZero::new(self.bucket(position).load(Acquire))?.get();
            if bucket & !SLOT_MASK == mark
                && let Some((argument, found, last_used)) = self.entry(bucket).read()
                && found == source
            {
                return (!self.has_expired(last_used)).then_some((argument, self.entry(bucket)));
            }
            position += 1;
        }
    }

    /// The ARG of `source`, which is allocated if need be; `None` if the table is full.
    #[inline(always)]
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
        let slot = argument & (self.slots as u32 - 1);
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
    #[inline(always)]
    pub fn prefetch_bucket(&self, source: u128) {
        prefetch(self.bucket(self.home(source).0));
    }

    /// Starts to fetch the entry of `source`.
    #[inline(always)]
    pub fn prefetch_entry(&self, source: u128) {
        let (home, mark) = self.home(source);
        let [first, second] = [home, home + 1].map(|position| self.bucket(position).load(Relaxed));
        prefetch(self.entry(if first & !SLOT_MASK == mark {
            first
        } else {
            second
        }));
    }
}
