//! Typed access to one copy of the tables, by offset.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes};

/// Bytes in one copy of the tables.
pub(crate) const CAPACITY: u32 = 1 << 30;

/// Room after the last offset, so that masking an offset is all the bounds check a record needs.
const SLACK: usize = 2 << 20;

/// A type that can live in the tables: no pointers, no padding, and every bit pattern valid.
pub(crate) trait Plain: FromBytes + IntoBytes + Immutable + Copy + 'static {}

impl<T: FromBytes + IntoBytes + Immutable + Copy + 'static> Plain for T {}

/// The offset of a `T`. The first cache line is never used, so a null one reads as zeros.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Ref<T>(u32, PhantomData<T>);

impl<T> Ref<T> {
    pub const NULL: Self = Self::at(0);

    #[inline]
    pub const fn at(offset: u32) -> Self {
        Self(offset, PhantomData)
    }

    #[inline]
    pub fn offset(self) -> u32 {
        self.0
    }

    #[inline]
    pub fn is_null(&self) -> bool {
        self.0 == 0
    }

    /// The byte range, forced into the window and into line.
    #[inline]
    pub fn bytes(self) -> Range<usize> {
        const { assert!(size_of::<T>() <= SLACK && align_of::<T>() <= align_of::<Window>()) };
        let start = (self.0 & (CAPACITY - align_of::<T>() as u32)) as usize;
        start..start + size_of::<T>()
    }
}

/// The offset and length of an array of `T`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub(crate) struct Slice<T>([u32; 2], PhantomData<T>);

impl<T> Slice<T> {
    /// One less than a power of two, so that masking a length is its bounds check.
    pub const MAX_LENGTH: usize = SLACK / size_of::<T>().next_power_of_two() - 1;
    pub const EMPTY: Self = Self::at(0, 0);

    pub const fn at(offset: u32, length: u32) -> Self {
        Self([offset, length], PhantomData)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.0[1] as usize
    }

    #[inline]
    pub fn element(self, index: usize) -> Ref<T> {
        Ref::at(self.0[0] + (index * size_of::<T>()) as u32)
    }
}

/// One copy of the tables.
#[repr(C, align(64))]
pub(crate) struct Window(pub [u8; CAPACITY as usize + SLACK]);

impl Window {
    #[inline]
    pub fn get<T: Plain>(&self, at: Ref<T>) -> &T {
        // SAFETY: `bytes` is aligned for `T` and inside the window, and any bytes are a valid `T`.
        unsafe { &*self.0.as_ptr().add(at.bytes().start).cast() }
    }

    #[inline]
    pub fn get_mut<T: Plain>(&mut self, at: Ref<T>) -> &mut T {
        // SAFETY: as in `get`; and a `T` has no padding, so it leaves no byte undefined.
        unsafe { &mut *self.0.as_mut_ptr().add(at.bytes().start).cast() }
    }

    #[inline]
    pub fn slice<T: Plain>(&self, at: Slice<T>) -> &[T] {
        let first = self.0.as_ptr().wrapping_add(at.element(0).bytes().start);
        // SAFETY: as in `get`; and no more than `SLACK` bytes follow the first.
        unsafe { std::slice::from_raw_parts(first.cast(), at.len() & Slice::<T>::MAX_LENGTH) }
    }
}

/// Starts to bring `value` into the cache.
#[inline]
pub(crate) fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch changes nothing that a program can see.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}
