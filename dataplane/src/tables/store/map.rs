//! A hash table with open addressing, its values beside their keys.

use std::marker::PhantomData;

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::Arena;
use crate::hash;
use crate::region::{Plain, Ref, TableError, Window, prefetch};

/// The key of every table: 128 bits, and a tag that tells apart keys with the same ones.
#[derive(Clone, Copy, Debug, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Key {
    bits: [u64; 2],
    /// Odd, or zero in an empty slot.
    tag: u64,
}

impl Key {
    #[inline(always)]
    pub fn new(bits: u128, tag: u64) -> Self {
        Self {
            bits: [bits as u64, (bits >> 64) as u64],
            tag: tag << 1 | 1,
        }
    }

    #[inline(always)]
    pub fn number(number: u32) -> Self {
        Self::new(number.into(), 0)
    }

    /// Stands for a name of any length, by its 128-bit FNV-1a hash.
    pub fn name(name: &str) -> Self {
        let step = |hash: u128, byte| (hash ^ u128::from(byte)).wrapping_mul(1 << 88 | 0x13b);
        Self::new(
            name.bytes()
                .fold(0x6c62_272e_07bb_0142_62b8_2175_6295_c58d, step),
            0,
        )
    }

    #[inline(always)]
    pub fn bits(&self) -> u128 {
        u128::from(self.bits[1]) << 64 | u128::from(self.bits[0])
    }

    pub fn tag(&self) -> u64 {
        self.tag >> 1
    }

    #[inline(always)]
    fn is_empty(&self) -> bool {
        self.tag == 0
    }

    #[inline(always)]
    fn home(&self) -> u32 {
        hash::address(self.bits(), self.tag) as u32
    }
}

/// In registers: the derived comparison would first store a key that was just computed.
impl PartialEq for Key {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        (self.bits[0] ^ other.bits[0]) | (self.bits[1] ^ other.bits[1]) | (self.tag ^ other.tag)
            == 0
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Slots {
    block: u32,
    /// One less than the number of slots, of which at most half are used.
    mask: u32,
    used: u32,
}

/// A handle on a table. All zeros is an empty one, whose only slot is the null line.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Map<V>(Slots, PhantomData<V>);

impl<V: Plain> Map<V> {
    const STRIDE: usize = size_of::<Key>() + size_of::<V>().next_multiple_of(align_of::<Key>());

    /// The same table, for a holder that does not name the type of its values.
    #[inline(always)]
    pub(super) fn cast<W>(self) -> Map<W> {
        Map(self.0, PhantomData)
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0.used as usize
    }

    #[inline(always)]
    fn key(&self, slot: u32) -> Ref<Key> {
        Ref::at(self.0.block + (slot & self.0.mask) * Self::STRIDE as u32)
    }

    #[inline(always)]
    fn value(key: Ref<Key>) -> Ref<V> {
        Ref::at(key.offset() + size_of::<Key>() as u32)
    }

    /// The slot that holds `key`, or else the empty one where it belongs.
    #[inline(always)]
    fn probe(&self, window: &Window, key: Key) -> Result<u32, u32> {
        let mut slot = key.home();
        loop {
            let found = window.get(self.key(slot));
            if *found == key {
                return Ok(slot);
            }
            if found.is_empty() {
                return Err(slot);
            }
            slot = slot.wrapping_add(1);
        }
    }

    /// Where the value is, until the next insertion or removal.
    #[inline(always)]
    pub fn find(&self, window: &Window, key: Key) -> Option<Ref<V>> {
        self.probe(window, key)
            .ok()
            .map(|slot| Self::value(self.key(slot)))
    }

    #[inline(always)]
    pub fn get<'a>(&self, window: &'a Window, key: Key) -> Option<&'a V> {
        self.find(window, key).map(|value| window.get(value))
    }

    /// Starts to fetch the first three slots of a search; few read more.
    #[inline(always)]
    pub fn prefetch(&self, window: &Window, key: Key) {
        let home = key.home();
        for slot in (0..3).step_by((64 / Self::STRIDE).max(1)) {
            prefetch(window.get(self.key(home.wrapping_add(slot))));
        }
    }

    pub fn iter(self, window: &Window) -> impl Iterator<Item = (Key, &V)> {
        let slots = (0..=self.0.mask).map(move |slot| self.key(slot));
        let used = slots.filter(|&key| !window.get(key).is_empty());
        used.map(|key| (*window.get(key), window.get(Self::value(key))))
    }

    /// Returns the value that was replaced.
    pub fn insert(
        &mut self,
        arena: &mut Arena,
        key: Key,
        value: V,
    ) -> Result<Option<V>, TableError> {
        if let Some(old) = self.find(arena, key) {
            return Ok(Some(std::mem::replace(arena.edit(old), value)));
        }
        if self.0.used * 2 >= self.0.mask {
            self.grow(arena)?;
        }
        self.place(arena, key, value);
        Ok(None)
    }

    fn place(&mut self, arena: &mut Arena, key: Key, value: V) {
        let (Ok(slot) | Err(slot)) = self.probe(arena, key);
        self.write(arena, slot, key, value);
        self.0.used += 1;
    }

    fn write(&self, arena: &mut Arena, slot: u32, key: Key, value: V) {
        let bytes = arena.edit_bytes(self.key(slot).offset(), Self::STRIDE);
        let (key_bytes, value_bytes) = bytes.split_at_mut(size_of::<Key>());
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
                    block,
                    mask: slots - 1,
                    used: 0,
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
    pub fn remove(&mut self, arena: &mut Arena, key: Key) -> Option<V> {
        let mut gap = self.probe(arena, key).ok()?;
        let removed = *arena.get(Self::value(self.key(gap)));
        let mut slot = gap;
        loop {
            slot = slot.wrapping_add(1);
            let next = *arena.get(self.key(slot));
            if next.is_empty() {
                break;
            }
            if slot.wrapping_sub(next.home()) & self.0.mask >= slot.wrapping_sub(gap) {
                self.write(arena, gap, next, *arena.get(Self::value(self.key(slot))));
                gap = slot;
            }
        }
        arena.edit(self.key(gap)).tag = 0;
        self.0.used -= 1;
        if self.0.used == 0 {
            self.clear(arena);
        }
        Some(removed)
    }
}
