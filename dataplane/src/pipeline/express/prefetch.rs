//! Large tables: fetching what a packet will read while the packets before it are processed.

use std::ops::Range;

use super::behaviors::next_destination;
use super::{IP, Target, require};
use crate::pipeline::pass::{Live, Pass};
use crate::pipeline::{Batch, Frame};
use crate::region::{Ref, prefetch};
use crate::tables::records::{Policy, Sid, action, leads_to};
use crate::wire::{Address, Header, Ipv6Header};

/// Tables with fewer prefixes stay in the cache by themselves.
const LARGE: u32 = 4096;

/// So many packets take about as long as a read from memory. The fetches of many more would
/// overflow the processor's queue, and be dropped.
const GROUP: usize = 4;

impl<'a> Pass<'a, Live<'a>> {
    pub(super) fn tables_outgrow_the_cache(&self) -> bool {
        self.view.root.prefixes >= LARGE
    }

    /// Visits each group of frames four times. Each visit reads what the one before has fetched.
    #[inline(never)]
    pub(super) fn process_with_prefetch(&mut self, frames: &mut [Frame]) {
        let targets = &mut [None; Batch::SIZE][..frames.len()];
        let mut any_tunnel = false;
        for turn in 0..frames.len().div_ceil(GROUP) + 3 {
            let [first, second, third, fourth] =
                [0, 1, 2, 3].map(|lag| group(turn.wrapping_sub(lag), frames.len()));
            for frame in &frames[first] {
                self.prefetch_target(frame);
            }
            for (frame, target) in frames[second.clone()].iter().zip(&mut targets[second]) {
                *target = self.identify(frame);
                match *target {
                    Some(Target::Sid(sid)) if sid.action != action::BIND => {
                        self.prefetch_route(frame, sid)
                    }
                    Some(target) => {
                        any_tunnel = true;
                        self.prefetch_policy(frame, target)
                    }
                    None => None,
                };
            }
            if any_tunnel {
                for (frame, &target) in frames[third.clone()].iter().zip(&targets[third]) {
                    self.prefetch_segments(frame, target);
                }
            }
            for (frame, &target) in frames[fourth.clone()].iter_mut().zip(&targets[fourth]) {
                self.dispatch(frame, target);
            }
        }
    }

    #[inline(always)]
    fn prefetch_target(&self, frame: &Frame) -> Option<()> {
        let (root, window) = (self.view.root, self.view.window);
        let destination = Address::v6(header(frame)?.destination.get());
        root.sids.prefetch(window, destination);
        root.steering.prefetch(window, destination);
        Some(())
    }

    #[inline(always)]
    fn prefetch_route(&self, frame: &Frame, sid: &Sid) -> Option<()> {
        prefetch(self.mode.0.counter(sid.counter));
        require(sid.leads_to == leads_to::TABLE)?;
        let routes = &self.view.get(sid.table()).routes;
        routes.prefetch(self.view.window, next_destination(frame)?);
        Some(())
    }

    #[inline(always)]
    fn prefetch_policy(&self, frame: &Frame, target: Target) -> Option<()> {
        prefetch(self.view.get(target.policy()));
        if let Target::Sid(sid) = target {
            prefetch(self.mode.0.counter(sid.counter));
            require(!sid.relay.is_null())?;
            let table = self.view.relay_table(sid, self.now_ms);
            table.prefetch_bucket(header(frame)?.source.get());
        }
        Some(())
    }

    #[inline(always)]
    fn prefetch_segments(&self, frame: &Frame, target: Option<Target>) -> Option<()> {
        let policy = self.view.get(target?.policy());
        prefetch(self.view.get(policy.settled.element(0)));
        prefetch(self.mode.0.counter(policy.counter));
        if let Target::Sid(sid) = target? {
            require(!sid.relay.is_null())?;
            let table = self.view.relay_table(sid, self.now_ms);
            table.prefetch_entry(header(frame)?.source.get());
        }
        Some(())
    }
}

impl Target<'_> {
    /// Null unless it leads into one.
    #[inline(always)]
    fn policy(self) -> Ref<Policy> {
        match self {
            Self::Sid(sid) => sid.policy(),
            Self::Steering(steering) | Self::SteeringIpv4(steering) => steering.policy,
        }
    }
}

/// The frames of the group with this number; none if there is no such group.
#[inline(always)]
fn group(number: usize, frames: usize) -> Range<usize> {
    let start = number.wrapping_mul(GROUP).min(frames);
    start..frames.min(start + GROUP)
}

#[inline(always)]
fn header(frame: &Frame) -> Option<&Ipv6Header> {
    Ipv6Header::at(frame.bytes(), IP)
}
