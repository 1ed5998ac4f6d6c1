//! Waits that grow with each failure.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

/// `first`, doubled for each earlier failure up to `longest`, less up to a quarter (RFC 4271 10).
pub(crate) fn wait(first: Duration, longest: Duration, failures: u32) -> Duration {
    let full = first.saturating_mul(1 << failures.min(16)).min(longest);
    let jitter = RandomState::new().hash_one(failures) as u8;
    full - full / 4 * jitter.into() / 256
}
