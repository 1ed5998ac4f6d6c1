//! Changes to a relay table, made under its lock.
//!
//! The entries are the truth. The index, the heap of ages and the queue of free slots are derived
//! from them, and are made anew if a worker died while it held the lock.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::fence;

use super::{LIVE, MAX_SLOT_BITS, RelayTable, SLOT_MASK};

impl RelayTable<'_> {
    #[cold]
    pub(super) fn allocate(self, source: u128) -> Option<u32> {
        self.lock();
        let argument = match self.find(source) {
            Some((argument, _)) => Some(argument),
            None => self.make_room().then(|| self.insert(source)),
        };
        self.control().lock.store(0, Release);
        argument
    }

    /// The ARG that a packet from `source` would get, without changing anything. Where a slot
    /// would first have to be freed, it is that of the entry that has been idle longest.
    pub fn foresee(&self, source: u128) -> Option<u32> {
        if let Some((argument, _)) = self.find(source) {
            return Some(argument);
        }
        if self.entries().count() >= self.capacity() as usize
            && !self.config.replaces_oldest.is_set()
        {
            return None;
        }
        let oldest =
            || (1..self.slots as u32).min_by_key(|&slot| self.entry(slot).last_used.load(Relaxed));
        self.next_slot()
            .or_else(oldest)
            .map(|slot| self.next_argument(slot))
    }

    fn lock(&self) {
        let ours = self.region.header().incarnation.load(Relaxed);
        let lock = &self.control().lock;
        loop {
            let holder = lock.load(Relaxed);
            if holder != ours
                && lock
                    .compare_exchange(holder, ours, Acquire, Relaxed)
                    .is_ok()
            {
                if holder != 0 {
                    self.rebuild();
                }
                return;
            }
            std::thread::yield_now();
        }
    }

    fn capacity(&self) -> u32 {
        self.config.max_entries.clamp(1, self.slots as u32 - 1)
    }

    /// Frees what has expired and, if allowed, the oldest. Returns whether there is room.
    fn make_room(&self) -> bool {
        let is_full = || self.control().live.load(Relaxed) >= self.capacity();
        while self.control().live.load(Relaxed) > 0 {
            let age = self.ages()[0].load(Relaxed);
            let (noted, slot) = (age >> MAX_SLOT_BITS, age as u32 & SLOT_MASK);
            if !(self.has_expired(noted) || is_full() && self.config.replaces_oldest.is_set()) {
                break;
            }
            self.pop_age();
            // Packets refresh only their entry. The heap learns of it here.
            if self.entry(slot).last_used.load(Relaxed) > noted {
                self.push_age(slot);
            } else {
                self.remove(slot);
            }
        }
        !is_full()
    }

    fn next_slot(&self) -> Option<u32> {
        let control = self.control();
        let unused = control.high_water.load(Relaxed) + 1;
        let slot = if (unused as usize) < self.slots {
            unused
        } else {
            control.first_free.load(Relaxed)
        };
        (slot != 0).then_some(slot)
    }

    fn next_argument(&self, slot: u32) -> u32 {
        let space = (1u64 << self.config.argument_length) - 1;
        match self.entry(slot).tag.load(Relaxed) as u32 {
            0 => slot,
            last => ((u64::from(last) + self.slots as u64) & space) as u32,
        }
    }

    fn insert(&self, source: u128) -> u32 {
        let control = self.control();
        let slot = self
            .next_slot()
            .expect("a table that is not full has a free slot");
        let entry = self.entry(slot);
        if control.high_water.fetch_max(slot, Relaxed) >= slot {
            control
                .first_free
                .store(entry.source[0].load(Relaxed) as u32, Relaxed);
        }
        let argument = self.next_argument(slot);
        fence(Release);
        entry.source[0].store((source >> 64) as u64, Relaxed);
        entry.source[1].store(source as u64, Relaxed);
        entry.last_used.store(self.now, Relaxed);
        let version = entry.tag.load(Relaxed) >> 32 << 32;
        entry
            .tag
            .store(version.wrapping_add(LIVE) | u64::from(argument), Release);
        self.link(slot);
        argument
    }

    /// Enters a live slot in the index and the heap.
    fn link(&self, slot: u32) {
        let (mut position, mark) = self.home(self.entry(slot).source());
        while self.bucket(position).load(Relaxed) != 0 {
            position += 1;
        }
        self.bucket(position).store(mark | slot, Release);
        self.push_age(slot);
    }

    fn remove(&self, slot: u32) {
        let entry = self.entry(slot);
        let (mut gap, _) = self.home(entry.source());
        while self.bucket(gap).load(Relaxed) & SLOT_MASK != slot {
            gap += 1;
        }
        for position in gap + 1.. {
            let bucket = self.bucket(position).load(Relaxed);
            if bucket == 0 {
                break;
            }
            let (home, _) = self.home(self.entry(bucket).source());
            if position.wrapping_sub(home) & (2 * self.slots - 1) >= position - gap {
                self.bucket(gap).store(bucket, Release);
                gap = position;
            }
        }
        self.bucket(gap).store(0, Release);
        entry.tag.fetch_add(LIVE, Relaxed);
        fence(Release);
        self.enqueue(slot);
    }

    fn enqueue(&self, slot: u32) {
        let control = self.control();
        self.entry(slot).source[0].store(0, Relaxed);
        let last = control.last_free.swap(slot, Relaxed);
        match control.first_free.load(Relaxed) {
            0 => control.first_free.store(slot, Relaxed),
            _ => self.entry(last).source[0].store(slot.into(), Relaxed),
        }
    }

    fn push_age(&self, slot: u32) {
        let ages = self.ages();
        let age = self.entry(slot).last_used.load(Relaxed) << MAX_SLOT_BITS | u64::from(slot);
        let mut at = self.control().live.fetch_add(1, Relaxed) as usize;
        while at > 0 && ages[(at - 1) / 2].load(Relaxed) > age {
            ages[at].store(ages[(at - 1) / 2].load(Relaxed), Relaxed);
            at = (at - 1) / 2;
        }
        ages[at].store(age, Relaxed);
    }

    fn pop_age(&self) {
        let ages = self.ages();
        let length = self.control().live.fetch_sub(1, Relaxed) as usize - 1;
        let last = ages[length].load(Relaxed);
        let mut at = 0;
        while let Some((age, child)) = (2 * at + 1..length.min(2 * at + 3))
            .map(|child| (ages[child].load(Relaxed), child))
            .min()
            && age < last
        {
            ages[at].store(age, Relaxed);
            at = child;
        }
        ages[at].store(last, Relaxed);
    }

    fn rebuild(&self) {
        let control = self.control();
        control.live.store(0, Relaxed);
        control.first_free.store(0, Relaxed);
        (0..2 * self.slots).for_each(|position| self.bucket(position).store(0, Relaxed));
        for slot in 1..=control.high_water.load(Relaxed) {
            match self.entry(slot).read() {
                Some(_) => self.link(slot),
                None => self.enqueue(slot),
            }
        }
    }
}
