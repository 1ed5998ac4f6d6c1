//! Sending a packet through the pipeline to see what would happen. Nothing shared is changed.

mod describe;

use std::time::Duration;

pub use describe::describe;

use super::pass::{Memory, Mode, Pass};
use super::{Batch, Frame, Origin};
use crate::DropReason;
use crate::tables::Tables;

/// One thing that the pipeline did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// The stage, such as `sid`, `policy`, `route` or `drop`.
    pub stage: &'static str,
    /// What happened there.
    pub detail: String,
}

/// What the pipeline did with one packet.
#[derive(Default)]
pub struct Trace<'a> {
    /// Its steps, in order.
    pub notes: Vec<Note>,
    /// Why it was dropped. An ICMP error may still come of it.
    pub dropped: Option<DropReason>,
    /// The frame as it ended, and any further fragments.
    pub frames: &'a [Frame],
}

impl Mode for Trace<'_> {
    const LIVE: bool = false;

    fn count(&self, _: u32, _: u64, _: usize) {}

    fn count_drop(&mut self, reason: DropReason) {
        self.dropped.get_or_insert(reason);
        self.note("drop", || format!("{reason}: {}", reason.description()));
    }

    fn note(&mut self, stage: &'static str, detail: impl FnOnce() -> String) {
        self.notes.push(Note {
            stage,
            detail: detail(),
        });
    }
}

/// Traces packets one after another. It keeps fragments between them, apart from the worker's.
#[derive(Default)]
pub struct Tracer {
    memory: Memory,
    batch: Batch,
}

impl Tracer {
    /// Sends one frame through the pipeline.
    pub fn trace(
        &mut self,
        tables: &Tables,
        origin: Origin,
        frame: &[u8],
        now: Duration,
    ) -> Trace<'_> {
        self.batch.clear();
        self.batch.push(origin, frame.len()).copy_from_slice(frame);
        let mut pass = Pass::new(tables.view(), Trace::default(), &mut self.memory, now);
        pass.process(&mut self.batch.frames_mut()[0]);
        let trace = pass.finish(&mut self.batch);
        Trace {
            frames: self.batch.frames(),
            ..trace
        }
    }
}
