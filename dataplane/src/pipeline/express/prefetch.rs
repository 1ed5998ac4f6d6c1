//! Fetching what a whole batch will read, so that the cache misses of large tables overlap.
//!
//! These are only hints: nothing here is checked or changed.

use super::behaviors::next_destination;
use super::{IP, Target};
use crate::pipeline::Frame;
use crate::pipeline::pass::{Live, Pass};
use crate::region::prefetch;
use crate::tables::records::Sid;
use crate::wire::{Address, Header, Ipv6Header};

/// Tables with fewer prefixes stay in the cache by themselves.
const LARGE: u32 = 4096;

impl<'a> Pass<'a, Live<'a>> {
    pub(super) fn tables_outgrow_the_cache(&self) -> bool {
        self.view.root.prefixes >= LARGE
    }

    #[inline(never)]
    pub(super) fn prefetch_targets(&self, frames: &[Frame]) {
        let (root, window) = (self.view.root, self.view.window);
        for ip in frames
            .iter()
            .filter_map(|frame| Ipv6Header::at(frame.bytes(), IP))
        {
            root.sids
                .prefetch(window, Address::v6(ip.destination.get()));
            root.steering
                .prefetch(window, Address::v6(ip.destination.get()));
        }
    }

    /// The second round follows what the first has fetched.
    #[inline(never)]
    pub(super) fn prefetch_for_behaviors(&self, frames: &[Frame], targets: &[Option<Target>]) {
        let mut relays = 0u64;
        for (index, (frame, target)) in frames.iter().zip(targets).enumerate() {
            match target {
                Some(Target::Sid(sid)) => {
                    self.prefetch_for_sid(frame, sid);
                    relays |= u64::from(!sid.relay.is_null()) << index;
                }
                Some(Target::Steering(steering)) => prefetch(self.view.get(steering.policy)),
                None => {}
            }
        }
        while relays != 0 {
            let index = relays.trailing_zeros() as usize;
            relays &= relays - 1;
            if let (Some(Target::Sid(sid)), Some(ip)) =
                (targets[index], Ipv6Header::at(frames[index].bytes(), IP))
            {
                self.view
                    .relay_table(sid, self.now_ms)
                    .prefetch_entry(ip.source.get());
            }
        }
    }

    #[inline(always)]
    fn prefetch_for_sid(&self, frame: &Frame, sid: &Sid) -> Option<()> {
        prefetch(self.mode.0.counter(sid.counter));
        if !sid.table.is_null() {
            self.view
                .get(sid.table)
                .routes
                .prefetch(self.view.window, next_destination(frame)?);
        } else if !sid.relay.is_null() {
            let source = Ipv6Header::at(frame.bytes(), IP)?.source.get();
            self.view
                .relay_table(sid, self.now_ms)
                .prefetch_bucket(source);
        } else {
            prefetch(self.view.get(sid.policy));
        }
        Some(())
    }
}
