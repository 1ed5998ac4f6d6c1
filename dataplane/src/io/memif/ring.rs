//! A memif ring and its buffers. In both directions the client moves the head and the server the tail.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::fence;

use rustix::event::{EventfdFlags, eventfd};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::protocol::{COOKIE, DESCRIPTORS, FLAGS, HEAD, POLLING, TAIL};
use crate::pipeline::Batch;
use crate::sys::mapping::Mapping;

/// The size of a buffer. A longer frame takes a chain of them.
pub const BUFFER: usize = 2048;

/// Before each buffer, for the headers that a frame gains where it lies.
pub const HEADROOM: usize = 192;

/// An odd number of cache lines, or the buffers would all compete for the same few cache sets.
const STRIDE: usize = HEADROOM + BUFFER;

/// Each ring has room for this many buffers more than it has slots.
pub const SPARES: usize = Batch::SIZE;

#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Descriptor {
    flags: u16,
    region: u16,
    pub len: u32,
    offset: u32,
    metadata: u32,
}

impl Descriptor {
    /// Whether the frame goes on in the next buffer.
    pub fn continues(&self) -> bool {
        self.flags & 1 != 0
    }
}

pub struct Ring {
    /// The whole region.
    pub memory: Arc<Mapping>,
    start: usize,
    /// Each slot's. Its descriptor says so too, but the server can write to that.
    buffers: Box<[u32]>,
    first_spare: usize,
    pub size: u16,
    interrupt: OwnedFd,
}

impl Ring {
    fn header_len(log2_size: u8) -> usize {
        (DESCRIPTORS + (size_of::<Descriptor>() << log2_size)).next_multiple_of(64)
    }

    /// The octets that a ring and its buffers take.
    pub fn footprint(log2_size: u8) -> usize {
        Self::header_len(log2_size) + STRIDE * ((1 << log2_size) + SPARES)
    }

    /// Lays out a ring at `start` in a region.
    pub fn new(memory: Arc<Mapping>, start: usize, log2_size: u8) -> io::Result<Self> {
        let buffer = |index| start + Self::header_len(log2_size) + HEADROOM + index * STRIDE;
        let ring = Self {
            memory,
            start,
            buffers: (0..1 << log2_size)
                .map(|slot| buffer(slot) as u32)
                .collect(),
            first_spare: buffer(1 << log2_size),
            size: 1 << log2_size,
            interrupt: eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?,
        };
        ring.memory.write(start, COOKIE);
        (0..ring.size).for_each(|slot| ring.offer(slot));
        Ok(ring)
    }

    pub fn interrupt(&self) -> BorrowedFd<'_> {
        self.interrupt.as_fd()
    }

    #[inline]
    fn index(&self, slot: u16) -> usize {
        usize::from(slot & (self.size - 1))
    }

    /// Where a slot's buffer is.
    #[inline]
    pub fn buffer(&self, slot: u16) -> usize {
        self.buffers[self.index(slot)] as usize
    }

    /// Where the buffers are that no slot has at first.
    pub fn spares(&self) -> [usize; SPARES] {
        std::array::from_fn(|index| self.first_spare + index * STRIDE)
    }

    /// Gives a slot another buffer, and returns the one that it had.
    #[inline]
    pub fn exchange(&mut self, slot: u16, buffer: usize) -> usize {
        let index = self.index(slot);
        std::mem::replace(&mut self.buffers[index], buffer as u32) as usize
    }

    #[inline]
    fn descriptor_offset(&self, slot: u16) -> usize {
        self.start + DESCRIPTORS + self.index(slot) * size_of::<Descriptor>()
    }

    #[inline]
    pub fn descriptor(&self, slot: u16) -> Descriptor {
        self.memory.read(self.descriptor_offset(slot))
    }

    #[inline]
    pub fn describe(&self, slot: u16, offset: usize, len: usize, continues: bool) {
        let descriptor = Descriptor {
            flags: continues.into(),
            region: 0,
            len: len as u32,
            offset: offset as u32,
            metadata: 0,
        };
        self.memory.write(self.descriptor_offset(slot), descriptor);
    }

    /// Describes a slot's buffer as free to be filled.
    #[inline]
    pub fn offer(&self, slot: u16) {
        self.describe(slot, self.buffer(slot), BUFFER, false);
    }

    #[inline]
    pub fn tail(&self) -> u16 {
        self.memory.atomic_u16(self.start + TAIL).load(Acquire)
    }

    #[inline]
    pub fn set_head(&self, head: u16) {
        self.memory
            .atomic_u16(self.start + HEAD)
            .store(head, Release);
    }

    /// As the receiver, says whether the sender can spare itself the interrupt.
    pub fn set_polling(&self, polling: bool) {
        self.memory
            .atomic_u16(self.start + FLAGS)
            .store(if polling { POLLING } else { 0 }, SeqCst);
    }

    /// As the sender, wakes a receiver that is not polling.
    pub fn notify(&self) {
        fence(SeqCst);
        if self.memory.atomic_u16(self.start + FLAGS).load(Relaxed) & POLLING == 0 {
            _ = rustix::io::write(&self.interrupt, 1u64.as_bytes());
        }
    }
}
