//! The sessions that are open, and the counters of RFC 6022.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use parking_lot::{Condvar, Mutex};
use segue_datastore::Schema;
use tracing::info;

use crate::Notifier;
use crate::notify::events;
use crate::transport::{Peer, Remote};

/// What is counted for each session and for all, in the order of [`Counters::NAMES`].
#[derive(Clone, Copy)]
pub enum Counter {
    Rpcs,
    BadRpcs,
    RpcErrors,
    Notifications,
}

#[derive(Default)]
pub struct Counters([AtomicU64; 4]);

impl Counters {
    pub const NAMES: [&str; 4] = [
        "in-rpcs",
        "in-bad-rpcs",
        "out-rpc-errors",
        "out-notifications",
    ];

    pub fn read(&self) -> [u64; 4] {
        self.0.each_ref().map(|counter| counter.load(Relaxed))
    }
}

/// Why a session ended (RFC 6470).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Closed,
    Killed { by: u32 },
    Dropped,
    Timeout,
    BadHello,
    Other,
}

impl Ending {
    pub fn name(self) -> &'static str {
        match self {
            Self::Closed => "closed",
            Self::Killed { .. } => "killed",
            Self::Dropped => "dropped",
            Self::Timeout => "timeout",
            Self::BadHello => "bad-hello",
            Self::Other => "other",
        }
    }
}

/// What others may know of a session.
pub struct Record {
    pub id: u32,
    pub peer: Peer,
    pub login_time: SystemTime,
    pub counters: Counters,
    pub remote: Arc<Remote>,
    /// Set when another thread ends the session.
    ended: OnceLock<Ending>,
}

impl Record {
    /// Ends the session from outside.
    pub fn end(&self, ending: Ending) {
        let _ = self.ended.set(ending);
        self.remote.hang_up();
    }

    pub fn ended(&self) -> Option<Ending> {
        self.ended.get().copied()
    }
}

#[derive(Default)]
struct Open {
    sessions: BTreeMap<u32, Arc<Record>>,
    last_id: u32,
}

pub struct Registry {
    schema: &'static Schema,
    notifier: Notifier,
    open: Mutex<Open>,
    left: Condvar,
    pub start_time: SystemTime,
    pub totals: Counters,
    pub started: AtomicU64,
    pub bad_hellos: AtomicU64,
    pub dropped: AtomicU64,
}

impl Registry {
    pub fn new(schema: &'static Schema, notifier: Notifier) -> Self {
        Self {
            schema,
            notifier,
            open: Mutex::default(),
            left: Condvar::new(),
            start_time: SystemTime::now(),
            totals: Counters::default(),
            started: AtomicU64::new(0),
            bad_hellos: AtomicU64::new(0),
            dropped: AtomicU64::new(0),
        }
    }

    pub fn enter(&self, peer: Peer, remote: Arc<Remote>) -> Arc<Record> {
        let mut open = self.open.lock();
        let mut id = open.last_id.wrapping_add(1);
        while id == 0 || open.sessions.contains_key(&id) {
            id = id.wrapping_add(1);
        }
        info!(
            session = id,
            user = peer.user,
            host = peer.host.map(tracing::field::display),
            "session started"
        );
        let record = Arc::new(Record {
            id,
            peer,
            login_time: SystemTime::now(),
            counters: Counters::default(),
            remote,
            ended: OnceLock::new(),
        });
        open.last_id = id;
        open.sessions.insert(id, record.clone());
        drop(open);
        self.started.fetch_add(1, Relaxed);
        self.notifier
            .send(events::session_start(self.schema, &record));
        record
    }

    /// Does nothing for a session that has left already.
    pub fn leave(&self, record: &Record, ending: Ending) {
        if self.open.lock().sessions.remove(&record.id).is_none() {
            return;
        }
        match ending {
            Ending::Closed | Ending::Killed { .. } => 0,
            Ending::BadHello => self.bad_hellos.fetch_add(1, Relaxed),
            Ending::Dropped | Ending::Timeout | Ending::Other => self.dropped.fetch_add(1, Relaxed),
        };
        info!(
            session = record.id,
            user = record.peer.user,
            reason = ending.name(),
            "session ended"
        );
        self.notifier
            .send(events::session_end(self.schema, record, ending));
        self.left.notify_all();
    }

    pub fn count(&self, record: &Record, counter: Counter) {
        for counters in [&record.counters, &self.totals] {
            counters.0[counter as usize].fetch_add(1, Relaxed);
        }
    }

    pub fn find(&self, id: u32) -> Option<Arc<Record>> {
        self.open.lock().sessions.get(&id).cloned()
    }

    pub fn all(&self) -> Vec<Arc<Record>> {
        self.open.lock().sessions.values().cloned().collect()
    }

    pub fn wait_until_empty(&self) {
        self.left
            .wait_while(&mut self.open.lock(), |open| !open.sessions.is_empty());
    }
}
