//! The plain case of End.DX and End.DT, where the outer header has nothing to hand on.
//!
//! What comes from the core to a tail end is mostly for these, and for few SIDs, as all the flows of
//! a table share one. Such a batch gets loops of its own.

use zerocopy::network_endian::U128;

use super::behaviors::srh_of;
use super::{IP, PAYLOAD, Target, require, sound_ipv4, sound_ipv6, well_sent_ipv6};
use crate::pipeline::pass::{Live, Mode, Pass};
use crate::pipeline::{Batch, Frame, Origin};
use crate::region::prefetch;
use crate::tables::View;
use crate::tables::records::{Route, Sid, action};
use crate::tables::store::{Approach, Fib};
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::{Address, Family, Header, Ipv4Header, Ipv6Header, protocol};

/// Those loops give up when trains are shorter on average, as the end of each is mispredicted.
const SHORT_TRAIN: usize = 4;

/// The frames between two steps of a lookup. Steps that take turns spread the fetches out, and the
/// processor drops those that come in a burst.
const LAG: usize = 6;

/// Frames that come by one port for one SID, which is looked up for the first alone.
#[derive(Clone, Copy)]
struct Train<'a> {
    ifindex: u32,
    destination: U128,
    sid: &'a Sid,
}

impl Train<'_> {
    /// Whether this frame is sound, and one of them.
    #[inline(always)]
    fn has(&self, frame: &Frame) -> bool {
        let (ifindex, tagged) = (self.ifindex, false);
        destination_of(frame) == Some(self.destination)
            && frame.origin() == Origin::Port { ifindex, tagged }
            && well_sent_ipv6(&frame.bytes()[IP..]).is_some()
    }
}

/// As far as can be told without a lookup, which in large tables would wait for memory.
#[inline(always)]
pub(super) fn may_start_train(frames: &[Frame]) -> bool {
    let [first, second, ..] = frames else {
        return false;
    };
    destination_of(first).is_some_and(|it| destination_of(second) == Some(it))
}

#[inline(always)]
fn destination_of(frame: &Frame) -> Option<U128> {
    let ip = Ipv6Header::at(frame.bytes(), IP)?;
    require(EthernetHeader::at(frame.bytes(), 0)?.ethertype == ethernet::IPV6)?;
    Some(ip.destination)
}

/// A sound packet that a SID may take out of its tunnel and forward.
#[derive(Clone, Copy)]
struct Inner<'a> {
    sid: &'a Sid,
    destination: Address,
    length: usize,
    outer_length: usize,
}

impl<'a> Inner<'a> {
    /// There are none if the SID is a cross-connect.
    #[inline(always)]
    fn routes(&self, view: View<'a>) -> &'a Fib<Route> {
        &view.get(self.sid.table()).routes
    }

    #[inline(always)]
    fn approach(&self, view: View<'a>) -> Option<Approach<Route>> {
        self.routes(view).approach(view.window, self.destination)
    }
}

impl<'a> Pass<'a, Live<'a>> {
    /// For a frame among others.
    #[inline(never)]
    pub(super) fn express_decapsulate(&self, frame: &mut Frame, sid: &'a Sid) -> Option<()> {
        self.with_inner(
            frame,
            sid,
            #[inline(always)]
            |frame, inner| self.send_inner(frame, inner, self.foreseen_route(inner.destination)),
        )
    }

    /// Gives frames their verdicts for as long as they come in trains. Returns how many have one.
    #[inline(never)]
    pub(super) fn decapsulate_many(&mut self, frames: &mut [Frame]) -> usize {
        self.for_each_inner(
            frames,
            #[inline(always)]
            |pass, _, frame, inner| pass.send_inner(frame, inner, None),
        )
    }

    /// The same in three visits. Each reads what the one before has fetched.
    #[inline(never)]
    pub(super) fn decapsulate_with_prefetch(&mut self, frames: &mut [Frame]) -> usize {
        let (view, window) = (self.view, self.view.window);
        let mut inners: [Option<Inner>; Batch::SIZE] = [None; _];
        let mut approaches: [Option<Approach<Route>>; Batch::SIZE] = [None; _];
        let done = self.for_each_inner(
            frames,
            #[inline(always)]
            |pass, index, _, inner| {
                inner.routes(view).prefetch(window, inner.destination);
                prefetch(pass.mode.0.counter(inner.sid.counter));
                inners[index] = Some(inner);
                if let Some(earlier) = index.checked_sub(LAG) {
                    approaches[earlier] = inners[earlier].as_ref().and_then(
                        #[inline(always)]
                        |it| it.approach(view),
                    );
                }
                Some(())
            },
        );
        for index in done.saturating_sub(LAG)..done {
            approaches[index] = inners[index].and_then(|it| it.approach(view));
        }
        for ((frame, inner), approach) in frames.iter_mut().zip(&inners[..done]).zip(&approaches) {
            if let Some(inner) = *inner {
                let route = approach.and_then(|it| it.finish(window));
                (self.send_inner(frame, inner, route)).unwrap_or_else(|| self.process(frame));
            }
        }
        done
    }

