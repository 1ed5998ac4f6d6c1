//! Sending a packet through the pipeline to see what would happen. Nothing shared is changed.

mod describe;

use std::time::Duration;

pub use describe::describe;

use super::pass::{Memory, Mode, Pass};
use super::{Batch, Frame, Origin};
use crate::tables::Tables;

/// One thing that the pipeline did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// The stage, such as `sid`, `policy`, `route` or `drop`.
    pub stage: &'static str,
    /// What happened there.
    pub detail: String,
}

impl Mode for Vec<Note> {
    const LIVE: bool = false;

    fn count(&self, _: u32, _: u64, _: usize) {}

    fn note(&mut self, stage: &'static str, detail: impl FnOnce() -> String) {
        self.push(Note {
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
    /// What the pipeline does with an Ethernet frame, and the frames that come of it.
    pub fn trace(
        &mut self,
        tables: &Tables,
        origin: Origin,
        frame: &[u8],
        now: Duration,
    ) -> (Vec<Note>, &[Frame]) {
        let mut notes = Vec::new();
        self.batch.clear();
        self.batch.push(origin, frame.len()).copy_from_slice(frame);
        Pass::new(tables.view(), &mut notes, &mut self.memory, now).run(&mut self.batch);
        (notes, self.batch.frames())
    }
}
