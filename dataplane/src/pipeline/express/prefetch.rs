//! Large tables: fetching what a packet will read while the packets before it are processed.

use super::behaviors::next_destination;
use super::{IP, Target};
use crate::pipeline::Frame;
use crate::pipeline::pass::{Live, Pass};
use crate::region::prefetch;
use crate::tables::records::{Sid, Steering};
use crate::wire::{Address, Header, Ipv6Header};

/// Tables with fewer prefixes stay in the cache by themselves.
const LARGE: u32 = 4096;

/// So many packets take about as long as a read from memory.
const DISTANCE: usize = 5;
/// More than the frames between being identified and being processed.
const WINDOW: usize = (2 * DISTANCE + 1).next_power_of_two();

impl<'a> Pass<'a, Live<'a>> {
    pub(super) fn tables_outgrow_the_cache(&self) -> bool {
        self.view.root.prefixes >= LARGE
    }

    /// Each frame is visited four times, and each visit reads what the one before has fetched.
    #[inline(never)]
    pub(super) fn process_with_prefetch(&mut self, frames: &mut [Frame]) {
        let mut targets = [None; WINDOW];
        for first in 0..frames.len() + 3 * DISTANCE {
            let [second, third, fourth] =
                [1, 2, 3].map(|visit| first.wrapping_sub(visit * DISTANCE));
            if let Some(frame) = frames.get(first) {
                self.prefetch_target(frame);
            }
            if let Some(frame) = frames.get(second) {
                targets[second % WINDOW] = self.identify(frame);
                self.prefetch_beyond_target(frame, targets[second % WINDOW]);
            }
            if let Some(frame) = frames.get(third) {
                self.prefetch_last(frame, targets[third % WINDOW]);
            }
            if let Some(frame) = frames.get_mut(fourth) {
                self.dispatch(frame, targets[fourth % WINDOW]);
            }
        }
    }

    #[inline(always)]
    fn prefetch_target(&self, frame: &Frame) -> Option<()> {
        let destination = Address::v6(Ipv6Header::at(frame.bytes(), IP)?.destination.get());
        self.view.root.sids.prefetch(self.view.window, destination);
        self.view
            .root
            .steering
            .prefetch(self.view.window, destination);
        Some(())
    }

    #[inline(always)]
    fn prefetch_beyond_target(&self, frame: &Frame, target: Option<Target>) -> Option<()> {
        let view = self.view;
        match target? {
            Target::Steering(steering) | Target::SteeringIpv4(steering) => {
                prefetch(view.get(steering.policy))
            }
            Target::Sid(sid) => {
                prefetch(self.mode.0.counter(sid.counter));
                if !sid.table.is_null() {
                    view.get(sid.table)
                        .routes
                        .prefetch(view.window, next_destination(frame)?);
                } else if !sid.relay.is_null() {
                    view.relay_table(sid, self.now_ms)
                        .prefetch_bucket(source(frame)?);
                } else {
                    prefetch(view.get(sid.policy));
                }
            }
        }
        Some(())
    }

    #[inline(always)]
    fn prefetch_last(&self, frame: &Frame, target: Option<Target>) -> Option<()> {
        let view = self.view;
        match target? {
            Target::Sid(sid) if sid.policy.is_null() => {}
            Target::Sid(sid) if !sid.relay.is_null() => view
                .relay_table(sid, self.now_ms)
                .prefetch_entry(source(frame)?),
            Target::Sid(&Sid { policy, .. })
            | Target::Steering(&Steering { policy, .. })
            | Target::SteeringIpv4(&Steering { policy, .. }) => {
                prefetch(view.get(view.get(policy).lists.element(0)));
                prefetch(self.mode.0.counter(view.get(policy).counter));
            }
        }
        Some(())
    }
}

#[inline(always)]
fn source(frame: &Frame) -> Option<u128> {
    Ipv6Header::at(frame.bytes(), IP).map(|ip| ip.source.get())
}
