//! The datastore, shared between sessions: changes take turns, and readers of running never wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use parking_lot::{Condvar, Mutex};
use segue_datastore::{Commit, Datastore, Lock, Node, Running, Target};

use crate::Notifier;
use crate::notify::events;
use crate::session::Registry;

pub struct Store {
    datastore: Mutex<Datastore>,
    running: Running,
    targets: Vec<Target>,
    /// Copies, so that reading state does not wait for a long commit.
    locks: Mutex<Vec<(Target, Option<Lock>)>>,
    history: Mutex<Vec<Commit>>,
    deadline_set: Condvar,
    stopped: AtomicBool,
    sessions: Arc<Registry>,
    notifier: Notifier,
}

impl Store {
    pub fn new(mut datastore: Datastore, sessions: Arc<Registry>, notifier: Notifier) -> Self {
        let mut targets = vec![Target::Running, Target::Candidate];
        targets.extend(datastore.has_startup().then_some(Target::Startup));
        // What happened before anybody could connect is not news.
        datastore.take_events();
        Self {
            running: datastore.watch(),
            locks: Mutex::new(targets.iter().map(|&target| (target, None)).collect()),
            history: Mutex::new(datastore.history()),
            datastore: Mutex::new(datastore),
            targets,
            deadline_set: Condvar::new(),
            stopped: AtomicBool::new(false),
            sessions,
            notifier,
        }
    }

    /// The configuration datastores that exist.
    pub fn targets(&self) -> &[Target] {
        &self.targets
    }

    pub fn has_startup(&self) -> bool {
        self.targets.contains(&Target::Startup)
    }

    pub fn running(&self) -> Node {
        self.running.snapshot()
    }

    pub fn snapshot(&self, target: Target) -> Node {
        match target {
            Target::Running => self.running(),
            _ => self.datastore.lock().snapshot(target),
        }
    }

    pub fn locks(&self) -> Vec<(Target, Option<Lock>)> {
        self.locks.lock().clone()
    }

    pub fn history(&self) -> Vec<Commit> {
        self.history.lock().clone()
    }

    /// Runs `action` alone on the datastore, and announces what it changed.
    pub fn with<T>(&self, action: impl FnOnce(&mut Datastore) -> T) -> T {
        let mut datastore = self.datastore.lock();
        let result = action(&mut datastore);
        self.announce(&mut datastore);
        if datastore.deadline().is_some() {
            self.deadline_set.notify_one();
        }
        result
    }

    fn announce(&self, datastore: &mut Datastore) {
        for (target, lock) in self.locks.lock().iter_mut() {
            *lock = datastore.lock_holder(*target);
        }
        let events = datastore.take_events();
        if !events.is_empty() {
            *self.history.lock() = datastore.history();
        }
        for event in events {
            if let Some(notification) =
                events::of_datastore(datastore.schema(), &self.sessions, event)
            {
                self.notifier.send(notification);
            }
        }
    }

    /// Undoes confirmed commits whose time is up, until [`Self::stop_timer`].
    pub fn run_timer(&self) {
        let mut datastore = self.datastore.lock();
        while !self.stopped.load(Relaxed) {
            datastore.expire(Instant::now());
            self.announce(&mut datastore);
            match datastore.deadline() {
                Some(at) => drop(self.deadline_set.wait_until(&mut datastore, at)),
                None => self.deadline_set.wait(&mut datastore),
            }
        }
    }

    pub fn stop_timer(&self) {
        let _datastore = self.datastore.lock();
        self.stopped.store(true, Relaxed);
        self.deadline_set.notify_one();
    }
}
