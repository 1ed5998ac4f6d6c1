//! One pass of a batch through the pipeline.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::fault::{Fault, Result};
use super::first_hops::FirstHops;
use super::fragment::Fragmenter;
use super::partials::Partials;
use super::{Batch, Frame, Sender, Verdict};
use crate::DropReason;
use crate::region::{Lane, Ref};
use crate::spec::MAIN_TABLE;
use crate::tables::records::{Port, Route, Service, Sid, Steering, Table};
use crate::tables::{Diversion, View};
use crate::wire::Address;

/// Enough for a segment list whose SIDs are all local, and then some policies.
const MAX_STEPS: usize = 48;

/// Whether a pass is for real or is traced. The pipeline is compiled once for each, so that real
/// packets pay nothing for tracing.
pub(super) trait Mode {
    /// Whether shared state may be changed.
    const LIVE: bool;

    fn count(&self, counter: u32, packets: u64, octets: usize);

    fn count_drop(&mut self, reason: DropReason) {
        self.count(reason as u32, 1, 0);
    }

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
    fn note(&mut self, _: &'static str, _: impl FnOnce() -> String) {}
}

/// What a thread keeps from one batch to the next.
#[derive(Default)]
pub(super) struct Memory {
    pub partials: Partials,
    /// Apart, so that a tenant's pings cannot crowd out the fragments of tunnels.
    pub tenants_partials: Partials,
    pub fragmenter: Fragmenter,
    pub first_hops: FirstHops,
    /// The same for the segments after End, which unlike a first SID may be steered.
    pub next_segments: FirstHops,
}

/// Where a packet goes next.
pub(super) enum Step<'a> {
    /// To the behaviour of a local SID.
    Sid(&'a Sid),
    /// To whatever its destination is in this table: the host, a SID, a policy or a route.
    Lookup(&'a Table),
    /// To the policy of a prefix, unless a longer one is routed.
    Steer(&'a Steering),
    /// Likewise to a service route of this table.
    Serve(&'a Table, &'a Service),
    /// Nowhere: it is ready to leave.
    Done,
}

impl<'a> Step<'a> {
    pub fn divert(table: &'a Table, diversion: Diversion<'a>) -> Self {
        match diversion {
            Diversion::Steering(steering) => Self::Steer(steering),
            Diversion::Service(service) => Self::Serve(table, service),
        }
    }
}

pub(super) struct Pass<'a, M> {
    pub view: View<'a>,
    pub main: &'a Table,
    /// There is no flow rule, and the main table has no service route.
    pub only_steers: bool,
    pub sender: Sender,
    pub is_only_copy: bool,
    pub mode: M,
    pub memory: &'a mut Memory,
    pub now: Duration,
    pub now_ms: u64,
    pub seed: u64,
    /// The port of the last frame that came from one.
    pub ingress: &'a Port,
    /// The route to a destination of the present frame, if it was looked up ahead.
    pub foreseen: Option<(Address, &'a Route)>,
    /// Some frame must leave in fragments.
    pub must_fragment: bool,
}

impl<'a, M: Mode> Pass<'a, M> {
    pub fn new(view: View<'a>, mode: M, memory: &'a mut Memory, now: Duration) -> Self {
        let abandoned = memory.partials.expire(now);
        if abandoned > 0 {
            mode.count(DropReason::ReassemblyFailed as u32, abandoned, 0);
        }
        let seed = view.region.header().seed.load(Relaxed);
        let now_ms = now.as_millis() as u64;
        let main = view.get(view.root.main);
        Self {
            view,
            main,
            only_steers: view.root.flow_rules.len() == 0 && !main.has_more_than_routes.is_set(),
            sender: Sender::Worker,
            is_only_copy: false,
            mode,
            memory,
            now,
            now_ms,
            seed,
            ingress: view.get(Ref::NULL),
            foreseen: None,
            must_fragment: false,
        }
    }

    /// Gives one frame its verdict.
    #[inline(never)]
    pub fn process(&mut self, frame: &mut Frame) {
        frame.complete();
        let outcome = self.admit(frame).and_then(|step| self.follow(frame, step));
        outcome.unwrap_or_else(|fault| self.fail(frame, fault));
    }

    /// Does what is left for the end of a batch.
    pub fn finish(self, batch: &mut Batch) -> M {
        if self.must_fragment {
            self.memory.fragmenter.split_all(batch);
        }
        self.mode
    }

    fn follow(&mut self, frame: &mut Frame, mut step: Step<'a>) -> Result {
        for _ in 0..MAX_STEPS {
            step = match step {
                Step::Sid(sid) => self.execute(frame, sid)?,
                Step::Lookup(table) => self.lookup(frame, table)?,
                Step::Steer(steering) => self.steer(frame, steering)?,
                Step::Serve(table, service) => self.serve(frame, table, service)?,
                Step::Done => return Ok(()),
            };
        }
        Err(DropReason::LocalLoop.into())
    }

    /// Counts the drop. If an error is due, the frame becomes that error.
    #[cold]
    fn fail(&mut self, frame: &mut Frame, fault: Fault) {
        self.mode.count_drop(fault.reason());
        frame.verdict = Verdict::Dropped(fault.reason());
        let Some(report) = fault.report() else {
            return;
        };
        match self
            .report(frame, report, None)
            .and_then(|step| self.follow(frame, step))
            .map_err(Fault::reason)
        {
            Ok(()) => {}
            Err(reason @ DropReason::IcmpRateLimited) => self.mode.count_drop(reason),
            Err(reason) => self
                .mode
                .note("icmp", || format!("the error cannot be sent: {reason}")),
        }
    }

    /// Makes `ingress` this port.
    #[inline(always)]
    pub fn arrive_by(&mut self, ifindex: u32) {
        if self.ingress.ifindex != ifindex {
            self.ingress = self.view.port(ifindex);
        }
    }

    /// Each table hashes flows in its own way, so that a tunnel's label tells whose it is.
    #[inline(always)]
    pub fn seed_of(&self, table: &Table) -> u64 {
        self.seed ^ u64::from(table.number ^ MAIN_TABLE)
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
