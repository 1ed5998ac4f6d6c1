//! A second processor for the start, when the whole configuration must be read before forwarding.

use std::{panic, thread};

/// Runs `here` on this thread and `beside` on another.
pub(crate) fn both<A, B: Send>(
    here: impl FnOnce() -> A,
    beside: impl FnOnce() -> B + Send,
) -> (A, B) {
    thread::scope(|scope| {
        let beside = scope.spawn(beside);
        let here = here();
        let beside = beside.join();
        (
            here,
            beside.unwrap_or_else(|cause| panic::resume_unwind(cause)),
        )
    })
}
