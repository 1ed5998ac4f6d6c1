//! A pair of memif rings, and the passage of the host's frames between them and the TAP device.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsFd, BorrowedFd};

use super::ring::{BUFFER, Ring};
use crate::DropReason;
use crate::io::intake::vlan_id;
use crate::io::{ETHERNET_LEN, Intake, Link, Queue};
use crate::sys::socket::MAX_BURST;

const LONGEST_FRAME: usize = 64 * 1024 + ETHERNET_LEN;

/// How many slots ahead a buffer is fetched from the other processor's cache.
const PREFETCH: u16 = 8;

pub struct MemifQueue {
    outgoing: Ring,
    incoming: Ring,
    /// The next slot to fill.
    head: u16,
    /// The next slot to read.
    next: u16,
    polling: bool,
    link: Link,
    tap: File,
    /// This is the one queue that sends what Linux has to say.
    reads_tap: bool,
    scratch: Vec<u8>,
}

impl MemifQueue {
    pub fn new([outgoing, incoming]: [Ring; 2], link: &Link, tap: File, reads_tap: bool) -> Self {
        // Not before the server has connected, as that resets the ring.
        incoming.set_polling(false);
        incoming.set_head(incoming.size);
        let scratch = vec![0; LONGEST_FRAME];
        Self {
            outgoing,
            incoming,
            head: 0,
            next: 0,
            polling: false,
            link: link.clone(),
            tap,
            reads_tap,
            scratch,
        }
    }

    /// Whether the frame that starts at `offset` is for the pipeline to look at.
    #[inline]
    fn is_candidate(&self, offset: usize) -> bool {
        let memory = &self.incoming.memory;
        memory.read::<[u8; 6]>(offset) == self.link.mac
            && vlan_id(memory.read(offset + 12)).is_none_or(|vlan| !self.link.vlans.contains(&vlan))
    }

    /// Gathers a frame from the buffers before `tail` into the scratch space, and returns its length.
    fn gather(&mut self, tail: u16) -> Option<usize> {
        let mut total = Some(0);
        while self.next != tail {
            let (slot, descriptor) = (self.next, self.incoming.descriptor(self.next));
            self.next = slot.wrapping_add(1);
            total = total
                .filter(|_| descriptor.len as usize <= BUFFER)
                .and_then(|start| {
                    let part = self
                        .scratch
                        .get_mut(start..start + descriptor.len as usize)?;
                    self.incoming
                        .memory
                        .copy_out(self.incoming.buffer(slot), part);
                    Some(start + part.len())
                });
            if !descriptor.continues() {
                return total;
            }
        }
        None
    }

    #[cold]
    fn receive_unusual(&mut self, tail: u16, intake: &mut Intake<'_>) {
        let is_candidate = self.is_candidate(self.incoming.buffer(self.next));
        match self.gather(tail) {
            Some(len) if is_candidate => intake.copy_slice(&self.scratch[..len]),
            Some(len) => _ = self.tap.write(&self.scratch[..len]),
            None => intake.drop_frame(DropReason::FrameTooLong),
        }
    }
}

impl Queue for MemifQueue {
    fn receive(&mut self, intake: &mut Intake<'_>) -> bool {
        let (first, tail) = (self.next, self.incoming.tail());
        if first == tail {
            return false;
        }
        if !self.polling {
            self.polling = true;
            self.incoming.set_polling(true);
        }
        let waiting = tail.wrapping_sub(first).min(MAX_BURST as u16);
        for ahead in 0..waiting {
            let slot = first.wrapping_add(ahead);
            // No more than the frame: the server must get each line back that we take.
            let len = self.incoming.descriptor(slot).len.min(256) as usize;
            for line in (0..len).step_by(64) {
                self.incoming
                    .memory
                    .prefetch(self.incoming.buffer(slot) + line);
            }
        }
        while self.next.wrapping_sub(first) < waiting && !intake.is_full() {
            let (descriptor, offset) = (
                self.incoming.descriptor(self.next),
                self.incoming.buffer(self.next),
            );
            let len = descriptor.len as usize;
            if !descriptor.continues()
                && (ETHERNET_LEN..=BUFFER).contains(&len)
                && self.is_candidate(offset)
            {
                intake.copy(&self.incoming.memory, offset, len);
                self.next = self.next.wrapping_add(1);
            } else {
                self.receive_unusual(tail, intake);
            }
        }
        for read in 0..self.next.wrapping_sub(first) {
            self.incoming
                .describe(first.wrapping_add(read), BUFFER, false);
        }
        self.incoming
            .set_head(self.next.wrapping_add(self.incoming.size));
        true
    }

    fn transmit(&mut self, frames: &[&[u8]]) -> usize {
        let ring = &mut self.outgoing;
        let mut room = usize::from(
            ring.size
                .saturating_sub(self.head.wrapping_sub(ring.tail())),
        );
        let mut sent = 0;
        for frame in frames {
            let parts = frame.len().div_ceil(BUFFER);
            let Some(left) = room.checked_sub(parts) else {
                break;
            };
            let ahead = ring.buffer(self.head.wrapping_add(PREFETCH));
            for line in (0..frame.len().min(256)).step_by(64) {
                ring.memory.prefetch_for_writing(ahead + line);
            }
            for (index, part) in frame.chunks(BUFFER).enumerate() {
                ring.memory.copy_in(ring.buffer(self.head), part);
                ring.describe(self.head, part.len(), index + 1 < parts);
                self.head = self.head.wrapping_add(1);
            }
            (room, sent) = (left, sent + 1);
        }
        ring.set_head(self.head);
        ring.notify();
        sent
    }

    fn files(&self) -> Vec<BorrowedFd<'_>> {
        let tap = self.reads_tap.then(|| self.tap.as_fd());
        tap.into_iter().chain([self.incoming.interrupt()]).collect()
    }

    fn woken(&mut self) {
        _ = rustix::io::read(self.incoming.interrupt(), &mut [0; 8]);
        let mut scratch = std::mem::take(&mut self.scratch);
        for _ in 0..if self.reads_tap { MAX_BURST } else { 0 } {
            let Ok(len) = self.tap.read(&mut scratch) else {
                break;
            };
            self.transmit(&[&scratch[..len]]);
        }
        self.scratch = scratch;
    }

    fn request_wakeup(&mut self) {
        if std::mem::take(&mut self.polling) {
            self.incoming.set_polling(false);
        }
    }

    fn give_back(&mut self, frame: &[u8]) -> bool {
        _ = self.tap.write(frame);
        true
    }
}
