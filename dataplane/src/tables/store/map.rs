//! A hash table with open addressing, its values beside their keys.

use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::key::SlotKey;
use super::{Arena, Key};
use crate::region::{Plain, Ref, TableError, Window, prefetch};

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Slots {
    /// A copy of the region's. It keeps a BGP neighbour from choosing keys that collide.
    seed: u64,
    block: u32,
    /// One less than the number of slots, of which at most half are used.
    mask: u32,
    used: u32,
    padding: u32,
}

/// A table with fewer slots stays in the cache, and can afford to be so sparse that a search for what
/// it lacks nearly always ends at once, as the processor expects.
const SMALL: u32 = 4096;

/// A handle on a table. All zeros is an empty one, whose only slot is the null line.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Map<V, K = Key>(Slots, PhantomData<(K, V)>);

impl<V: Plain, K: SlotKey> Map<V, K> {
    const STRIDE: usize = size_of::<K>() + size_of::<V>().next_multiple_of(align_of::<K>());

    /// The same table, for a holder that does not name its types.
    #[inline(always)]
    pub(super) fn cast<W, L>(self) -> Map<W, L> {
        Map(self.0, PhantomData)
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0.used as usize
    }

    #[inline(always)]
    pub(super) fn is_small(&self) -> bool {
        self.0.mask < SMALL
    }

    #[inline(always)]
    fn key(&self, slot: u32) -> Ref<K> {
        Ref::at(self.0.block + (slot & self.0.mask) * Self::STRIDE as u32)
    }

    #[inline(always)]
    fn value(key: Ref<K>) -> Ref<V> {
        Ref::at(key.offset() + size_of::<K>() as u32)
    }

    /// The slot that holds `key`, or else the empty one where it belongs.
    #[inline(always)]
    fn probe(&self, window: &Window, key: K) -> Result<u32, u32> {
        self.probe_from(window, key, key.home(self.0.seed))
    }

    #[inline(always)]
    fn probe_from(&self, window: &Window, key: K, mut slot: u32) -> Result<u32, u32> {
        loop {
            let found = window.get(self.key(slot));
            if found.is_empty() {
                return Err(slot);
            }
            if *found == key {
                return Ok(slot);
            }
            slot = slot.wrapping_add(1);
        }
    }

    /// Where the value is, until the next insertion or removal.
    #[inline(always)]
    pub fn find(&self, window: &Window, key: K) -> Option<Ref<V>> {
        self.probe(window, key)
            .ok()
            .map(|slot| Self::value(self.key(slot)))
    }

