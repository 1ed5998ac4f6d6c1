//! Signs of life from the worker's `ports` thread, whose jobs may have thousands of slow steps.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

static STEPS: AtomicU64 = AtomicU64::new(0);

/// Call it at each step of a loop that makes system calls, or the thread is taken to hang.
pub fn step() {
    STEPS.fetch_add(1, Relaxed);
}

/// How many steps there have been.
pub fn steps() -> u64 {
    STEPS.load(Relaxed)
}
