//! The IPv6 extension header chain of a packet that is addressed to us (RFC 8200 4).

use super::Frame;
use super::fault::{Fault, Problem, Result, ensure};
use crate::DropReason::{
    BadExtensionHeader, BadSrh, SegmentsLeft, Truncated, UnknownOption, UnknownRoutingType,
};
use crate::wire::srh::{self, SrhHeader};
use crate::wire::{Header, Ipv6Header, protocol};

/// A header of the chain.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub protocol: u8,
    pub offset: usize,
    /// The offset of the Next Header field that names it.
    pub named_at: usize,
}

impl Cursor {
    /// The header after the fixed one and any options.
    #[inline(always)]
    pub fn first(frame: &Frame) -> Result<Self> {
        let protocol = frame.ipv6()?.next_header;
        Self {
            protocol,
            offset: Ipv6Header::LEN,
            named_at: Ipv6Header::NEXT_HEADER_AT,
        }
        .past_options(frame)
    }

    #[inline]
    fn next(self, protocol: u8, length: usize) -> Self {
        Self {
            protocol,
            offset: self.offset + length,
            named_at: self.offset,
        }
    }

    #[inline(always)]
    fn past_options(mut self, frame: &Frame) -> Result<Self> {
        while matches!(
            self.protocol,
            protocol::HOP_BY_HOP | protocol::DESTINATION_OPTIONS
        ) {
            let in_place = self.protocol != protocol::HOP_BY_HOP || self.offset == Ipv6Header::LEN;
            ensure(
                in_place,
                Fault::problem(
                    BadExtensionHeader,
                    Problem::UnrecognizedNextHeader,
                    self.named_at,
                ),
            )?;
            let length = process_options(frame.bytes(), self.offset)?;
            self = self.next(frame.bytes()[self.offset], length);
        }
        Ok(self)
    }

    /// Moves to the next SRH and returns it, or to the first header that is neither options nor
    /// a routing header.
    #[inline(always)]
    pub fn find_srh(&mut self, frame: &Frame) -> Result<Option<Srh>> {
        while self.protocol == protocol::ROUTING {
            let header: &SrhHeader = frame.header(self.offset)?;
            let &SrhHeader {
                next_header,
                last_entry,
                segments_left,
                ..
            } = header;
            let routing = Srh {
                at: *self,
                length: header.total_length(),
                next_header,
                last_entry,
                segments_left,
            };
            ensure(self.offset + routing.length <= frame.len(), Truncated)?;
            if header.routing_type == srh::ROUTING_TYPE {
                return Ok(Some(routing));
            }
            let unknown =
                Fault::erroneous(UnknownRoutingType, self.offset + SrhHeader::ROUTING_TYPE_AT);
            ensure(routing.segments_left == 0, unknown)?;
            *self = routing.skip(frame)?;
        }
        Ok(None)
    }

    /// The upper-layer or Fragment header. No segment may be left on the way there.
    #[inline(always)]
    pub fn last(mut self, frame: &Frame) -> Result<Self> {
        self = self.past_options(frame)?;
        while let Some(srh) = self.find_srh(frame)? {
            ensure(srh.segments_left == 0, srh.fault(SegmentsLeft))?;
            self = srh.skip(frame)?;
        }
        Ok(self)
    }

    /// Removes this header, which is `length` long and names `next`; returns where that is now.
    #[inline]
    pub fn remove(self, frame: &mut Frame, next: u8, length: usize) -> Result<Self> {
        let ip = frame.ipv6_mut()?;
        ip.payload_length
            .set(ip.payload_length.get() - length as u16);
        frame.bytes_mut()[self.named_at] = next;
        frame.bytes_mut().copy_within(..self.offset, length);
        frame.pull(length);
        Ok(Self {
            protocol: next,
            ..self
        })
    }
}

/// Checks the options header at `offset`, and returns its length. We know no option but padding,
/// so each is treated as the two high bits of its type say.
#[cold]
#[inline(never)]
fn process_options(packet: &[u8], offset: usize) -> Result<usize> {
    let length = 8 + 8 * usize::from(*packet.get(offset + 1).ok_or(Truncated)?);
    let mut options = packet.get(offset + 2..offset + length).ok_or(Truncated)?;
    while let [kind, rest @ ..] = options {
        let pointer = offset + length - options.len();
        options = match (kind, rest) {
            (0, _) => rest,
            (..0x40, [size, data @ ..]) => {
                data.get(usize::from(*size)..).ok_or(BadExtensionHeader)?
            }
            (..0x40, []) => return Err(BadExtensionHeader.into()),
            (0x40..0x80, _) => return Err(UnknownOption.into()),
            _ => {
                return Err(Fault::problem(
                    UnknownOption,
                    Problem::UnrecognizedOption,
                    pointer,
                ));
            }
        };
    }
    Ok(length)
}

/// An SRH that lies wholly inside its packet. Its TLVs are carried along, unread.
#[derive(Clone, Copy)]
pub(super) struct Srh {
    at: Cursor,
    length: usize,
    next_header: u8,
    last_entry: u8,
    pub segments_left: u8,
}

impl Srh {
    /// Parameter Problem, pointing at Segments Left.
    #[inline]
    fn fault(&self, reason: crate::DropReason) -> Fault {
        Fault::erroneous(reason, self.at.offset + SrhHeader::SEGMENTS_LEFT_AT)
    }

    /// Fails if Last Entry is above `max_LE`, or Segments Left above Last Entry plus `slack`.
    #[inline]
    pub fn check(&self, slack: u8) -> Result {
        let fits = self.holds(self.last_entry) && self.segments_left <= self.last_entry + slack;
        ensure(fits, self.fault(BadSrh))
    }

    #[inline]
    fn holds(&self, index: u8) -> bool {
        srh::length(usize::from(index) + 1) <= self.length
    }

    /// `Segment List[index]`.
    #[inline]
    pub fn segment(&self, frame: &Frame, index: u8) -> Result<u128> {
        ensure(self.holds(index), self.fault(BadSrh))?;
        let bytes = frame
            .bytes()
            .get(self.at.offset + srh::length(index.into())..);
        Ok(u128::from_be_bytes(
            *bytes.and_then(<[u8]>::first_chunk).ok_or(Truncated)?,
        ))
    }

    #[inline]
    pub fn set_segments_left(&self, frame: &mut Frame, segments_left: u8) {
        frame.bytes_mut()[self.at.offset + SrhHeader::SEGMENTS_LEFT_AT] = segments_left;
    }

    /// The next header that is not options.
    #[inline(always)]
    pub fn skip(&self, frame: &Frame) -> Result<Cursor> {
        self.at
            .next(self.next_header, self.length)
            .past_options(frame)
    }

    /// Takes the SRH out of the packet, and returns the header that took its place.
    #[inline]
    pub fn pop(&self, frame: &mut Frame) -> Result<Cursor> {
        self.at.remove(frame, self.next_header, self.length)
    }
}
