//! Reassembly of packets that are addressed to a SID (RFC 8200 4.5), such as a tunnel that its
//! entry point had to fragment, or to a VPN's gateway. Each thread has its own: fragments of one
//! packet share a queue.

use super::Frame;
use super::chain::Cursor;
use super::fault::{Fault, Result, ensure};
use super::partials::{Fragment, Outcome};
use super::pass::{Mode, Pass};
use crate::DropReason::{BadFragment, ReassemblyFailed};
use crate::spec::MAIN_TABLE;
use crate::wire::{Family, FragmentHeader, Header, Ipv6Header, protocol};

impl<M: Mode> Pass<'_, M> {
    /// Takes the fragment whose header is at `at`. If that completes its packet, the frame becomes
    /// the packet, and the header that took the Fragment header's place is returned.
    pub(super) fn reassemble(&mut self, frame: &mut Frame, at: Cursor) -> Result<Option<Cursor>> {
        Ok(match self.reassemble_ipv6(frame, MAIN_TABLE, at)? {
            Outcome::Kept => None,
            Outcome::Whole(next) => next,
        })
    }

    /// The same for a fragment of either family in a VPN. Returns whether the frame is now whole.
    pub(super) fn reassemble_in_vpn(&mut self, frame: &mut Frame, table: u32) -> Result<bool> {
        let abandoned = self.memory.tenants_partials.expire(self.now);
        self.mode.count(ReassemblyFailed as u32, abandoned, 0);
        let outcome = if frame.progress.family == Family::V4 {
            self.keep_fragment(frame, table, &Fragment::ipv4(frame, table)?)?
        } else {
            let at = Cursor::first(frame)?.last(frame)?;
            ensure(at.protocol == protocol::FRAGMENT, BadFragment)?;
            self.reassemble_ipv6(frame, table, at)?
        };
        Ok(matches!(outcome, Outcome::Whole(_)))
    }

    fn reassemble_ipv6(&mut self, frame: &mut Frame, table: u32, at: Cursor) -> Result<Outcome> {
        let header = *frame.header::<FragmentHeader>(at.offset)?;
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
            let next = at.remove(frame, header.next_header, FragmentHeader::LEN)?;
            return Ok(Outcome::Whole(Some(next))); // RFC 6946
        }
        self.keep_fragment(frame, table, &Fragment::ipv6(frame, table, at)?)
    }

    fn keep_fragment(&mut self, frame: &mut Frame, table: u32, it: &Fragment) -> Result<Outcome> {
        let partials = match table {
            MAIN_TABLE => &mut self.memory.partials,
            _ => &mut self.memory.tenants_partials,
        };
        let evicted = || self.mode.count(ReassemblyFailed as u32, 1, 0);
        let outcome = partials.add(frame, it, self.now, evicted)?;
        self.mode.note("reassemble", || match outcome {
            Outcome::Whole(_) => "the packet is whole".into(),
            Outcome::Kept => "the fragment is kept until the others come".into(),
        });
        Ok(outcome)
    }
}
