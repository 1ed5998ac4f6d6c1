//! The file behind the region, its mapping, and the parts that consist of atomics.
#![allow(unsafe_code)]

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use memmap2::{Advice, MmapRaw};
use rustix::fs::{self, FallocateFlags, MemfdFlags, Mode, SealFlags};
use zerocopy::FromBytes;

use super::{Header, MAX_THREADS, TableError, Window};

/// Counters in each lane.
pub(crate) const COUNTERS: usize = 1 << 22;
/// State is addressed in units of this many bytes.
pub(crate) const STATE_UNIT: usize = 64;
/// Units of state.
pub(crate) const STATE_UNITS: usize = 1 << 29;

const COPIES_AT: usize = 2 << 20;
const LANES_AT: usize = COPIES_AT + 2 * size_of::<Window>();
const STATE_AT: usize = LANES_AT + MAX_THREADS * size_of::<Lane>();
const LENGTH: usize = STATE_AT + STATE_UNITS * STATE_UNIT;

/// Packets and octets, as counted by one thread.
#[derive(FromBytes)]
#[repr(C)]
pub(crate) struct Counter {
    pub packets: AtomicU64,
    pub octets: AtomicU64,
}

impl Counter {
    /// Only the lane's own thread adds, so no locked instruction is needed.
    #[inline]
    pub fn add(&self, packets: u64, octets: usize) {
        self.packets
            .store(self.packets.load(Relaxed).wrapping_add(packets), Relaxed);
        self.octets.store(
            self.octets.load(Relaxed).wrapping_add(octets as u64),
            Relaxed,
        );
    }
}

/// One thread's share of every counter.
#[derive(FromBytes)]
#[repr(C)]
pub(crate) struct Lane([Counter; COUNTERS]);

impl Lane {
    #[inline]
    pub fn counter(&self, index: u32) -> &Counter {
        &self.0[index as usize % COUNTERS]
    }
}

/// The region, mapped into this process.
pub(crate) struct Region {
    file: File,
    map: MmapRaw,
}

impl Region {
    pub fn create() -> Result<Self, TableError> {
        let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
        let file = File::from(fs::memfd_create("segue-tables", flags)?);
        fs::fchmod(&file, Mode::RUSR | Mode::WUSR)?;
        file.set_len(LENGTH as u64)?;
        fs::fcntl_add_seals(&file, SealFlags::SHRINK | SealFlags::GROW | SealFlags::SEAL)?;
        let region = Self::map(file)?;
        region.header().initialise(RandomState::new().hash_one(0));
        Ok(region)
    }

    pub fn open(file: File) -> Result<Self, TableError> {
        let region = Self::map(file)?;
        region
            .header()
            .is_ours()
            .then_some(region)
            .ok_or(TableError::Layout)
    }

    fn map(file: File) -> Result<Self, TableError> {
        if file.metadata()?.len() != LENGTH as u64 {
            return Err(TableError::Layout);
        }
        let map = MmapRaw::map_raw(&file)?;
        // A core dump would fill every hole.
        map.advise(Advice::DontDump)?;
        Ok(Self { file, map })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    #[inline]
    pub fn header(&self) -> &Header {
        &self.atomics(0, 1)[0]
    }

    #[inline]
    pub fn lane(&self, thread: usize) -> &Lane {
        &self.atomics(LANES_AT, MAX_THREADS)[thread]
    }

    /// The lanes that have ever counted.
    pub fn lanes(&self) -> impl Iterator<Item = &Lane> {
        let used = self.header().lanes.load(Relaxed);
        (0..MAX_THREADS)
            .filter(move |thread| used >> thread & 1 == 1)
            .map(|thread| self.lane(thread))
    }

    /// `count` values of worker-written state. `T` must consist of atomics.
    #[inline]
    pub fn state<T: FromBytes + Sync>(&self, unit: u32, count: usize) -> &[T] {
        self.atomics(STATE_AT + unit as usize * STATE_UNIT, count)
    }

    /// The value at the start of one unit of state.
    #[inline]
    pub fn unit<T: FromBytes + Sync>(&self, unit: u32) -> &T {
        &self.state(unit % STATE_UNITS as u32, 1)[0]
    }

    /// Zeroes state that nobody uses any more, and gives its whole pages back.
    pub fn clear_state(&self, unit: u32, units: u32) -> Result<(), TableError> {
        let start = STATE_AT + unit as usize * STATE_UNIT;
        let flags = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
        Ok(fs::fallocate(
            &self.file,
            flags,
            start as u64,
            u64::from(units) * STATE_UNIT as u64,
        )?)
    }

    /// Takes memory for part of both copies now, when a shortage can still refuse the commit.
    pub(super) fn reserve(&self, start: u32, length: u32) -> Result<(), TableError> {
        for copy in 0..2 {
            let start = (COPIES_AT + copy * size_of::<Window>()) as u64 + u64::from(start);
            fs::fallocate(&self.file, FallocateFlags::KEEP_SIZE, start, length.into())?;
        }
        Ok(())
    }

    /// Where a copy of the tables is. Who may read or write it is for `publish` to say.
    #[inline]
    pub(super) fn copy(&self, copy: usize) -> *mut Window {
        self.map
            .as_mut_ptr()
            .wrapping_add(COPIES_AT + copy % 2 * size_of::<Window>())
            .cast()
    }

    #[inline]
    fn atomics<T: FromBytes + Sync>(&self, offset: usize, count: usize) -> &[T] {
        const { assert!(align_of::<T>() <= STATE_UNIT) };
        assert!(offset <= LENGTH && count <= (LENGTH - offset) / size_of::<T>());
        // SAFETY: the range is inside the mapping, which lives as long as `self`, and every offset
        // is a multiple of `STATE_UNIT`. Any bytes are a valid `T`, and the types used here are made
        // of atomics, so others may write them meanwhile.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().add(offset).cast(), count) }
    }
}
