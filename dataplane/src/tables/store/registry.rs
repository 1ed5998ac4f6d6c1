//! Records that others point to, so that changing one rewrites none of its users.
//!
//! A record exists from its first holder to its last. One that is only referred to is all zeros,
//! which every record type reads as "absent".

use std::marker::PhantomData;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{Arena, Key, Map};
use crate::region::{Plain, Ref, TableError, Window};

/// A record follows its key in one block.
const KEY: u32 = size_of::<Key>() as u32;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Holding {
    record: u32,
    holders: u32,
}

/// A handle on a set of records. All zeros is an empty one.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Registry<R>(Map<Holding>, PhantomData<R>);

impl<R: Plain> Registry<R> {
    const BLOCK: usize = KEY as usize + size_of::<R>();

    /// The record, or null.
    #[inline]
    pub fn find(&self, window: &Window, key: Key) -> Ref<R> {
        Ref::at(self.0.get(window, key).map_or(0, |holding| holding.record))
    }

    /// The record, which is zeros if there is none.
    #[inline]
    pub fn get<'a>(&self, window: &'a Window, key: Key) -> &'a R {
        const { assert!(size_of::<R>() <= 64) };
        window.get(self.find(window, key))
    }

    #[inline]
    pub fn key_of(window: &Window, record: Ref<R>) -> Key {
        *window.get(Ref::at(record.offset().wrapping_sub(KEY)))
    }

    pub fn iter(self, window: &Window) -> impl Iterator<Item = (Key, &R)> {
        self.0
            .iter(window)
            .map(|(key, holding)| (key, window.get(Ref::at(holding.record))))
    }

    /// Adds a holder. For the first, `create` makes the record.
    pub fn hold(
        &mut self,
        arena: &mut Arena,
        key: Key,
        create: impl FnOnce(&mut Arena) -> Result<R, TableError>,
    ) -> Result<Ref<R>, TableError> {
        const { assert!(align_of::<R>() <= align_of::<Key>()) };
        if let Some(at) = self.0.find(arena, key) {
            let holding = arena.edit(at);
            holding.holders += 1;
            return Ok(Ref::at(holding.record));
        }
        let block = arena.allocate(Self::BLOCK)?;
        let record = Ref::at(block + KEY);
        *arena.edit(Ref::at(block)) = key;
        *arena.edit(record) = create(arena)?;
        self.0.insert(
            arena,
            key,
            Holding {
                record: record.offset(),
                holders: 1,
            },
        )?;
        Ok(record)
    }

    /// Removes a holder, unless `record` is null. After the last, returns what the record held.
    pub fn release(&mut self, arena: &mut Arena, record: Ref<R>) -> Option<R> {
        if record.is_null() {
            return None;
        }
        let key = Self::key_of(arena, record);
        let holding = arena.edit(self.0.find(arena, key)?);
        holding.holders -= 1;
        if holding.holders > 0 {
            return None;
        }
        let last = *arena.get(record);
        self.0.remove(arena, key);
        arena.free(record.offset() - KEY, Self::BLOCK);
        Some(last)
    }
}
