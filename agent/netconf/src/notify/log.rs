//! The one log of notifications, which every subscriber reads at its own pace.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;
use segue_datastore::Node;
use tracing::warn;

use crate::Limits;
use crate::session::{Ending, Record};

#[derive(Clone)]
pub struct Entry {
    pub time: SystemTime,
    pub notification: Node,
}

struct Reader {
    session: Arc<Record>,
    /// The number of the first entry that it has not taken.
    next: u64,
    /// Entries before this one are replay, and do not count as backlog.
    joined: u64,
}

struct Log {
    entries: VecDeque<Entry>,
    /// The number of the oldest entry.
    first: u64,
    readers: HashMap<u32, Reader>,
    replay: usize,
    backlog: u64,
    created: SystemTime,
    aged: Option<SystemTime>,
}

impl Log {
    fn end(&self) -> u64 {
        self.first + self.entries.len() as u64
    }

    /// Drops what is too old for replay, unless a subscriber still needs it.
    fn trim(&mut self) {
        let needed = self.readers.values().map(|reader| reader.next).min();
        while self.entries.len() > self.replay && needed.is_none_or(|needed| self.first < needed) {
            self.aged = self.entries.pop_front().map(|entry| entry.time);
            self.first += 1;
        }
    }
}

/// Sends notifications to all subscribers, and keeps the latest for replay.
#[derive(Clone)]
pub struct Notifier(Arc<Mutex<Log>>);

impl Notifier {
    /// An empty log.
    pub fn new(limits: &Limits) -> Self {
        Self(Arc::new(Mutex::new(Log {
            entries: VecDeque::new(),
            first: 0,
            readers: HashMap::new(),
            replay: limits.replay,
            backlog: limits.backlog as u64,
            created: SystemTime::now(),
            aged: None,
        })))
    }

    /// Logs a top-level notification. It never waits for a subscriber.
    pub fn send(&self, notification: Node) {
        let mut log = self.0.lock();
        log.entries.push_back(Entry {
            time: SystemTime::now(),
            notification,
        });
        let (end, backlog) = (log.end(), log.backlog);
        log.readers.retain(|&session, reader| {
            let keeps_up = end - reader.next.max(reader.joined) <= backlog;
            if keeps_up {
                reader.session.remote.wake();
            } else {
                warn!(
                    session,
                    "closing: the subscriber is too far behind (--max-notification-backlog)"
                );
                reader.session.end(Ending::Other);
            }
            keeps_up
        });
        log.trim();
    }

    /// When the log was made, and the time of the last entry that it has dropped.
    pub(crate) fn span(&self) -> (SystemTime, Option<SystemTime>) {
        let log = self.0.lock();
        (log.created, log.aged)
    }

    /// Starts reading at the oldest entry if `replay`, and otherwise at the next.
    /// Returns how many old entries come first.
    pub(super) fn join(&self, session: Arc<Record>, replay: bool) -> usize {
        let mut log = self.0.lock();
        let old = if replay {
            log.entries.len().min(log.replay)
        } else {
            0
        };
        let joined = log.end();
        log.readers.insert(
            session.id,
            Reader {
                session,
                next: joined - old as u64,
                joined,
            },
        );
        old
    }

    pub(super) fn leave(&self, session: u32) {
        let mut log = self.0.lock();
        log.readers.remove(&session);
        log.trim();
    }

    /// Up to `most` of the entries that `session` has not had.
    pub(super) fn take(&self, session: u32, most: usize) -> Vec<Entry> {
        let log = &mut *self.0.lock();
        let Some(reader) = log.readers.get_mut(&session) else {
            return Vec::new();
        };
        let unread = log.entries.range((reader.next - log.first) as usize..);
        let entries: Vec<Entry> = unread.take(most).cloned().collect();
        reader.next += entries.len() as u64;
        log.trim();
        entries
    }
}
