//! Fetching what the next stage will read, so that the cache misses of large tables overlap.
//!
//! These are only hints: nothing here is checked or changed.

use super::Frame;
use super::pass::{Mode, Pass, Step};
use crate::tables::records::{Sid, Table, action};
use crate::wire::ethernet::EthernetHeader;
use crate::wire::{Address, Header, Ipv6Header};

/// Tables with fewer prefixes stay in the cache by themselves.
const LARGE: u32 = 4096;

impl<'a, M: Mode> Pass<'a, M> {
    #[inline(always)]
    fn is_large(&self) -> bool {
        self.view.root.prefixes >= LARGE
    }

    /// Before ingress.
    pub(super) fn prefetch_destinations(&self, frames: &[Frame]) {
        if !self.is_large() {
            return;
        }
        let (root, window) = (self.view.root, self.view.window);
        for ip in frames
            .iter()
            .filter_map(|frame| Ipv6Header::at(frame.bytes(), EthernetHeader::LEN))
        {
            root.sids
                .prefetch(window, Address::v6(ip.destination.get()));
            root.steering
                .prefetch(window, Address::v6(ip.destination.get()));
        }
    }

    /// Before a SID's behaviour.
    #[inline(always)]
    pub(super) fn prefetch_state(&self, frame: &Frame, sid: &Sid) {
        if self.is_large() {
            self.mode.prefetch(sid.counter);
            if let (action::RELAY, Ok(ip)) = (sid.action, frame.ipv6()) {
                self.view
                    .relay_table(sid, self.now_ms)
                    .prefetch_bucket(ip.source.get());
            }
        }
    }

    /// Once the buckets that lead to them have come.
    pub(super) fn prefetch_relay_entries(&self, frames: &[Frame], steps: &[Step]) {
        if !self.is_large() || self.view.root.relays == 0 {
            return;
        }
        for (frame, step) in frames.iter().zip(steps) {
            if let (
                Step::Sid(
                    sid @ Sid {
                        action: action::RELAY,
                        ..
                    },
                ),
                Ok(ip),
            ) = (step, frame.ipv6())
            {
                self.view
                    .relay_table(sid, self.now_ms)
                    .prefetch_entry(ip.source.get());
            }
        }
    }

    /// Before the lookup.
    #[inline(always)]
    pub(super) fn prefetch_route(&self, frame: &Frame, table: &Table) {
        if self.is_large()
            && let Ok(destination) = frame.destination()
        {
            table.routes.prefetch(self.view.window, destination);
        }
    }
}
