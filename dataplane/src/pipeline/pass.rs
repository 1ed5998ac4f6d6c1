//! One pass of a batch through the pipeline.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::fault::{Fault, Result, ensure};
use super::fragment::Fragmenter;
use super::reassembly::Reassembly;
use super::{Batch, Frame, Verdict};
use crate::DropReason;
use crate::region::{Lane, Ref, prefetch};
use crate::tables::View;
use crate::tables::records::{Port, Sid, Steering, Table};

/// Enough for a segment list whose SIDs are all local, and then some policies.
const MAX_ROUNDS: usize = 24;

/// The stages, as bits.
const SID: u8 = 1;
const STEER: u8 = 2;
const LOOKUP: u8 = 4;

/// Whether a pass is for real or is traced. The pipeline is compiled once for each, so that real
/// packets pay nothing for tracing.
pub(super) trait Mode {
    /// Whether shared state may be changed.
    const LIVE: bool;

    fn count(&self, counter: u32, packets: u64, octets: usize);

    fn count_drop(&mut self, reason: DropReason) {
        self.count(reason as u32, 1, 0);
    }

    fn prefetch(&self, _counter: u32) {}

    /// Tells what a stage did.
    fn note(&mut self, stage: &'static str, detail: impl FnOnce() -> String);
}

pub(super) struct Live<'a>(pub &'a Lane);

impl Mode for Live<'_> {
    const LIVE: bool = true;

    #[inline]
    fn count(&self, counter: u32, packets: u64, octets: usize) {
        self.0.counter(counter).add(packets, octets);
    }

    #[inline]
    fn prefetch(&self, counter: u32) {
        prefetch(self.0.counter(counter));
    }

    #[inline]
    fn note(&mut self, _: &'static str, _: impl FnOnce() -> String) {}
}

/// What a thread keeps from one batch to the next.
#[derive(Default)]
pub(super) struct Memory {
    pub reassembly: Reassembly,
    pub fragmenter: Fragmenter,
}

/// Where a packet goes next.
#[derive(Clone, Copy)]
pub(super) enum Step<'a> {
    /// To the behaviour of a local SID.
    Sid(&'a Sid),
    /// To whatever its destination is in this table: the host, a SID, a policy or a route.
    Lookup(&'a Table),
    /// To the policy of a prefix, unless a longer one is routed.
    Steer(&'a Steering),
    /// Nowhere: it is ready to leave.
    Done,
}

impl Step<'_> {
    #[inline]
    fn stage(self) -> u8 {
        match self {
            Self::Sid(_) => SID,
            Self::Steer(_) => STEER,
            Self::Lookup(_) => LOOKUP,
            Self::Done => 0,
        }
    }
}

pub(super) struct Pass<'a, M> {
    pub view: View<'a>,
    pub main: &'a Table,
    pub mode: &'a mut M,
    pub memory: &'a mut Memory,
    pub now: Duration,
    pub now_ms: u64,
    pub seed: u64,
    /// The port of the last frame that came from one.
    pub ingress: &'a Port,
    /// Some frame must leave in fragments.
    pub must_fragment: bool,
}

impl<'a, M: Mode> Pass<'a, M> {
    pub fn new(view: View<'a>, mode: &'a mut M, memory: &'a mut Memory, now: Duration) -> Self {
        let seed = view.region.header().seed.load(Relaxed);
        let now_ms = now.as_millis() as u64;
        Self {
            view,
            main: view.get(view.root.main),
            mode,
            memory,
            now,
            now_ms,
            seed,
            ingress: view.get(Ref::NULL),
            must_fragment: false,
        }
    }

    pub fn run(mut self, batch: &mut Batch) {
        let abandoned = self.memory.reassembly.expire(self.now);
        if abandoned > 0 {
            self.mode
                .count(DropReason::ReassemblyFailed as u32, abandoned, 0);
        }
        for frames in batch.frames_mut().chunks_mut(Batch::SIZE) {
            self.run_stages(frames, &mut [Step::Done; Batch::SIZE]);
        }
        if self.must_fragment {
            self.memory.fragmenter.split_all(batch);
        }
    }

    /// Takes all frames through one stage before the next, so that the processor overlaps their
    /// work, and what one stage has prefetched is there for the next. Most need one round.
    fn run_stages(&mut self, frames: &mut [Frame], steps: &mut [Step<'a>]) {
        self.prefetch_destinations(frames);
        let mut waiting = self.stage(frames, steps, |pass, frame, _| pass.admit(frame));
        for _ in 0..MAX_ROUNDS {
            if waiting & SID != 0 {
                self.prefetch_relay_entries(frames, steps);
                waiting = self.stage(frames, steps, |pass, frame, step| match step {
                    Step::Sid(sid) => pass.execute(frame, sid),
                    _ => Ok(step),
                });
            }
            if waiting & STEER != 0 {
                waiting = self.stage(frames, steps, |pass, frame, step| match step {
                    Step::Steer(steering) => pass.steer(frame, steering),
                    _ => Ok(step),
                });
            }
            if waiting & LOOKUP != 0 {
                waiting = self.stage(frames, steps, |pass, frame, step| match step {
                    Step::Lookup(table) => pass.lookup(frame, table),
                    _ => Ok(step),
                });
            }
            if waiting == 0 {
                return;
            }
        }
        self.stage(frames, steps, |_, _, step| {
            ensure(step.stage() == 0, DropReason::LocalLoop).map(|()| step)
        });
    }

    /// Returns the stages for which frames wait after it.
    #[inline(never)]
    fn stage(
        &mut self,
        frames: &mut [Frame],
        steps: &mut [Step<'a>],
        work: impl Fn(&mut Self, &mut Frame, Step<'a>) -> Result<Step<'a>>,
    ) -> u8 {
        let mut waiting = 0;
        for (frame, step) in frames.iter_mut().zip(steps) {
            *step = match work(self, frame, *step) {
                Ok(next) => next,
                Err(fault) => self.fail(frame, fault),
            };
            waiting |= step.stage();
        }
        waiting
    }

    /// Counts the drop. If an error is due, the frame becomes that error, and goes on.
    #[cold]
    #[inline(never)]
    fn fail(&mut self, frame: &mut Frame, fault: Fault) -> Step<'a> {
        if let Verdict::Dropped(_) = frame.verdict {
            // It is the error about a packet that has been counted.
            self.mode.note("icmp", || {
                format!("the error cannot be sent: {}", fault.reason())
            });
            return Step::Done;
        }
        self.mode.count_drop(fault.reason());
        frame.verdict = Verdict::Dropped(fault.reason());
        match fault.report().map(|report| self.report(frame, report)) {
            Some(Ok(step)) => return step,
            Some(Err(fault)) if fault.reason() == DropReason::IcmpRateLimited => {
                self.mode.count_drop(fault.reason())
            }
            _ => {}
        }
        Step::Done
    }

    /// The lookup that nearly every packet ends with.
    #[inline]
    pub fn main_lookup(&self) -> Step<'a> {
        Step::Lookup(self.main)
    }
}

/// Ends a packet's way through the pipeline.
#[inline]
pub(super) fn finish<'a>(frame: &mut Frame, verdict: Verdict) -> Result<Step<'a>> {
    frame.verdict = verdict;
    Ok(Step::Done)
}
