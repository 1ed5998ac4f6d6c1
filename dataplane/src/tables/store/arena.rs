//! Allocation in the tables, and the record of what a transaction has written.

use std::ops::{Deref, Range};
use std::sync::Arc;
use std::time::Duration;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::region::{
    CAPACITY, HUGE_PAGE, Plain, Publisher, Ref, Region, Slice, TableError, Window,
};

const LINE: u32 = 64;
/// Up to this many lines, every length is a size class; beyond it, every power of two.
const EXACT_LINES: u32 = 32;
/// Small tables take memory in steps of this size, and others a huge page at a time.
const SMALL_STEP: u32 = 256 << 10;

const HEAP: Ref<Heap> = Ref::at(LINE);
/// The offset of the record from which all others are found.
pub(crate) const ROOT: u32 = 512;
const FIRST_BLOCK: u32 = 4096;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Heap {
    /// The end of what has ever been allocated.
    top: u32,
    /// The end of what the system has given memory for.
    reserved: u32,
    /// For each size class, a list of free blocks, linked through their first word.
    free: [u32; 64],
}

/// The writer's access to the tables.
pub(crate) struct Arena {
    publisher: Publisher,
    heap: Heap,
    /// Bytes from here on were allocated in this transaction, and are touched as one range.
    fresh: u32,
}

impl Arena {
    pub fn new(region: Region) -> Self {
        let mut publisher = Publisher::new(region);
        let heap = *publisher.window().get(HEAP);
        // The last writer may have left anything in the idle copy.
        publisher.touch(0..heap.top.max(FIRST_BLOCK) as usize);
        Self {
            publisher,
            heap,
            fresh: 0,
        }
    }

    pub fn region(&self) -> &Arc<Region> {
        self.publisher.region()
    }

    pub fn is_open(&self) -> bool {
        self.publisher.is_open()
    }

    /// Starts a transaction.
    pub fn open(&mut self, patience: Duration) -> Result<(), TableError> {
        self.publisher.open(patience)?;
        self.heap = *self.get(HEAP);
        self.heap.top = self.heap.top.max(FIRST_BLOCK);
        self.fresh = self.heap.top;
        Ok(())
    }

    pub fn publish(&mut self) {
        *self.edit(HEAP) = self.heap;
        self.publisher
            .touch(self.fresh as usize..self.heap.top as usize);
        self.publisher.flip();
    }

    pub fn abort(&mut self) {
        self.publisher.discard();
    }

    pub fn edit<T: Plain>(&mut self, at: Ref<T>) -> &mut T {
        self.touch(at.bytes());
        self.publisher.window_mut().get_mut(at)
    }

    pub fn edit_bytes(&mut self, offset: u32, length: usize) -> &mut [u8] {
        let range = offset as usize..offset as usize + length;
        self.touch(range.clone());
        &mut self.publisher.window_mut().0[range]
    }

    fn touch(&mut self, range: Range<usize>) {
        if range.start < self.fresh as usize {
            self.publisher.touch(range);
        }
    }

    /// A block of zeros that starts a cache line.
    pub fn allocate(&mut self, length: usize) -> Result<u32, TableError> {
        if length > CAPACITY as usize {
            return Err(TableError::Full("entries"));
        }
        let (class, size) = size_class(length);
        let block = match self.heap.free[class] {
            0 => self.extend(size)?,
            block => {
                self.heap.free[class] = *self.get(Ref::at(block));
                block
            }
        };
        self.edit_bytes(block, length).fill(0);
        Ok(block)
    }

    fn extend(&mut self, size: u32) -> Result<u32, TableError> {
        let Heap { top, reserved, .. } = self.heap;
        if size > CAPACITY - top {
            return Err(TableError::Full("entries"));
        }
        if top + size > reserved {
            let step = if ((top + size) as usize) < HUGE_PAGE {
                SMALL_STEP
            } else {
                HUGE_PAGE as u32
            };
            let end = (top + size).next_multiple_of(step);
            self.publisher.reserve(reserved, end - reserved)?;
            self.heap.reserved = end;
        }
        self.heap.top += size;
        Ok(top)
    }

    /// Takes back a block, unless it is null. Readers have their own copy, so at once.
    pub fn free(&mut self, block: u32, length: usize) {
        if block != 0 {
            let (class, _) = size_class(length);
            *self.edit(Ref::at(block)) = std::mem::replace(&mut self.heap.free[class], block);
        }
    }

    pub fn store<T: Plain>(&mut self, value: T) -> Result<Ref<T>, TableError> {
        Ok(self.store_slice(&[value])?.element(0))
    }

    /// Frees a value, and returns it.
    pub fn take<T: Plain>(&mut self, at: Ref<T>) -> T {
        let value = *self.get(at);
        self.free(at.offset(), size_of::<T>());
        value
    }

    pub fn store_slice<T: Plain>(&mut self, values: &[T]) -> Result<Slice<T>, TableError> {
        if values.is_empty() {
            return Ok(Slice::EMPTY);
        }
        if values.len() > Slice::<T>::MAX_LENGTH {
            return Err(TableError::Full("items in one list"));
        }
        let bytes = values.as_bytes();
        let block = self.allocate(bytes.len())?;
        self.edit_bytes(block, bytes.len()).copy_from_slice(bytes);
        Ok(Slice::at(block, values.len() as u32))
    }

    /// Frees an array, and returns it.
    pub fn take_slice<T: Plain>(&mut self, at: Slice<T>) -> Vec<T> {
        let values = self.slice(at).to_vec();
        self.free(at.element(0).offset(), size_of_val(values.as_slice()));
        values
    }

    /// How many bytes of each copy have been handed out, free blocks included.
    pub fn size(&self) -> usize {
        self.get(HEAP).top as usize
    }
}

impl Deref for Arena {
    type Target = Window;

    fn deref(&self) -> &Window {
        self.publisher.window()
    }
}

/// The free list for blocks of this length, and their size.
fn size_class(length: usize) -> (usize, u32) {
    let lines = (length as u32).div_ceil(LINE);
    if lines <= EXACT_LINES {
        return (lines as usize, lines * LINE);
    }
    let lines = lines.next_power_of_two();
    ((EXACT_LINES + lines.ilog2()) as usize, lines * LINE)
}
