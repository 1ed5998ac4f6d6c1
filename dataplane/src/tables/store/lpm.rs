//! Longest-prefix match: a hash table for each prefix length in use, tried longest first.
//!
//! Each length also knows the bits that all its prefixes share, such as a locator. Most lengths are
//! ruled out by that alone, so a lookup usually reads one slot, and a change writes one.

use std::marker::PhantomData;
use std::net::IpAddr;

use ipnet::IpNet;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::Arena;
use super::level::{Cover, Level, Prefix};
use crate::region::{Plain, Ref, Slice, TableError, Window};
use crate::wire::{Address, Family};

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

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|levels| levels.longest_first.len() == 0)
    }

    /// The lengths of `address`'s family, longest first.
    #[inline(always)]
    pub(super) fn levels<'a>(&self, window: &'a Window, address: Address) -> &'a [Level] {
        window.slice(self.0[address.family as usize].longest_first)
    }

    /// Offers `accept` the prefixes of at least this length that hold `address`, longest first, each
    /// with its value. A plain loop, as the compiler does not inline a chain of iterators here.
    #[inline(always)]
    pub fn search<'a, R>(
        &self,
        window: &'a Window,
        address: Address,
        least: u8,
        accept: impl Fn(u8, &'a V) -> Option<R>,
    ) -> Option<R> {
        for level in self.levels(window, address) {
            if level.length < least {
                break;
            }
            if level.cover.holds(address)
                && let Some(value) = level.get(window, address)
                && let Some(accepted) = accept(level.length, value)
            {
                return Some(accepted);
            }
        }
        None
    }

    /// The longest prefix that holds `address`: its length and its value.
    #[inline(always)]
    pub fn lookup<'a>(&self, window: &'a Window, address: Address) -> Option<(u8, &'a V)> {
        if !self.may_hold(address) {
            return None;
        }
        self.search(window, address, 0, |length, value| Some((length, value)))
    }

    /// Whether a prefix longer than `length` holds `address`.
    pub fn has_longer(&self, window: &Window, address: Address, length: u8) -> bool {
        self.search(window, address, length + 1, |_, _| Some(()))
            .is_some()
    }

    /// Starts to fetch what a lookup of `address` will read.
    #[inline(always)]
    pub fn prefetch(&self, window: &Window, address: Address) {
        if !self.may_hold(address) {
            return;
        }
        for level in self.levels(window, address) {
            level.prefetch::<V>(window, address);
        }
    }

    pub fn get<'a>(&self, window: &'a Window, prefix: Prefix) -> Option<&'a V> {
        window
            .get(self.level(window, prefix)?)
            .get(window, prefix.address)
    }

    pub fn iter(self, window: &Window) -> impl Iterator<Item = (IpNet, &V)> {
        let families = [Family::V4, Family::V6].into_iter();
        let levels = families.flat_map(move |family| {
            let levels = window.slice(self.0[family as usize].longest_first);
            levels.iter().map(move |level| (family, level))
        });
        levels.flat_map(|(family, level)| {
            level.iter(window).map(move |(bits, value)| {
                let address = IpAddr::from(Address { bits, family });
                (IpNet::new_assert(address, level.length), value)
            })
        })
    }

    fn level(&self, window: &Window, prefix: Prefix) -> Option<Ref<Level>> {
        let levels = self.0[prefix.address.family as usize].longest_first;
        let index = window
            .slice(levels)
            .iter()
            .position(|level| level.is_for(prefix));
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
        let mut level = *arena.get(at);
        let old = level.insert(arena, prefix, value)?;
        *arena.edit(at) = level;
        self.0[prefix.address.family as usize].cover.widen(prefix);
        Ok(old)
    }

    fn add_level(&mut self, arena: &mut Arena, prefix: Prefix) -> Result<Ref<Level>, TableError> {
        let stored = &mut self.0[prefix.address.family as usize].longest_first;
        let mut levels = arena.take_slice(*stored);
        let index = levels.partition_point(|level| level.length > prefix.length);
        levels.insert(index, Level::new(prefix));
        *stored = arena.store_slice(&levels)?;
        Ok(stored.element(index))
    }

    pub fn remove(&mut self, arena: &mut Arena, prefix: Prefix) -> Result<Option<V>, TableError> {
        let Some(at) = self.level(arena, prefix) else {
            return Ok(None);
        };
        let mut level = *arena.get(at);
        let old = level.remove(arena, prefix);
        *arena.edit(at) = level;
        if level.is_empty() {
            let stored = &mut self.0[prefix.address.family as usize].longest_first;
            let mut levels = arena.take_slice(*stored);
            levels.retain(|level| !level.is_empty());
            *stored = arena.store_slice(&levels)?;
            if levels.is_empty() {
                self.0[prefix.address.family as usize] = Levels::new_zeroed();
            }
        }
        Ok(old)
    }
}
