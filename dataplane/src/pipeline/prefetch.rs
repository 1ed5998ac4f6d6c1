//! Fetching table entries for a whole batch before any packet needs them, so that the cache
//! misses of large tables overlap.
//!
//! These are only hints, from a glance at each frame: nothing here is checked or changed.

use super::pass::{Mode, Pass};
use super::{Batch, Frame};
use crate::tables::records::{Sid, action};
use crate::wire::ethernet::EthernetHeader;
use crate::wire::srh::{self, SrhHeader};
use crate::wire::{Address, Header, Ipv6Header, protocol};

/// Tables with fewer prefixes stay in the cache by themselves.
const LARGE: u32 = 4096;

impl<'a, M: Mode> Pass<'a, M> {
    #[inline]
    pub(super) fn prefetch(&self, batch: &Batch) {
        if self.view.root.prefixes >= LARGE {
            batch
                .frames()
                .chunks(Batch::SIZE)
                .for_each(|frames| self.prefetch_frames(frames));
        }
    }

    /// Each round reads what the one before has fetched.
    #[inline(never)]
    fn prefetch_frames(&self, frames: &[Frame]) {
        let (view, root) = (self.view, self.view.root);
        for ip in frames.iter().filter_map(outer) {
            root.sids
                .prefetch(view.window, Address::v6(ip.destination.get()));
            root.steering
                .prefetch(view.window, Address::v6(ip.destination.get()));
        }
        let mut relays = [None; Batch::SIZE];
        for (frame, relay) in frames.iter().zip(&mut relays) {
            *relay = self.prefetch_behavior(frame);
        }
        for (sid, source) in relays.into_iter().flatten() {
            view.relay_table(sid, self.now_ms).prefetch_entry(source);
        }
    }

    /// Returns the SID and the source of a packet for a relay.
    #[inline(always)]
    fn prefetch_behavior(&self, frame: &Frame) -> Option<(&'a Sid, u128)> {
        let (view, ip) = (self.view, outer(frame)?);
        let sid = view.sid(Address::v6(ip.destination.get()))?;
        self.mode.prefetch(sid.counter);
        if sid.action == action::RELAY {
            view.relay_table(sid, self.now_ms)
                .prefetch_bucket(ip.source.get());
            return Some((sid, ip.source.get()));
        }
        if !sid.table.is_null() {
            view.get(sid.table)
                .routes
                .prefetch(view.window, next_destination(frame, ip)?);
        }
        None
    }
}

#[inline(always)]
fn outer(frame: &Frame) -> Option<&Ipv6Header> {
    Ipv6Header::at(frame.bytes(), EthernetHeader::LEN)
}

/// The next segment or, after the last, the inner destination.
#[inline(always)]
fn next_destination(frame: &Frame, ip: &Ipv6Header) -> Option<Address> {
    let mut payload = frame.bytes().get(EthernetHeader::LEN + Ipv6Header::LEN..)?;
    if ip.next_header == protocol::ROUTING {
        let srh = SrhHeader::at(payload, 0)?;
        if let Some(next) = srh.segments_left.checked_sub(1) {
            let segment = payload.get(srh::length(next.into())..)?.first_chunk()?;
            return Some(Address::v6(u128::from_be_bytes(*segment)));
        }
        payload = payload.get(srh.total_length()..)?;
    }
    Ipv6Header::at(payload, 0).map(|inner| Address::v6(inner.destination.get()))
}
