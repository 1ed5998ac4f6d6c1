//! The publication protocol: no reader sees half a change, and none ever waits.
//!
//! Readers announce the copy that they enter, then check that it is still the active one. The
//! writer changes the idle copy and makes it active. Before it touches the other, it waits until no
//! reader is announced there, and brings it up to date. Every step is sequentially consistent, so
//! either the writer sees a reader's announcement or that reader sees the flip.
#![allow(unsafe_code)]

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use super::{AGENT, Region, TableError, Window};

/// A reader's hold on one copy of the tables.
pub(crate) struct Pin<'a> {
    readers: &'a AtomicU32,
    window: *const Window,
}

impl<'a> Pin<'a> {
    #[inline]
    pub fn new(region: &'a Region, seat: usize) -> Self {
        let header = region.header();
        loop {
            let copy = header.active.load(SeqCst) as usize % 2;
            let readers = &header.seats[seat].0[copy];
            readers.fetch_add(1, SeqCst);
            let pin = Self {
                readers,
                window: region.copy(copy),
            };
            if header.active.load(SeqCst) as usize % 2 == copy {
                return pin;
            }
        }
    }

    #[inline]
    pub fn window(&self) -> &Window {
        // SAFETY: the copy was active after we announced ourselves, so the writer leaves it alone
        // until this pin is dropped.
        unsafe { &*self.window }
    }
}

impl Drop for Pin<'_> {
    #[inline]
    fn drop(&mut self) {
        self.readers.fetch_sub(1, SeqCst);
    }
}

/// The one writer's side of the protocol.
pub(crate) struct Publisher {
    region: Arc<Region>,
    /// The copy that the writer sees: the idle one while it is `open`, else the active one.
    copy: usize,
    open: bool,
    /// Where the idle copy may differ from the active one.
    differences: Vec<Range<usize>>,
}

impl Publisher {
    /// Takes over from the last writer, if any, which must be gone with all its readers.
    pub fn new(region: Region) -> Self {
        region.header().seats[AGENT].vacate();
        let copy = region.header().active.load(SeqCst) as usize % 2;
        Self {
            region: Arc::new(region),
            copy,
            open: false,
            differences: Vec::new(),
        }
    }

    pub fn region(&self) -> &Arc<Region> {
        &self.region
    }

    pub fn is_open(&self) -> bool {
        self.open
    }

    /// Waits for readers to leave the idle copy, and makes it equal to the active one.
    pub fn open(&mut self, patience: Duration) -> Result<(), TableError> {
        assert!(!self.open);
        let idle = 1 - self.copy;
        let seats = &self.region.header().seats;
        let start = Instant::now();
        while seats.iter().any(|seat| seat.0[idle].load(SeqCst) != 0) {
            match start.elapsed() {
                waited if waited >= patience => return Err(TableError::Busy),
                waited if waited < Duration::from_micros(50) => std::hint::spin_loop(),
                _ => std::thread::sleep(Duration::from_micros(100)),
            }
        }
        // SAFETY: the copies do not overlap. Nobody writes the active one, and the idle one has no
        // reader and gets none before the next flip.
        let (from, to) = unsafe { (&*self.region.copy(self.copy), &mut *self.region.copy(idle)) };
        for range in std::mem::take(&mut self.differences) {
            to.0[range.clone()].copy_from_slice(&from.0[range]);
        }
        (self.copy, self.open) = (idle, true);
        Ok(())
    }

    /// Notes that these bytes of the idle copy may differ from the active one's.
    pub fn touch(&mut self, range: Range<usize>) {
        if self.differences.last() != Some(&range) {
            self.differences.push(range);
        }
    }

    /// The tables as the writer sees them.
    pub fn window(&self) -> &Window {
        // SAFETY: only `window_mut` and `open` write, and they borrow `self` exclusively.
        unsafe { &*self.region.copy(self.copy) }
    }

    /// The idle copy. What is changed must also be [touched](Self::touch).
    pub fn window_mut(&mut self) -> &mut Window {
        assert!(self.open);
        // SAFETY: while open, this is the idle copy, which no reader enters.
        unsafe { &mut *self.region.copy(self.copy) }
    }

    /// Takes memory for this part of both copies.
    pub fn reserve(&self, start: u32, length: u32) -> Result<(), TableError> {
        self.region.reserve(start, length)
    }

    /// Makes the idle copy the active one.
    pub fn flip(&mut self) {
        assert!(self.open);
        self.open = false;
        self.region.header().active.store(self.copy as u32, SeqCst);
    }

    /// Gives up what was written to the idle copy.
    pub fn discard(&mut self) {
        assert!(self.open);
        (self.copy, self.open) = (1 - self.copy, false);
    }
}
