//! Large tables: fetching what a packet will read while the packets before it are processed.

use std::ops::Range;

use super::behaviors::next_destination;
use super::{IP, Target, require};
use crate::pipeline::pass::{Live, Pass};
use crate::pipeline::{Batch, Frame};
use crate::region::{Ref, prefetch};
use crate::tables::records::{Policy, Route, Sid, Table, action, leads_to};
use crate::tables::store::Approach;
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::{Address, Header, Ipv4Header, Ipv6Header};

/// Tables with fewer prefixes stay in the cache by themselves.
const LARGE: u32 = 4096;

/// So many packets take about as long as a read from memory. The fetches of many more would
/// overflow the processor's queue, and be dropped.
pub(super) const GROUP: usize = 4;

/// How far the search for a frame's route has come.
#[derive(Clone, Copy)]
enum Lookup<'a> {
    None,
    Started(Address, &'a Table),
    Approached(Address, Approach<Route>),
}

impl<'a> Pass<'a, Live<'a>> {
    #[inline(always)]
    pub(super) fn tables_outgrow_the_cache(&self) -> bool {
        self.view.root.prefixes >= LARGE
    }

    /// Visits each group of frames four times. Each visit reads what the one before has fetched.
    #[inline(never)]
    pub(super) fn process_with_prefetch(&mut self, frames: &mut [Frame]) {
        let targets = &mut [None; Batch::SIZE][..frames.len()];
        let mut lookups = [Lookup::None; Batch::SIZE];
        let (window, mut any_tunnel) = (self.view.window, false);
        for turn in 0..frames.len().div_ceil(GROUP) + 3 {
            let [first, second, third, fourth] =
                [0, 1, 2, 3].map(|lag| group(turn.wrapping_sub(lag), frames.len()));
            for frame in &frames[first] {
                self.prefetch_target(frame);
            }
            for index in second {
                let frame = &frames[index];
                targets[index] = self.identify(frame);
                match targets[index] {
                    Some(Target::Sid(sid)) if sid.action != action::BIND => {
                        lookups[index] = self.prefetch_route(frame, sid).unwrap_or(Lookup::None);
                    }
                    Some(target) => {
                        any_tunnel = true;
                        self.prefetch_policy(frame, target);
                    }
                    None => {}
                }
            }
            for lookup in &mut lookups[third.clone()] {
                if let Lookup::Started(destination, table) = *lookup
                    && let Some(approach) = table.routes.approach(window, destination)
                {
                    *lookup = Lookup::Approached(destination, approach);
                }
            }
            if any_tunnel {
                for (frame, &target) in frames[third.clone()].iter().zip(&targets[third]) {
                    self.prefetch_segments(frame, target);
                }
            }
            for index in fourth {
                self.foreseen = match lookups[index] {
                    Lookup::Approached(destination, approach) => {
                        Some(destination).zip(approach.finish(window))
                    }
                    _ => None,
                };
                self.dispatch(&mut frames[index], targets[index]);
            }
        }
        self.foreseen = None;
    }

    /// The route to a destination of the present frame, if it was looked up ahead.
    #[inline(always)]
    pub(super) fn foreseen_route(&self, destination: Address) -> Option<&'a Route> {
        let (address, route) = self.foreseen?;
        (address == destination).then_some(route)
    }

    #[inline(always)]
    fn prefetch_target(&self, frame: &Frame) -> Option<()> {
        let (root, window) = (self.view.root, self.view.window);
        if EthernetHeader::at(frame.bytes(), 0)?.ethertype.get() == ethernet::IPV4 {
            let destination = Address::v4(Ipv4Header::at(frame.bytes(), IP)?.destination);
            root.steering.prefetch(window, destination);
            return Some(());
        }
        let destination = Address::v6(header(frame)?.destination.get());
        root.sids.prefetch(window, destination);
        root.steering.prefetch(window, destination);
        Some(())
    }

    /// Returns the lookup that the SID will make.
    #[inline(always)]
    fn prefetch_route(&self, frame: &Frame, sid: &Sid) -> Option<Lookup<'a>> {
        prefetch(self.mode.0.counter(sid.counter));
        require(sid.leads_to == leads_to::TABLE)?;
        let (table, destination) = (self.view.get(sid.table()), next_destination(frame)?);
        table.routes.prefetch(self.view.window, destination);
        Some(Lookup::Started(destination, table))
    }

    #[inline(always)]
    fn prefetch_policy(&self, frame: &Frame, target: Target) -> Option<()> {
        prefetch(self.view.get(target.policy()));
        match target {
            Target::Sid(sid) => {
                prefetch(self.mode.0.counter(sid.counter));
                require(!sid.relay.is_null())?;
                let table = self.view.relay_table(sid, self.now_ms);
                table.prefetch_bucket(header(frame)?.source.get());
            }
            Target::Steering(steering) | Target::SteeringIpv4(steering) => {
                prefetch(self.mode.0.counter(steering.counter()))
            }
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
pub(super) fn group(number: usize, frames: usize) -> Range<usize> {
    let start = number.wrapping_mul(GROUP).min(frames);
    start..frames.min(start + GROUP)
}

#[inline(always)]
fn header(frame: &Frame) -> Option<&Ipv6Header> {
    Ipv6Header::at(frame.bytes(), IP)
}
