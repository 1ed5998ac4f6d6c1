//! Paths that an earlier speaker learned, which stand until the neighbours have caught up.

use std::time::{Duration, Instant};

use tracing::info;

use super::{Speaker, Tables};
use crate::peer::Peer;
use crate::requests::RequestState;
use crate::wire::Nlri;

/// The time in which stale paths may be announced again.
#[derive(Clone, Copy)]
pub(super) struct Grace {
    start: Instant,
    /// Every neighbour has sent End-of-RIB, and only answers to requests are still awaited.
    caught_up: bool,
}

impl Speaker {
    /// Notes paths that the reader of [`Self::take_paths`] holds from an earlier speaker. Those that
    /// are not announced again are withdrawn at End-of-RIB, or after the configured `stale_time`.
    ///
    /// Call it just before the first [`Self::configure`].
    pub fn keep_stale(&mut self, paths: impl IntoIterator<Item = Nlri>, now: Instant) {
        self.tables.rib.keep_stale(paths);
        self.grace = Some(Grace {
            start: now,
            caught_up: false,
        });
    }

    /// How many paths are stale.
    pub fn stale_paths(&self) -> usize {
        self.tables.rib.stale_paths()
    }

    pub(super) fn stale_deadline(&self, now: Instant) -> Option<Instant> {
        let grace = self.grace.filter(|_| self.stale_paths() > 0)?;
        // What replaces a stale path must be read before its withdrawal.
        let catches_up =
            !grace.caught_up && !self.has_paths() && self.peers.values().all(Peer::has_sent_all);
        Some(if catches_up { now } else { self.end_of(grace) })
    }

    pub(super) fn expire_stale(&mut self, now: Instant) {
        let is_due = self.stale_deadline(now).is_some_and(|due| due <= now);
        let Some(grace) = self.grace.filter(|_| is_due) else {
            return;
        };
        let (is_over, before) = (self.end_of(grace) <= now, self.stale_paths());
        let Tables { rib, requests, .. } = &mut self.tables;
        // A controller's End-of-RIB may come before it has heard our requests.
        let awaits_answer = |nlri: Nlri| {
            let request = requests.get(nlri.policy);
            request.is_some_and(|request| request.state != RequestState::Answered)
        };
        rib.withdraw_stale(|nlri| is_over || !awaits_answer(nlri));
        self.grace = Some(Grace {
            caught_up: true,
            ..grace
        });
        let count = before - self.stale_paths();
        if count > 0 {
            info!(
                count,
                "removed stale paths that no neighbor announced again"
            );
        }
    }

    fn end_of(&self, grace: Grace) -> Instant {
        let seconds = self.config().map_or(0, |config| config.stale_time);
        grace.start + Duration::from_secs(seconds.into())
    }
}
