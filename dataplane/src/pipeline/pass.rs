//! One pass of a batch through the pipeline.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::fault::{Fault, Result};
use super::fragment::Fragmenter;
use super::reassembly::Reassembly;
use super::{Batch, Frame, Verdict};
use crate::DropReason;
use crate::region::{Lane, Ref, prefetch};
use crate::tables::View;
use crate::tables::records::{Port, Sid, Steering, Table};

/// Enough for a segment list whose SIDs are all local, and then some policies.
const MAX_STEPS: usize = 48;

/// Whether a pass is for real or is traced. The pipeline is compiled once for each, so that real
/// packets pay nothing for tracing.
pub(super) trait Mode {
    /// Whether shared state may be changed.
    const LIVE: bool;

    fn count(&self, counter: u32, packets: u64, octets: usize);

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
pub(super) enum Step<'a> {
    /// To the behaviour of a local SID.
    Sid(&'a Sid),
    /// To whatever its destination is in this table: the host, a SID, a policy or a route.
    Lookup(Ref<Table>),
    /// To the policy of a prefix with this length, unless a longer one is routed.
    Steer(u8, &'a Steering),
    /// Nowhere: it is ready to leave.
    Done,
}

pub(super) struct Pass<'a, M> {
    pub view: View<'a>,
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
        self.prefetch(batch);
        for frame in batch.frames_mut() {
            if let Err(fault) = self.process(frame) {
                self.fail(frame, fault);
            }
        }
        if self.must_fragment {
            self.memory.fragmenter.split_all(batch);
        }
    }

    #[inline(always)]
    fn process(&mut self, frame: &mut Frame) -> Result {
        let step = self.admit(frame)?;
        self.follow(frame, step)
    }

    #[inline(always)]
    fn follow(&mut self, frame: &mut Frame, mut step: Step<'a>) -> Result {
        for _ in 0..MAX_STEPS {
            step = match step {
                Step::Sid(sid) => self.execute(frame, sid)?,
                Step::Lookup(table) => self.lookup(frame, table)?,
                Step::Steer(length, steering) => self.steer(frame, length, steering)?,
                Step::Done => return Ok(()),
            };
        }
        Err(DropReason::LocalLoop.into())
    }

    /// Counts the drop. If an error is due, the frame becomes that error.
    #[cold]
    #[inline(never)]
    fn fail(&mut self, frame: &mut Frame, fault: Fault) {
        self.count_drop(fault.reason);
        let sent = fault.report.is_some_and(|report| {
            match self
                .report(frame, report)
                .and_then(|step| self.follow(frame, step))
            {
                Ok(()) => true,
                Err(Fault { reason, .. }) => {
                    if reason == DropReason::IcmpRateLimited {
                        self.count_drop(reason);
                    }
                    self.mode
                        .note("icmp", || format!("no error is sent: {reason}"));
                    false
                }
            }
        });
        if !sent || frame.verdict == Verdict::Ignored {
            frame.verdict = Verdict::Dropped(fault.reason);
        }
    }

    pub fn count_drop(&mut self, reason: DropReason) {
        self.mode.count(reason as u32, 1, 0);
        self.mode
            .note("drop", || format!("{reason}: {}", reason.description()));
    }

    /// The lookup that nearly every packet ends with.
    #[inline]
    pub fn main_lookup(&self) -> Step<'a> {
        Step::Lookup(self.view.root.main)
    }
}

/// Ends a packet's way through the pipeline.
#[inline]
pub(super) fn finish<'a>(frame: &mut Frame, verdict: Verdict) -> Result<Step<'a>> {
    frame.verdict = verdict;
    Ok(Step::Done)
}
