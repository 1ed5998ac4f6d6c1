//! Longest-prefix match: a hash table for each prefix length in use, tried longest first.
//!
//! Each length also knows the bits that all its prefixes share, such as a locator. Most lengths are
//! ruled out by that alone, so a lookup usually reads one slot, and a change writes one.

use std::marker::PhantomData;
use std::net::IpAddr;

use ipnet::IpNet;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::{Arena, Key, Map};
use crate::region::{Plain, Ref, Slice, TableError, Window};
use crate::wire::{Address, Family};

/// A prefix of either family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Prefix {
    address: Address,
    length: u8,
}

impl From<IpNet> for Prefix {
    fn from(prefix: IpNet) -> Self {
        Self {
            address: prefix.network().into(),
            length: prefix.prefix_len(),
        }
    }
}

impl Prefix {
    fn mask(self) -> u128 {
        !u128::MAX.checked_shr(self.length.into()).unwrap_or(0)
    }

    fn key(self) -> Key {
        Key::new(self.address.bits, 0)
    }
}

/// Those of the first 64 bits that a set of prefixes has in common. It only ever widens.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Cover {
    mask: u64,
    /// Inverted, so that all zeros covers nothing.
    inverse: u64,
}

impl Cover {
    #[inline(always)]
    fn holds(&self, address: Address) -> bool {
        (address.bits >> 64) as u64 & self.mask == !self.inverse
    }

    fn widen(&mut self, prefix: Prefix) {
        let (bits, mut mask) = (
            (prefix.address.bits >> 64) as u64,
            (prefix.mask() >> 64) as u64,
        );
        if (self.mask, self.inverse) != (0, 0) {
            mask &= self.mask & (bits ^ self.inverse);
        }
        *self = Self {
            mask,
            inverse: !(bits & mask),
        };
    }
}

/// The prefixes of one length.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Level {
    cover: Cover,
    mask: u128,
    map: Map<()>,
    length: u32,
}

impl Level {
    #[inline(always)]
    fn key(&self, address: Address) -> Key {
        Key::new(address.bits & self.mask, 0)
    }
}

/// The prefixes of one family.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Levels {
    cover: Cover,
    longest_first: Slice<Level>,
}

/// A handle on a table of IPv4 and IPv6 prefixes. All zeros is an empty one.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Lpm<V>([Levels; 2], PhantomData<V>);

impl<V: Plain> Lpm<V> {
    #[inline(always)]
    fn may_hold(&self, address: Address) -> bool {
        self.0[address.family as usize].cover.holds(address)
    }

    /// The lengths that may have a prefix of `address`, longest first.
    #[inline(always)]
    fn candidates<'a>(
        &self,
        window: &'a Window,
        address: Address,
    ) -> impl Iterator<Item = &'a Level> {
        let levels = window.slice(self.0[address.family as usize].longest_first);
        levels
            .iter()
            .filter(move |level| level.cover.holds(address))
    }

    /// The longest prefix that holds `address`: its length and its value.
    #[inline(always)]
    pub fn lookup<'a>(&self, window: &'a Window, address: Address) -> Option<(u8, &'a V)> {
        if !self.may_hold(address) {
            return None;
        }
        for level in self.candidates(window, address) {
            if let Some(value) = level.map.cast().get(window, level.key(address)) {
                return Some((level.length as u8, value));
            }
        }
        None
    }

    /// Whether a prefix longer than `length` holds `address`.
    #[inline(always)]
    pub fn has_longer(&self, window: &Window, address: Address, length: u8) -> bool {
        self.candidates(window, address)
            .take_while(|level| level.length > u32::from(length))
            .any(|level| {
                level
                    .map
                    .cast::<V>()
                    .find(window, level.key(address))
                    .is_some()
            })
    }

    /// Starts to fetch what a lookup of `address` will read.
    #[inline(always)]
    pub fn prefetch(&self, window: &Window, address: Address) {
        if !self.may_hold(address) {
            return;
        }
        for level in self.candidates(window, address) {
            level.map.cast::<V>().prefetch(window, level.key(address));
        }
    }

    pub fn get<'a>(&self, window: &'a Window, prefix: Prefix) -> Option<&'a V> {
        window
            .get(self.level(window, prefix)?)
            .map
            .cast()
            .get(window, prefix.key())
    }

    pub fn iter(self, window: &Window) -> impl Iterator<Item = (IpNet, &V)> {
        [Family::V4, Family::V6]
            .into_iter()
            .flat_map(move |family| {
                window
                    .slice(self.0[family as usize].longest_first)
                    .iter()
                    .flat_map(move |level| {
                        let entries = level.map.cast::<V>().iter(window);
                        entries.map(move |(key, value)| {
                            let address = IpAddr::from(Address {
                                bits: key.bits(),
                                family,
                            });
                            (IpNet::new_assert(address, level.length as u8), value)
                        })
                    })
            })
    }

    fn level(&self, window: &Window, prefix: Prefix) -> Option<Ref<Level>> {
        let levels = self.0[prefix.address.family as usize].longest_first;
        let index = window
            .slice(levels)
            .iter()
            .position(|level| level.length == u32::from(prefix.length));
        index.map(|index| levels.element(index))
    }

    /// Returns the value that was replaced.
    pub fn insert(
        &mut self,
        arena: &mut Arena,
        prefix: Prefix,
        value: V,
    ) -> Result<Option<V>, TableError> {
        let at = match self.level(arena, prefix) {
            Some(at) => at,
            None => self.add_level(arena, prefix)?,
        };
        let mut map = arena.get(at).map.cast();
        let old = map.insert(arena, prefix.key(), value)?;
        let level = arena.edit(at);
        level.map = map.cast();
        level.cover.widen(prefix);
        self.0[prefix.address.family as usize].cover.widen(prefix);
        Ok(old)
    }

    fn add_level(&mut self, arena: &mut Arena, prefix: Prefix) -> Result<Ref<Level>, TableError> {
        let length = u32::from(prefix.length);
        let level = Level {
            mask: prefix.mask(),
            length,
            ..Level::new_zeroed()
        };
        let stored = &mut self.0[prefix.address.family as usize].longest_first;
        let mut levels = arena.take_slice(*stored);
        let index = levels.partition_point(|level| level.length > length);
        levels.insert(index, level);
        *stored = arena.store_slice(&levels)?;
        Ok(stored.element(index))
    }

    pub fn remove(&mut self, arena: &mut Arena, prefix: Prefix) -> Result<Option<V>, TableError> {
        let Some(at) = self.level(arena, prefix) else {
            return Ok(None);
        };
        let mut map = arena.get(at).map.cast();
        let old = map.remove(arena, prefix.key());
        arena.edit(at).map = map.cast();
        if map.len() == 0 {
            let stored = &mut self.0[prefix.address.family as usize].longest_first;
            let mut levels = arena.take_slice(*stored);
            levels.retain(|level| level.map.len() != 0);
            *stored = arena.store_slice(&levels)?;
            if levels.is_empty() {
                self.0[prefix.address.family as usize] = Levels::new_zeroed();
            }
        }
        Ok(old)
    }
}
