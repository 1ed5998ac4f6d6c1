//! The IPv6 extension header chain of a packet that is addressed to us (RFC 8200 4).

use super::Frame;
use super::fault::{Fault, Report, Result, ensure};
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

    #[inline]
    fn is_options(self) -> bool {
        matches!(
            self.protocol,
            protocol::HOP_BY_HOP | protocol::DESTINATION_OPTIONS
        )
    }

    #[inline(always)]
    fn past_options(self, frame: &Frame) -> Result<Self> {
        if self.is_options() {
            self.process_options(frame.bytes())
        } else {
            Ok(self)
        }
    }

    /// We know no option but padding, so each is treated as its type's two high bits say.
    #[cold]
    fn process_options(mut self, packet: &[u8]) -> Result<Self> {
        while self.is_options() {
            let misplaced = Report::UnrecognizedNextHeader {
                pointer: self.named_at as u16,
            };
            let in_place = self.protocol != protocol::HOP_BY_HOP || self.offset == Ipv6Header::LEN;
            ensure(in_place, Fault::reported(BadExtensionHeader, misplaced))?;
            let length = 8 + 8 * usize::from(*packet.get(self.offset + 1).ok_or(Truncated)?);
            let header = packet
                .get(self.offset..self.offset + length)
                .ok_or(Truncated)?;
            let mut options = &header[2..];
            while let [kind, rest @ ..] = options {
                let pointer = (self.offset + length - options.len()) as u16;
                options = match (kind, rest) {
                    (0, _) => rest,
                    (..0x40, [size, data @ ..]) => {
                        data.get(usize::from(*size)..).ok_or(BadExtensionHeader)?
                    }
                    (..0x40, []) => return Err(BadExtensionHeader.into()),
                    (0x40..0x80, _) => return Err(UnknownOption.into()),
                    _ => {
                        return Err(Fault::reported(
                            UnknownOption,
                            Report::UnrecognizedOption { pointer },
                        ));
                    }
                };
            }
            self = self.next(header[0], length);
        }
        Ok(self)
    }

    /// Moves to the next SRH and returns it, or to the first header that is neither options nor
    /// a routing header.
    #[inline(always)]
    pub fn find_srh(&mut self, frame: &Frame) -> Result<Option<Srh>> {
        while self.protocol == protocol::ROUTING {
            let routing = Srh {
                at: *self,
                header: *frame.header(self.offset)?,
            };
            ensure(
                self.offset + routing.header.total_length() <= frame.len(),
                Truncated,
            )?;
            if routing.header.routing_type == srh::ROUTING_TYPE {
                return Ok(Some(routing));
            }
            let unknown =
                Fault::erroneous(UnknownRoutingType, self.offset + SrhHeader::ROUTING_TYPE_AT);
            ensure(routing.header.segments_left == 0, unknown)?;
            *self = routing.skip(frame)?;
        }
        Ok(None)
    }

    /// The upper-layer or Fragment header. No segment may be left on the way there.
    #[inline(always)]
    pub fn last(mut self, frame: &Frame) -> Result<Self> {
        self = self.past_options(frame)?;
        while let Some(srh) = self.find_srh(frame)? {
            ensure(srh.header.segments_left == 0, srh.fault(SegmentsLeft))?;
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

/// An SRH that lies wholly inside its packet. Its TLVs are carried along, unread.
#[derive(Clone, Copy)]
pub(super) struct Srh {
    at: Cursor,
    pub header: SrhHeader,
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
        let SrhHeader {
            length,
            last_entry,
            segments_left,
            ..
        } = self.header;
        ensure(
            last_entry < length / 2 && segments_left <= last_entry + slack,
            self.fault(BadSrh),
        )
    }

    /// `Segment List[index]`.
    #[inline]
    pub fn segment(&self, frame: &Frame, index: u8) -> Result<u128> {
        ensure(index < self.header.length / 2, self.fault(BadSrh))?;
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
            .next(self.header.next_header, self.header.total_length())
            .past_options(frame)
    }

    /// Takes the SRH out of the packet, and returns the header that took its place.
    #[inline]
    pub fn pop(&self, frame: &mut Frame) -> Result<Cursor> {
        self.at
            .remove(frame, self.header.next_header, self.header.total_length())
    }
}
