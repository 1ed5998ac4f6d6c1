//! Reassembly of packets that are addressed to a SID (RFC 8200 4.5), such as a tunnel that its
//! entry point had to fragment. Each thread has its own: fragments of one packet share a queue.

use std::ops::Range;
use std::time::Duration;

use super::Frame;
use super::chain::Cursor;
use super::fault::{Fault, Result, ensure};
use super::pass::{Mode, Pass};
use crate::DropReason::{BadFragment, ReassemblyFailed};
use crate::wire::{FragmentHeader, Header, Ipv6Header, ecn};

/// The fragments of a tunnel are sent together, so far less than RFC 8200's minute will do.
const PATIENCE: Duration = Duration::from_secs(2);
const MAX_PACKETS: usize = 64;
const MAX_FRAGMENTS: usize = 64;

type Identity = (u128, u128, u32);

/// A packet of which a part has come.
#[derive(Default)]
struct Partial {
    identity: Identity,
    deadline: Duration,
    /// The first fragment up to its data, and its Fragment header. Only its headers are kept.
    headers: Vec<u8>,
    fragment_header: Option<Cursor>,
    /// Some fragment has a congestion mark.
    congested: bool,
    /// Some fragment is not ECN-capable.
    not_ect: bool,
    /// Known once the last fragment has come.
    length: Option<usize>,
    pieces: Vec<Range<usize>>,
    data: Vec<u8>,
}

impl Partial {
    /// Returns whether it fits with the others. A copy of one of them does (RFC 8200 4.5).
    fn add(&mut self, header: &FragmentHeader, data: &[u8]) -> bool {
        let piece = header.offset()..header.offset() + data.len();
        if self.pieces.contains(&piece) {
            return self.data[piece] == *data;
        }
        let overlaps = self
            .pieces
            .iter()
            .any(|other| other.start < piece.end && piece.start < other.end);
        if overlaps
            || self.pieces.len() == MAX_FRAGMENTS
            || (!header.more() && self.length.replace(piece.end).is_some())
        {
            return false;
        }
        self.data.resize(self.data.len().max(piece.end), 0);
        self.data[piece.clone()].copy_from_slice(data);
        self.pieces.push(piece);
        self.length.is_none_or(|length| length == self.data.len())
    }

    fn is_complete(&self) -> bool {
        self.length == Some(self.pieces.iter().map(Range::len).sum())
    }

    /// Makes `frame` the whole packet, and returns the header that follows the Fragment header.
    fn assemble(&self, frame: &mut Frame) -> Result<Cursor> {
        let at = self.fragment_header.ok_or(BadFragment)?;
        let length = self.headers.len() + self.data.len();
        let payload_length = u16::try_from(length - Ipv6Header::LEN).map_err(|_| BadFragment)?;
        // A mark must be neither lost, nor put on a packet that cannot carry it (RFC 3168 5.3).
        ensure(!(self.congested && self.not_ect), BadFragment)?;
        frame.resize(length);
        let (headers, data) = frame.bytes_mut().split_at_mut(self.headers.len());
        headers.copy_from_slice(&self.headers);
        data.copy_from_slice(&self.data);
        let ip = frame.ipv6_mut()?;
        ip.payload_length.set(payload_length);
        if self.congested {
            ip.set_flow(ip.traffic_class() | ecn::CE, ip.flow_label());
        }
        let next_header = frame.header::<FragmentHeader>(at.offset)?.next_header;
        at.remove(frame, next_header, FragmentHeader::LEN)
    }
}

#[derive(Default)]
pub(super) struct Reassembly {
    /// Those in use come first, oldest first. The others only keep their buffers.
    partials: Vec<Partial>,
    used: usize,
}

impl Reassembly {
    /// Gives up the packets whose time has run out, and returns how many.
    pub fn expire(&mut self, now: Duration) -> u64 {
        let mut expired = 0;
        while self.used > 0 && self.partials[0].deadline <= now {
            self.release(0);
            expired += 1;
        }
        expired
    }

    fn release(&mut self, index: usize) {
        self.partials[index..self.used].rotate_left(1);
        self.used -= 1;
    }

    fn position(&self, identity: Identity) -> Option<usize> {
        self.partials[..self.used]
            .iter()
            .position(|partial| partial.identity == identity)
    }

    fn start(&mut self, identity: Identity, now: Duration) -> usize {
        if self.used == self.partials.len() {
            self.partials.push(Partial::default());
        }
        let partial = &mut self.partials[self.used];
        (partial.identity, partial.deadline, partial.length) = (identity, now + PATIENCE, None);
        (partial.fragment_header, partial.congested, partial.not_ect) = (None, false, false);
        partial.pieces.clear();
        partial.data.clear();
        self.used += 1;
        self.used - 1
    }
}

impl<M: Mode> Pass<'_, M> {
    /// Takes the fragment whose header is at `at`. If that completes its packet, the frame becomes
    /// the packet, and the header that took the Fragment header's place is returned.
    pub(super) fn reassemble(&mut self, frame: &mut Frame, at: Cursor) -> Result<Option<Cursor>> {
        let (ip, header) = (*frame.ipv6()?, *frame.header::<FragmentHeader>(at.offset)?);
        let data_at = at.offset + FragmentHeader::LEN;
        let length = frame.len() - data_at;
        // One Fragment header is all that a packet may have (RFC 8200 4.1).
        ensure(
            !std::mem::replace(&mut frame.progress.reassembled, true),
            BadFragment,
        )?;
        ensure(
            !header.more() || (length > 0 && length.is_multiple_of(8)),
            Fault::erroneous(BadFragment, 4),
        )?;
        ensure(
            u16::try_from(data_at - Ipv6Header::LEN + header.offset() + length).is_ok(),
            Fault::erroneous(BadFragment, at.offset + 2),
        )?;
        if header.offset() == 0 && !header.more() {
            return at
                .remove(frame, header.next_header, FragmentHeader::LEN)
                .map(Some); // RFC 6946
        }

        let index = self.partial_for((
            ip.source.get(),
            ip.destination.get(),
            header.identification.get(),
        ));
        let reassembly = &mut self.memory.reassembly;
        let partial = &mut reassembly.partials[index];
        let (headers, data) = frame.bytes().split_at(data_at);
        if !partial.add(&header, data) {
            reassembly.release(index);
            return Err(BadFragment.into());
        }
        if header.offset() == 0 {
            headers.clone_into(&mut partial.headers);
            partial.fragment_header = Some(at);
        }
        partial.congested |= ip.is_congested();
        partial.not_ect |= ip.traffic_class() & ecn::MASK == ecn::NOT_ECT;
        if !partial.is_complete() {
            self.mode.note("reassemble", || {
                "the fragment is kept until the others come".into()
            });
            return Ok(None);
        }
        let next = partial.assemble(frame);
        reassembly.release(index);
        self.mode
            .note("reassemble", || "the packet is whole".into());
        next.map(Some)
    }

    fn partial_for(&mut self, identity: Identity) -> usize {
        if let Some(index) = self.memory.reassembly.position(identity) {
            return index;
        }
        if self.memory.reassembly.used == MAX_PACKETS {
            self.memory.reassembly.release(0);
            self.mode.count(ReassemblyFailed as u32, 1, 0);
        }
        self.memory.reassembly.start(identity, self.now)
    }
}
