//! The prefixes of one length.
//!
//! Those of up to 64 bits have short keys, which halve their table: in a large one, a lookup costs
//! what it misses in the cache and the TLB.

use ipnet::IpNet;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use super::key::{ShortKey, SlotKey};
use super::{Arena, Key, Map};
use crate::region::{Plain, TableError, Window};
use crate::wire::Address;

/// A prefix of either family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Prefix {
    pub(super) address: Address,
    pub(super) length: u8,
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

    /// The prefix of this length that holds it.
    pub(super) fn shortened(self, length: u8) -> Self {
        let mut wider = Self { length, ..self };
        wider.address.bits &= wider.mask();
        wider
    }

    fn is_short(self) -> bool {
        self.length <= 64 && !ShortKey::new(self.address.bits).is_empty()
    }
}

/// Those of the first 64 bits that a set of prefixes has in common. It only ever widens.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Cover {
    mask: u64,
    /// Inverted, so that all zeros covers nothing.
    inverse: u64,
}

impl Cover {
    #[inline(always)]
    pub fn holds(&self, address: Address) -> bool {
        (address.bits >> 64) as u64 & self.mask == !self.inverse
    }

    pub fn widen(&mut self, prefix: Prefix) {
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

/// A handle on a table whose values are of the type that its methods are given.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Level {
    pub cover: Cover,
    mask: u128,
    map: Map<()>,
    pub length: u8,
    /// 1 if its keys are short.
    short: u8,
    padding: [u8; 6],
}

impl Level {
    /// An empty one, in which `prefix` belongs.
    pub fn new(prefix: Prefix) -> Self {
        Self {
            mask: prefix.mask(),
            length: prefix.length,
            short: prefix.is_short().into(),
            ..Self::new_zeroed()
        }
    }

    pub fn is_for(&self, prefix: Prefix) -> bool {
        (self.length, self.is_short()) == (prefix.length, prefix.is_short())
    }

    pub fn is_empty(&self) -> bool {
        self.map.len() == 0
    }

    #[inline(always)]
    fn is_short(&self) -> bool {
        self.short != 0
    }

    #[inline(always)]
    fn short_key(&self, address: Address) -> ShortKey {
        ShortKey::new(address.bits & self.mask)
    }

    #[inline(always)]
    fn long_key(&self, address: Address) -> Key {
        Key::new(address.bits & self.mask, 0)
    }

    /// The value of the prefix that holds `address`.
    #[inline(always)]
    pub fn get<'a, V: Plain>(&self, window: &'a Window, address: Address) -> Option<&'a V> {
        if self.is_short() {
            self.map.cast().get(window, self.short_key(address))
        } else {
            self.map.cast().get(window, self.long_key(address))
        }
    }

    /// The same for addresses that come in no order.
    #[inline(always)]
    pub fn get_at_random<'a, V: Plain>(
        &self,
        window: &'a Window,
        address: Address,
    ) -> Option<&'a V> {
        if self.is_short() && !self.map.is_small() {
            self.map
                .cast()
                .get_at_random(window, self.short_key(address))
        } else {
            self.get(window, address)
        }
    }

    /// Starts to fetch what [`Self::get`] will read.
    #[inline(always)]
    pub fn prefetch<V: Plain>(&self, window: &Window, address: Address) {
        if self.map.is_small() || !self.cover.holds(address) {
            return;
        }
        if self.is_short() {
            (self.map.cast::<V, _>()).prefetch(window, self.short_key(address));
        } else {
            (self.map.cast::<V, _>()).prefetch(window, self.long_key(address));
        }
    }

    /// The bits and the value of each prefix.
    pub fn iter<'a, V: Plain>(
        &self,
        window: &'a Window,
    ) -> Box<dyn Iterator<Item = (u128, &'a V)> + 'a> {
        if self.is_short() {
            let entries = self.map.cast::<V, ShortKey>().iter(window);
            Box::new(entries.map(|(key, value)| (key.bits(), value)))
        } else {
            let entries = self.map.cast::<V, Key>().iter(window);
            Box::new(entries.map(|(key, value)| (key.bits(), value)))
        }
    }

    /// Returns the value that was replaced.
    pub fn insert<V: Plain>(
        &mut self,
        arena: &mut Arena,
        prefix: Prefix,
        value: V,
    ) -> Result<Option<V>, TableError> {
        self.cover.widen(prefix);
        let (short, long) = (
            self.short_key(prefix.address),
            self.long_key(prefix.address),
        );
        if self.is_short() {
            self.change(|map| map.insert(arena, short, value))
        } else {
            self.change(|map| map.insert(arena, long, value))
        }
    }

    pub fn remove<V: Plain>(&mut self, arena: &mut Arena, prefix: Prefix) -> Option<V> {
        let (short, long) = (
            self.short_key(prefix.address),
            self.long_key(prefix.address),
        );
        if self.is_short() {
            self.change(|map| map.remove(arena, short))
        } else {
            self.change(|map| map.remove(arena, long))
        }
    }

    fn change<V: Plain, K: SlotKey, R>(&mut self, change: impl FnOnce(&mut Map<V, K>) -> R) -> R {
        let mut map = self.map.cast();
        let result = change(&mut map);
        self.map = map.cast();
        result
    }
}
