//! Longest-prefix match for routes: a trie of octets whose nodes are found by hashing.
//!
//! A prefix belongs to the *stem* made of its whole octets but the last, so the forty lengths of
//! an Internet table make seven kinds of stem. No stem points to another: a lookup can fetch them
//! all at once, and a change rewrites one node. Most IPv6 stems have one prefix, and need no node.

use std::marker::PhantomData;
use std::net::IpAddr;

use ipnet::IpNet;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::level::Prefix;
use super::stem::{Branch, Stem};
use super::{Arena, Lpm};
use crate::region::{Plain, Ref, TableError, Window};
use crate::wire::Address;

/// A record that prefixes point to, and that can withdraw them all at once.
pub(crate) trait Target: Plain {
    /// Whether lookups are to pass over its prefixes.
    fn is_absent(&self) -> bool;
}

/// A handle on a table of IPv4 and IPv6 prefixes. All zeros is an empty one.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Fib<T>(Lpm<Stem>, PhantomData<T>);

/// A lookup that has found the longest stem with a chance.
#[derive(Clone, Copy)]
pub(crate) struct Approach<T> {
    stem: Stem,
    octet: u8,
    target: PhantomData<T>,
}

impl<T: Target> Approach<T> {
    /// What the lookup finds, unless it must go on to a shorter prefix.
    #[inline(always)]
    pub fn finish(self, window: &Window) -> Option<&T> {
        let leaf = self.stem.longest(window, self.octet)?;
        Some(window.get::<T>(leaf.target())).filter(|target| !target.is_absent())
    }
}

impl<T: Target> Fib<T> {
    /// The longest prefix that holds `address`: its length and its target.
    #[inline(always)]
    pub fn lookup<'a>(&self, window: &'a Window, address: Address) -> Option<(u8, &'a T)> {
        self.longest(window, address, 0)
    }

    /// Whether a prefix longer than `length` holds `address`.
    #[inline(always)]
    pub fn has_longer(&self, window: &Window, address: Address, length: u8) -> bool {
        let longest = self.longest(window, address, length & !7);
        longest.is_some_and(|(found, _)| found > length)
    }

    /// [`Self::lookup`] among the prefixes of this length or more.
    #[inline(always)]
    pub fn at_least<'a>(
        &self,
        window: &'a Window,
        address: Address,
        length: u8,
    ) -> Option<(u8, &'a T)> {
        let longest = self.longest(window, address, length.saturating_sub(1) & !7);
        longest.filter(|&(found, _)| found >= length)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline(always)]
    fn longest<'a>(
        &self,
        window: &'a Window,
        address: Address,
        least_stem: u8,
    ) -> Option<(u8, &'a T)> {
        self.0.search(
            window,
            address,
            least_stem,
            #[inline(always)]
            |length, stem| {
                let octet = octet_after(address, length);
                let leaf = stem.longest(window, octet)?;
                let (bits, target) = match window.get::<T>(leaf.target()) {
                    target if target.is_absent() => Self::longest_present(window, stem, octet)?,
                    target => (leaf.bits(), target),
                };
                Some((length + bits, target))
            },
        )
    }

    #[cold]
    fn longest_present<'a>(window: &'a Window, stem: &Stem, octet: u8) -> Option<(u8, &'a T)> {
        let holding = stem
            .branches(window)
            .rev()
            .filter(|branch| branch.holds(octet));
        holding
            .map(|branch| (branch.leaf.bits(), window.get::<T>(branch.leaf.target())))
            .find(|(_, target)| !target.is_absent())
    }

    /// Starts to fetch the stems that a lookup of `address` will read.
    #[inline(always)]
    pub fn prefetch(&self, window: &Window, address: Address) {
        self.0.prefetch(window, address);
    }

    /// Once those have come, makes as much of the lookup as needs no node, and starts to fetch that.
    #[inline(always)]
    pub fn approach(&self, window: &Window, address: Address) -> Option<Approach<T>> {
        for level in self.0.levels(window, address) {
            let octet = octet_after(address, level.length);
            if level.cover.holds(address)
                && let Some(&stem) = level.get_at_random::<Stem>(window, address)
                && stem.may_hold(octet)
            {
                stem.prefetch(window, octet);
                let target = PhantomData;
                return Some(Approach {
                    stem,
                    octet,
                    target,
                });
            }
        }
        None
    }

    /// The target of exactly this prefix.
    pub fn get(&self, window: &Window, prefix: Prefix) -> Option<Ref<T>> {
        let (stem, wanted) = split(prefix, Ref::<T>::NULL);
        let mut branches = self.0.get(window, stem)?.branches(window);
        Some(
            branches
                .find(|branch| branch.place() == wanted.place())?
                .leaf
                .target(),
        )
    }

    pub fn prefixes(self, window: &Window) -> impl Iterator<Item = IpNet> {
        self.0.iter(window).flat_map(move |(stem, node)| {
            let (address, length) = (Address::from(stem.addr()), stem.prefix_len());
            node.branches(window).map(move |branch| {
                let bits = address.bits | u128::from(branch.start()) << (120 - length);
                let address = IpAddr::from(Address { bits, ..address });
                IpNet::new_assert(address, length + branch.leaf.bits())
            })
        })
    }

    /// Gives a prefix a target, or removes it. Returns the target that it had.
    pub fn set(
        &mut self,
        arena: &mut Arena,
        prefix: Prefix,
        target: Option<Ref<T>>,
    ) -> Result<Option<Ref<T>>, TableError> {
        let (key, new) = split(prefix, target.unwrap_or(Ref::NULL));
        let old_stem = self.0.get(arena, key).copied();
        let mut branches: Vec<_> = old_stem
            .iter()
            .flat_map(|stem| stem.branches(arena))
            .collect();
        let old = match branches.binary_search_by_key(&new.place(), Branch::place) {
            Ok(index) if branches[index] == new => return Ok(target),
            Ok(index) if target.is_some() => Some(std::mem::replace(&mut branches[index], new)),
            Ok(index) => Some(branches.remove(index)),
            Err(_) if target.is_none() => return Ok(None),
            Err(index) => {
                branches.insert(index, new);
                None
            }
        };
        old_stem.inspect(|stem| stem.free(arena));
        match Stem::store(arena, &branches)? {
            Some(stem) => self.0.insert(arena, key, stem)?,
            None => self.0.remove(arena, key)?,
        };
        Ok(old.map(|branch| branch.leaf.target()))
    }
}

#[inline(always)]
fn octet_after(address: Address, stem_length: u8) -> u8 {
    let half = address.bits >> if stem_length < 64 { 64 } else { 0 };
    ((half as u64) << (stem_length % 64) >> 56) as u8
}

fn split<T: Copy>(prefix: Prefix, target: Ref<T>) -> (Prefix, Branch) {
    let length = prefix.length.saturating_sub(1) & !7;
    let start = octet_after(prefix.address, length);
    (
        prefix.shortened(length),
        Branch::new(start, prefix.length - length, target),
    )
}
