//! Where a queue puts what it receives.

use std::net::IpAddr;
use std::sync::Arc;

use super::offload::{self, Offload};
use super::{ETHERNET_LEN, VLAN_TAG_LEN};
use crate::DropReason;
use crate::pipeline::{Batch, Origin, Pipeline, is_srv6};
use crate::sys::mapping::Mapping;
use crate::wire::protocol::ROUTING;
use crate::wire::{Family, Header, Ipv6Header};

const MACS_LEN: usize = 12;

/// What is fetched of a long frame. The shortcut reads no further than an IP header behind an SRH.
const HEAD: usize = 192;
const IPV6_PAYLOAD: usize = ETHERNET_LEN + Ipv6Header::LEN;
const LONGEST_SRH_IN_HEAD: usize = HEAD - IPV6_PAYLOAD - Ipv6Header::LEN;

/// Up to this length a frame is cheaper to copy whole.
const SHORT: usize = HEAD + 64;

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
    #[inline(always)]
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

    /// Takes an untagged frame. Most of a long one stays in the ring, which must keep it until the
    /// batch has been sent.
    #[inline(always)]
    pub(super) fn borrow(&mut self, ring: &Arc<Mapping>, offset: usize, len: usize) {
        if len <= SHORT {
            return ring.copy_out(offset, self.push(len, false));
        }
        let origin = Origin::Port {
            ifindex: self.ifindex,
            tagged: false,
        };
        let frame = (self.batch).push_head(origin, ring, offset..offset + len, HEAD);
        // Judged by our copy, as the ring may have changed.
        let head = frame.bytes();
        let srh_len = 8 + 8 * usize::from(head[IPV6_PAYLOAD + 1]);
        if head[ETHERNET_LEN + Ipv6Header::NEXT_HEADER_AT] == ROUTING
            && srh_len > LONGEST_SRH_IN_HEAD
        {
            frame.complete();
        }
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
        let tables = self.pipeline.reader().read();
        let may_be_ours = |address: IpAddr| {
            let (view, bits) = (tables.view(), address.into());
            tables.claims(address) || (view.is_in_block(bits) && !view.is_local(bits))
        };
        let is_port_ours = || {
            let packet = frame.get(ETHERNET_LEN..).unwrap_or_default();
            let (view, family) = (tables.view(), Family::of(packet));
            let (port, destination) = (view.port(self.ifindex), destination(frame)?.into());
            Some(match view.vpn_of(port, family) {
                Some(table) => table.is_sole_host.is_set() || !view.is_gateway(table, destination),
                None => view.matches_flow_rule(port, packet, family) && !view.is_local(destination),
            })
        };
        if !is_srv6(frame)
            && !destination(frame).is_some_and(may_be_ours)
            && is_port_ours() != Some(true)
        {
            return;
        }
        drop(tables);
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
