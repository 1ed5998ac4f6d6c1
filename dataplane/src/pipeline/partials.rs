//! The packets of which some fragments have come.

use std::ops::Range;
use std::time::Duration;

use super::Frame;
use super::chain::Cursor;
use super::fault::{Result, ensure};
use crate::DropReason::BadFragment;
use crate::wire::{FragmentHeader, Header, Ipv4Header, Ipv6Header, ecn};

/// The fragments of a tunnel are sent together, so far less than RFC 8200's minute will do.
const PATIENCE: Duration = Duration::from_secs(2);
const MAX_PACKETS: usize = 64;
const MAX_FRAGMENTS: usize = 64;

/// The table, the source and destination, and the identification. IPv4's has its protocol above the
/// bits of IPv6's.
type Identity = (u32, [u128; 2], u64);

/// What a fragment's headers say.
pub(super) struct Fragment {
    identity: Identity,
    offset: usize,
    more: bool,
    data_at: usize,
    /// IPv6's Fragment header.
    header: Option<Cursor>,
}

impl Fragment {
    pub fn ipv6(frame: &Frame, table: u32, at: Cursor) -> Result<Self> {
        let header = frame.header::<FragmentHeader>(at.offset)?;
        let ends = [frame.source()?.bits, frame.destination()?.bits];
        Ok(Self {
            identity: (table, ends, header.identification.get().into()),
            offset: header.offset(),
            more: header.more(),
            data_at: at.offset + FragmentHeader::LEN,
            header: Some(at),
        })
    }

    /// Of a packet that has been validated.
    pub fn ipv4(frame: &Frame, table: u32) -> Result<Self> {
        let ip = frame.ipv4()?;
        let ends = [frame.source()?.bits, frame.destination()?.bits];
        let identification = u64::from(ip.protocol) << 32 | u64::from(ip.identification.get());
        let offset = 8 * usize::from(ip.flags_and_offset.get() & Ipv4Header::OFFSET);
        ensure(u16::try_from(offset + frame.len()).is_ok(), BadFragment)?;
        Ok(Self {
            identity: (table, ends, identification),
            offset,
            more: ip.has(Ipv4Header::MORE_FRAGMENTS),
            data_at: ip.header_length(),
            header: None,
        })
    }
}

pub(super) enum Outcome {
    Kept,
    /// With the header that took the place of IPv6's Fragment header.
    Whole(Option<Cursor>),
}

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
    fn add(&mut self, fragment: &Fragment, data: &[u8]) -> bool {
        let piece = fragment.offset..fragment.offset + data.len();
        if self.pieces.contains(&piece) {
            return self.data[piece] == *data;
        }
        let overlaps = self
            .pieces
            .iter()
            .any(|other| other.start < piece.end && piece.start < other.end);
        if overlaps
            || self.pieces.len() == MAX_FRAGMENTS
            || (!fragment.more && self.length.replace(piece.end).is_some())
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

    /// Makes `frame` the whole packet. Of IPv6, returns the header that follows the Fragment header.
    fn assemble(&self, frame: &mut Frame) -> Result<Option<Cursor>> {
        let length = self.headers.len() + self.data.len();
        let uncounted = self.fragment_header.map_or(0, |_| Ipv6Header::LEN);
        let stated = u16::try_from(length - uncounted).map_err(|_| BadFragment)?;
        // A mark must be neither lost, nor put on a packet that cannot carry it (RFC 3168 5.3).
        ensure(!(self.congested && self.not_ect), BadFragment)?;
        let mark = if self.congested { ecn::CE } else { 0 };
        frame.resize(length);
        let (headers, data) = frame.bytes_mut().split_at_mut(self.headers.len());
        headers.copy_from_slice(&self.headers);
        data.copy_from_slice(&self.data);
        let Some(at) = self.fragment_header else {
            let ip = Ipv4Header::at_mut(headers, 0).ok_or(BadFragment)?;
            (ip.total_length, ip.flags_and_offset) = (stated.into(), 0.into());
            ip.traffic_class |= mark;
            Ipv4Header::fill_checksum(headers);
            return Ok(None);
        };
        let ip = frame.ipv6_mut()?;
        ip.payload_length.set(stated);
        ip.set_flow(ip.traffic_class() | mark, ip.flow_label());
        let next_header = frame.header::<FragmentHeader>(at.offset)?.next_header;
        at.remove(frame, next_header, FragmentHeader::LEN).map(Some)
    }
}

#[derive(Default)]
pub(super) struct Partials {
    /// Those in use come first, oldest first. The others only keep their buffers.
    partials: Vec<Partial>,
    used: usize,
}

impl Partials {
    /// Takes a fragment. If that completes its packet, the frame becomes the packet. `evicted` is
    /// called if an older packet is given up to make room.
    pub fn add(
        &mut self,
        frame: &mut Frame,
        fragment: &Fragment,
        now: Duration,
        evicted: impl FnOnce(),
    ) -> Result<Outcome> {
        let (identity, (class, _)) = (fragment.identity, frame.class_and_hop_limit()?);
        let index = self.position(identity).unwrap_or_else(|| {
            if self.used == MAX_PACKETS {
                self.release(0);
                evicted();
            }
            self.start(identity, now)
        });
        let partial = &mut self.partials[index];
        let (headers, data) = frame.bytes().split_at(fragment.data_at);
        if !partial.add(fragment, data) {
            self.release(index);
            return Err(BadFragment.into());
        }
        if fragment.offset == 0 {
            headers.clone_into(&mut partial.headers);
            partial.fragment_header = fragment.header;
        }
        partial.congested |= class & ecn::MASK == ecn::CE;
        partial.not_ect |= class & ecn::MASK == ecn::NOT_ECT;
        if !partial.is_complete() {
            return Ok(Outcome::Kept);
        }
        let next = partial.assemble(frame);
        self.release(index);
        next.map(Outcome::Whole)
    }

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