    /// Offers `take` each plain inner packet, and gives all other frames their verdicts, until the
    /// trains prove short. Returns how far it came.
    #[inline(always)]
    fn for_each_inner(
        &mut self,
        frames: &mut [Frame],
        mut take: impl FnMut(&Self, usize, &mut Frame, Inner<'a>) -> Option<()>,
    ) -> usize {
        let (mut index, mut trains) = (0, 0);
        while index < frames.len() && index >= trains * SHORT_TRAIN {
            trains += 1;
            let Some(train) = self.start_train(&frames[index]) else {
                self.process_each(&mut frames[index..=index]);
                index += 1;
                continue;
            };
            let mut behind = frames[index..].iter_mut();
            let mut next = behind.next();
            while let Some(frame) = next {
                let taken = self.with_inner(
                    frame,
                    train.sid,
                    #[inline(always)]
                    |frame, inner| take(self, index, frame, inner),
                );
                taken.unwrap_or_else(|| self.process(frame));
                index += 1;
                next = behind.next().filter(|frame| train.has(frame));
            }
        }
        index
    }

    /// If the frame is for End.DX or End.DT.
    #[inline(always)]
    fn start_train(&mut self, frame: &Frame) -> Option<Train<'a>> {
        match self.identify(frame)? {
            Target::Sid(sid) if sid.action == action::DECAPSULATE => Some(Train {
                ifindex: self.ingress.ifindex,
                destination: destination_of(frame)?,
                sid,
            }),
            _ => None,
        }
    }

    /// Hands `take` the frame's inner packet, if that is plain. It is compiled for each family.
    #[inline(always)]
    fn with_inner(
        &self,
        frame: &mut Frame,
        sid: &'a Sid,
        take: impl FnOnce(&mut Frame, Inner<'a>) -> Option<()>,
    ) -> Option<()> {
        let (headers, payload) = frame.bytes().split_at_checked(PAYLOAD)?;
        let outer = Ipv6Header::at(headers, IP)?;
        require(!outer.is_marked() && !self.view.root.settings.propagate_hop_limit.is_set())?;
        let (next_header, packet) = match srh_of(outer, payload) {
            Some(srh) => {
                require(srh.segments_left == 0)?;
                (srh.next_header, &payload[srh.total_length()..])
            }
            None => (outer.next_header, payload),
        };
        let (length, outer_length) = (packet.len(), Ipv6Header::LEN + payload.len());
        let inner = |destination| Inner {
            sid,
            destination,
            length,
            outer_length,
        };
        match next_header {
            protocol::IPV4 if sid.decapsulates(Family::V4) => {
                let ip = sound_ipv4(packet).filter(|ip| ip.ttl > 1)?;
                take(frame, inner(Address::v4(ip.destination)))
            }
            protocol::IPV6 if sid.decapsulates(Family::V6) => {
                let ip = sound_ipv6(packet).filter(|ip| ip.hop_limit > 1)?;
                take(frame, inner(Address::v6(ip.destination.get())))
            }
            _ => None,
        }
    }

    /// `foreseen` is its route, if that was looked up ahead.
    #[inline(always)]
    fn send_inner(&self, frame: &mut Frame, inner: Inner, foreseen: Option<&Route>) -> Option<()> {
        let Inner {
            sid,
            destination,
            length,
            outer_length,
        } = inner;
        let exit = self.exit_after(sid, destination, length, foreseen)?;
        self.mode.count(sid.counter, 1, outer_length);
        frame.pull(outer_length - length);
        match destination.family {
            Family::V4 => Ipv4Header::at_mut(exit.take(frame, Family::V4), 0)?.decrement_ttl(),
            Family::V6 => Ipv6Header::at_mut(exit.take(frame, Family::V6), 0)?.hop_limit -= 1,
        }
        Some(())
    }
}
