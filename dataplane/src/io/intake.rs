//! Where a queue puts what it receives.

use std::net::IpAddr;

use super::offload::{self, Offload};
use super::{ETHERNET_LEN, VLAN_TAG_LEN};
use crate::DropReason;
use crate::pipeline::{Batch, Origin, Pipeline};
use crate::sys::mapping::Mapping;

const MACS_LEN: usize = 12;

/// Fills a batch with frames as the pipeline wants them: untagged, whole, and one to a packet.
pub struct Intake<'a> {
    pub batch: &'a mut Batch,
    pub pipeline: &'a Pipeline,
    pub ifindex: u32,
}

impl Intake<'_> {
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.batch.is_full()
    }

    pub(super) fn drop_frame(&mut self, reason: DropReason) {
        self.pipeline.count_drop(reason, 1);
    }

    /// Room for a frame.
    #[inline]
    pub(super) fn push(&mut self, len: usize, tagged: bool) -> &mut [u8] {
        self.batch.push(
            Origin::Port {
                ifindex: self.ifindex,
                tagged,
            },
            len,
        )
    }

    /// Takes a frame out of a ring, less its VLAN tag if it has one.
    #[inline]
    pub(super) fn copy(&mut self, ring: &Mapping, offset: usize, len: usize) -> &mut [u8] {
        let tag = (len >= ETHERNET_LEN + VLAN_TAG_LEN).then(|| ring.read(offset + MACS_LEN));
        let Some(vlan) = tag.and_then(vlan_id) else {
            let frame = self.push(len, false);
            ring.copy_out(offset, frame);
            return frame;
        };
        let frame = self.push(len - VLAN_TAG_LEN, vlan != 0);
        ring.copy_out(offset, &mut frame[..MACS_LEN]);
        ring.copy_out(offset + MACS_LEN + VLAN_TAG_LEN, &mut frame[MACS_LEN..]);
        frame
    }

    /// Takes a frame that is in our own memory, less its VLAN tag if it has one.
    pub(super) fn copy_slice(&mut self, frame: &[u8]) {
        let ([macs, rest], tagged) = untag(frame);
        let copy = self.push(macs.len() + rest.len(), tagged);
        copy[..macs.len()].copy_from_slice(macs);
        copy[macs.len()..].copy_from_slice(rest);
    }

    /// Takes an untagged frame whose sender left work to a network card, and does that work.
    pub(super) fn finish(&mut self, frame: &[u8], offload: &Offload, tagged: bool) {
        // The host's own bulk transfers come this way too, and are not worth cutting up.
        if !destination(frame).is_some_and(|address| self.pipeline.reader().read().claims(address))
        {
            return;
        }
        let origin = Origin::Port {
            ifindex: self.ifindex,
            tagged,
        };
        if offload::segment(frame, offload, self.batch, origin).is_none() {
            self.drop_frame(DropReason::BadOffload);
        }
    }
}

/// What comes before and after a frame's VLAN tag, and whether the frame counts as tagged. With
/// VLAN 0 it does not: that tag carries only a priority.
pub fn untag(frame: &[u8]) -> ([&[u8]; 2], bool) {
    let (macs, rest) = frame.split_at(MACS_LEN.min(frame.len()));
    let whole = frame.len() >= ETHERNET_LEN + VLAN_TAG_LEN;
    match rest.first_chunk().copied().and_then(vlan_id) {
        Some(vlan) if whole => ([macs, &rest[VLAN_TAG_LEN..]], vlan != 0),
        _ => ([macs, rest], false),
    }
}

/// The VLAN of an 802.1Q tag, if these octets are one.
#[inline]
pub fn vlan_id([a, b, c, d]: [u8; 4]) -> Option<u16> {
    ([a, b] == [0x81, 0x00]).then(|| u16::from_be_bytes([c, d]) & 0xfff)
}

fn destination(frame: &[u8]) -> Option<IpAddr> {
    let packet = frame.get(ETHERNET_LEN..)?;
    match packet.first()? >> 4 {
        4 => packet
            .get(16..)?
            .first_chunk::<4>()
            .copied()
            .map(IpAddr::from),
        _ => packet
            .get(24..)?
            .first_chunk::<16>()
            .copied()
            .map(IpAddr::from),
    }
}
