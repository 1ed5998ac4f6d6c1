//! A memif server that does as little as it can, so that the client sets the rate.

use std::os::fd::OwnedFd;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};
use std::sync::atomic::{AtomicU16, fence};
use std::time::{Duration, Instant};

use zerocopy::{FromBytes, IntoBytes};

use crate::Result;
use crate::mapping::Mapping;
use crate::memif::{DESCRIPTORS, FLAGS, HEAD, POLLING, TAIL};

/// The packets under way. A ring holds them all, so none is lost.
const WINDOW: usize = 768;
const BURST: u16 = 64;
/// How many packets ahead the other processor's cache is asked for a buffer.
const AHEAD: u16 = 8;

#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct Descriptor {
    _flags: u16,
    region: u16,
    len: u32,
    offset: u32,
}

pub struct Ring {
    pub region: usize,
    pub start: usize,
    pub size: u16,
    pub tail: u16,
    pub interrupt: OwnedFd,
}

impl Ring {
    fn word<'a>(&self, regions: &'a [Mapping], at: usize) -> &'a AtomicU16 {
        regions[self.region].atomic_u16(self.start + at)
    }

    fn available(&self, regions: &[Mapping]) -> u16 {
        self.word(regions, HEAD)
            .load(Acquire)
            .wrapping_sub(self.tail)
    }

    /// Of the slot that is this far beyond the tail.
    fn descriptor_at(&self, ahead: u16) -> usize {
        let slot = self.tail.wrapping_add(ahead) & (self.size - 1);
        self.start + DESCRIPTORS + 16 * usize::from(slot)
    }

    /// The region, offset and length of that slot's buffer.
    fn buffer(&self, regions: &[Mapping], ahead: u16) -> (usize, usize, usize) {
        let found: Descriptor = regions[self.region].read(self.descriptor_at(ahead));
        (
            found.region.into(),
            found.offset as usize,
            found.len as usize,
        )
    }

    fn advance(&mut self, regions: &[Mapping], count: u16) {
        self.tail = self.tail.wrapping_add(count);
        self.word(regions, TAIL).store(self.tail, Release);
    }
}

pub struct Turn {
    /// Packets a second.
    pub rate: f64,
    /// The share of the time in which the server had nothing to do. Near 0, it set the rate.
    pub waiting: f64,
}

pub struct Server {
    _socket: OwnedFd,
    regions: Vec<Mapping>,
    outgoing: Ring,
    incoming: Ring,
}

impl Server {
    pub fn new(socket: OwnedFd, regions: Vec<Mapping>, outgoing: Ring, incoming: Ring) -> Self {
        incoming.word(&regions, FLAGS).store(POLLING, SeqCst);
        Self {
            _socket: socket,
            regions,
            outgoing,
            incoming,
        }
    }

    /// Sends `frame` for `time`, and waits until each has come back as `expected`.
    pub fn turn(&mut self, frame: &[u8], expected: &[u8], time: Duration) -> Result<Turn> {
        let (start, mut sent, mut received) = (Instant::now(), 0, 0);
        let (mut elapsed, mut waiting) = (Duration::ZERO, Duration::ZERO);
        while elapsed < time || received < sent {
            let before = (sent, received);
            if elapsed < time && sent - received + usize::from(BURST) <= WINDOW {
                sent += self.send(frame)?;
            }
            received += self.receive(expected)?;
            let last = std::mem::replace(&mut elapsed, start.elapsed());
            if before == (sent, received) {
                waiting += elapsed - last;
            }
            if elapsed > time + Duration::from_secs(5) {
                return Err(format!("{} packets were lost", sent - received).into());
            }
        }
        Ok(Turn {
            rate: received as f64 / elapsed.as_secs_f64(),
            waiting: waiting.div_duration_f64(elapsed),
        })
    }

    fn send(&mut self, frame: &[u8]) -> Result<usize> {
        let (ring, regions) = (&mut self.outgoing, &self.regions[..]);
        let available = ring.available(regions);
        let count = available.min(BURST);
        for slot in (BURST..available.min(2 * BURST)).step_by(4) {
            regions[ring.region].prefetch_for_writing(ring.descriptor_at(slot));
        }
        for slot in 0..count {
            if slot + AHEAD < available {
                let (region, offset, _) = ring.buffer(regions, slot + AHEAD);
                lines(offset, frame.len()).for_each(|at| regions[region].prefetch_for_writing(at));
            }
            let (region, offset, _) = ring.buffer(regions, slot);
            regions[region].copy_in(offset, frame);
            regions[ring.region].write(ring.descriptor_at(slot) + 4, frame.len() as u32);
        }
        ring.advance(regions, count);
        fence(SeqCst);
        if ring.word(regions, FLAGS).load(SeqCst) & POLLING == 0 {
            rustix::io::write(&ring.interrupt, 1u64.as_bytes())?;
        }
        Ok(count.into())
    }

    fn receive(&mut self, expected: &[u8]) -> Result<usize> {
        let (ring, regions) = (&mut self.incoming, &self.regions[..]);
        let count = ring.available(regions).min(BURST);
        if count == 0 {
            return Ok(0);
        }
        let (mut buffer, mut returned) = ([0; 2048], 0);
        let prefetch = |slot| {
            let (region, offset, len) = ring.buffer(regions, slot);
            lines(offset, len).for_each(|at| regions[region].prefetch(at));
        };
        for slot in (0..count).step_by(4) {
            regions[ring.region].prefetch(ring.descriptor_at(slot));
        }
        (0..count.min(AHEAD)).for_each(prefetch);
        for slot in 0..count {
            if slot + AHEAD < count {
                prefetch(slot + AHEAD);
            }
            let (region, offset, len) = ring.buffer(regions, slot);
            let frame = buffer.get_mut(..len).ok_or("a frame is too long")?;
            regions[region].copy_out(offset, frame);
            match &*frame {
                frame if frame == expected => returned += 1,
                // The client's own multicast.
                [first, ..] if first & 1 != 0 => {}
                frame => return Err(format!("a frame came back as {frame:02x?}").into()),
            }
        }
        ring.advance(regions, count);
        Ok(returned)
    }
}

fn lines(offset: usize, len: usize) -> impl Iterator<Item = usize> {
    (offset & !63..offset + len).step_by(64)
}