    #[inline(always)]
    pub fn get<'a>(&self, window: &'a Window, key: K) -> Option<&'a V> {
        self.find(window, key).map(|value| window.get(value))
    }

    /// The same in a large table, where another key often has the first slot and the processor
    /// cannot guess when. It steps over that one without a branch.
    #[inline(always)]
    pub(super) fn get_at_random<'a>(&self, window: &'a Window, key: K) -> Option<&'a V> {
        let home = key.home(self.0.seed);
        let first = window.get(self.key(home));
        let is_taken = !first.is_empty() & (*first != key);
        let slot = self
            .probe_from(window, key, home.wrapping_add(is_taken.into()))
            .ok()?;
        Some(window.get(Self::value(self.key(slot))))
    }

    /// Starts to fetch the first three slots of a search; few read more.
    #[inline(always)]
    pub fn prefetch(&self, window: &Window, key: K) {
        const { assert!(2 * Self::STRIDE < 256) };
        let slots: &[u8; 256] = window.get(Ref::at(self.key(key.home(self.0.seed)).offset()));
        for slot in (0..3).step_by(if Self::STRIDE > 32 { 1 } else { 2 }) {
            prefetch(&slots[slot * Self::STRIDE]);
        }
    }

    pub fn iter(self, window: &Window) -> impl Iterator<Item = (K, &V)> {
        let slots = (0..=self.0.mask).map(move |slot| self.key(slot));
        let used = slots.filter(|&key| !window.get(key).is_empty());
        used.map(|key| (*window.get(key), window.get(Self::value(key))))
    }

    /// Returns the value that was replaced.
    pub fn insert(&mut self, arena: &mut Arena, key: K, value: V) -> Result<Option<V>, TableError> {
        if let Some(old) = self.find(arena, key) {
            return Ok(Some(std::mem::replace(arena.edit(old), value)));
        }
        let slots_for_each = if self.0.mask + 1 < SMALL { 8 } else { 2 };
        if self.0.used * slots_for_each >= self.0.mask {
            self.grow(arena)?;
        }
        self.place(arena, key, value);
        Ok(None)
    }

    /// Keeps each run of keys in the order of their homes, so that few are far from theirs.
    fn place(&mut self, arena: &mut Arena, key: K, value: V) {
        let (Ok(mut slot) | Err(mut slot)) = self.probe(arena, key);
        while slot != key.home(self.0.seed) {
            let before = slot.wrapping_sub(1);
            let other = *arena.get(self.key(before));
            if self.distance(other, before) >= self.distance(key, before) {
                break;
            }
            self.shift(arena, before, slot);
            slot = before;
        }
        self.write(arena, slot, key, value);
        self.0.used += 1;
    }

    /// How far `slot` is after the key's home.
    fn distance(&self, key: K, slot: u32) -> u32 {
        slot.wrapping_sub(key.home(self.0.seed)) & self.0.mask
    }

    fn shift(&self, arena: &mut Arena, from: u32, to: u32) {
        let from = self.key(from);
        self.write(arena, to, *arena.get(from), *arena.get(Self::value(from)));
    }

    fn write(&self, arena: &mut Arena, slot: u32, key: K, value: V) {
        let bytes = arena.edit_bytes(self.key(slot).offset(), Self::STRIDE);
        let (key_bytes, value_bytes) = bytes.split_at_mut(size_of::<K>());
        key_bytes.copy_from_slice(key.as_bytes());
        value_bytes[..size_of::<V>()].copy_from_slice(value.as_bytes());
    }

    fn grow(&mut self, arena: &mut Arena) -> Result<(), TableError> {
        let slots = (2 * (self.0.mask + 1)).max(8);
        let block = arena.allocate(slots as usize * Self::STRIDE)?;
        let mut old = std::mem::replace(
            self,
            Self(
                Slots {
                    seed: arena.region().header().seed.load(Relaxed),
                    block,
                    mask: slots - 1,
                    used: 0,
                    padding: 0,
                },
                PhantomData,
            ),
        );
        for at in (0..=old.0.mask).map(|slot| old.key(slot)) {
            let key = *arena.get(at);
            if !key.is_empty() {
                self.place(arena, key, *arena.get(Self::value(at)));
            }
        }
        old.clear(arena);
        Ok(())
    }

    fn clear(&mut self, arena: &mut Arena) {
        arena.free(self.0.block, (self.0.mask as usize + 1) * Self::STRIDE);
        *self = Self::new_zeroed();
    }

    /// Closes the gap that it leaves, so that churn never lengthens a search.
    pub fn remove(&mut self, arena: &mut Arena, key: K) -> Option<V> {
        let mut gap = self.probe(arena, key).ok()?;
        let removed = *arena.get(Self::value(self.key(gap)));
        loop {
            let slot = gap.wrapping_add(1);
            let next = *arena.get(self.key(slot));
            if next.is_empty() || self.distance(next, slot) == 0 {
                break;
            }
            self.shift(arena, slot, gap);
            gap = slot;
        }
        arena.edit(self.key(gap)).zero();
        self.0.used -= 1;
        if self.0.used == 0 {
            self.clear(arena);
        }
        Some(removed)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::key::ShortKey;
    use super::*;
    use crate::region::Region;

    fn farthest_from_home<K: SlotKey>(keys: impl Iterator<Item = K>) -> u32 {
        let mut arena = Arena::new(Region::create().unwrap());
        arena.open(Duration::ZERO).unwrap();
        let mut map = Map::<(), K>::new_zeroed();
        for key in keys {
            map.insert(&mut arena, key, ()).unwrap();
        }
        let keys = map.iter(&arena).map(|(key, ())| key);
        let distances = keys.map(|key| map.distance(key, map.probe(&arena, key).unwrap()));
        distances.max().unwrap()
    }

    #[test]
    fn keys_in_a_pattern_stay_near_their_homes() {
        for shift in [64, 80, 96, 112] {
            let prefixes = (0..4000).map(|n: u128| ShortKey::new(n << shift));
            assert!(farthest_from_home(prefixes) < 50, "{shift}");
        }
        // Without a seed, this prefix would make a factor of the hash zero.
        let chosen = (0..4000).map(|n| Key::new(0x243f_6a88_85a3_08d2 << 64 | n, 0));
        assert!(farthest_from_home(chosen) < 50);
    }
}
