//! The threads that carry news from Linux and the worker to the router.

use std::io;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use segue_dataplane::supervisor::Event;
use segue_linux::Resolver;

use super::stage::Demand;
use super::{BACKLOG, Core, Router};

/// How soon tables that could not be written are tried again.
const RETRY: Duration = Duration::from_secs(1);

/// Linux has nothing queued if it answers this soon.
const PROMPT: Duration = Duration::from_millis(2);
/// A host that is never idle must still be repaired.
const MOST_WAITS: usize = 8;
const LONGEST_CATCH_UP: Duration = Duration::from_secs(2);

/// A reason to take the router's lock.
pub enum Wake {
    /// Linux has news, or a deadline has moved.
    Look,
    Worker(Event),
}

impl Router {
    pub(super) fn follow(&self, events: Receiver<Event>, wakes: Receiver<Wake>) -> io::Result<()> {
        let (resolver, waker, router) = (Resolver::open()?, self.waker.clone(), self.clone());
        thread::Builder::new()
            .name("worker-events".into())
            .spawn(move || sort(events, resolver, &waker))?;
        let ((ask_for_repair, requests), repairer) = (mpsc::sync_channel(1), self.clone());
        thread::Builder::new()
            .name("repairs".into())
            .spawn(move || repairer.repair_on_request(&requests))?;
        thread::Builder::new()
            .name("router".into())
            .spawn(move || router.run(&wakes, &ask_for_repair))?;
        Ok(())
    }

    /// Publishes a change that nobody can refuse. If that fails even without the learned paths in
    /// it, it stays pending.
    pub(super) fn settle(&self, core: &mut Core) {
        if core.stopped {
            return;
        }
        match core.stage_what_fits(Core::stage) {
            Ok(()) if core.intent.is_published() => core.writer.abort(),
            Ok(()) => {
                if core.publish() != Demand::Nothing {
                    self.worker.tables_changed();
                }
            }
            Err(error) => tracing::error!(%error, "the tables are out of date; trying again"),
        }
    }

    /// Tells the router's thread that it may have to wake earlier than it meant to.
    pub(super) fn rearm(&self, core: &Core) {
        if core.host.needs_repair() || core.deadline().is_some() {
            _ = self.waker.try_send(Wake::Look);
        }
    }

    /// Commits and failovers pass until Linux is idle, and its notifications have been read.
    fn repair_on_request(&self, requests: &Receiver<()>) {
        let monitor = self.route_index();
        for () in requests {
            wait_for_idle_linux();
            let deadline = Instant::now() + LONGEST_CATCH_UP;
            while monitor.is_behind() && Instant::now() < deadline {
                thread::sleep(PROMPT);
            }
            self.repair();
        }
    }

    /// Puts back what Linux has dropped.
    fn repair(&self) {
        let mut core = self.lock();
        if !core.stopped {
            core.hear_linux();
            self.settle(&mut core);
            _ = self.waker.try_send(Wake::Look);
        }
    }

    fn run(&self, wakes: &Receiver<Wake>, ask_for_repair: &SyncSender<()>) {
        let mut first = None;
        loop {
            let mut core = self.lock();
            if core.stopped {
                return;
            }
            for wake in first.into_iter().chain(wakes.try_iter().take(BACKLOG)) {
                if let Wake::Worker(event) = wake {
                    let Core { watch, intent, .. } = &mut *core;
                    watch.heard(&event, intent, &self.tables);
                    intent.policies.hear(&event, &intent.sessions);
                }
            }
            let news = core.monitor.news();
            let is_rewired = news.rewired;
            core.hear(news);
            // A failover must not wait for the host, but a port must not come up in the wrong table.
            if is_rewired && core.host.needs_repair() {
                drop(core);
                wait_for_idle_linux();
                self.repair();
                first = None;
                continue;
            }
            self.settle(&mut core);
            core.offer_waiting(|core| self.settle(core));
            if core.host.needs_repair() {
                _ = ask_for_repair.try_send(());
            }
            let deadline = core.deadline();
            drop(core);
            first = match deadline {
                Some(deadline) => wakes
                    .recv_timeout(deadline.saturating_duration_since(Instant::now()))
                    .ok(),
                None => wakes.recv().ok(),
            };
        }
    }
}

impl Core {
    fn deadline(&self) -> Option<Instant> {
        let is_behind =
            !self.intent.is_published() || self.intent.policies.selection().has_touched();
        let retry = is_behind.then(|| Instant::now() + RETRY);
        let others = [self.intent.policies.deadline(), self.admission.deadline()];
        retry.or(others.into_iter().flatten().min())
    }
}

/// When a full table goes, Linux is busy for seconds, and then with all that has queued behind it.
fn wait_for_idle_linux() {
    for _ in 0..MOST_WAITS {
        let start = Instant::now();
        match segue_linux::wait_for_linux() {
            Ok(()) if start.elapsed() > PROMPT => {}
            Ok(()) => return,
            Err(error) => return tracing::warn!(%error, "cannot reach Linux over netlink"),
        }
    }
}

/// Resolves neighbours at once, however long a commit holds the lock, and passes the rest on.
fn sort(events: Receiver<Event>, mut resolver: Resolver, waker: &SyncSender<Wake>) {
    for event in events {
        match event {
            Event::NeighbourInUse { ifindex, address } => {
                if let Err(error) = resolver.resolve(ifindex, address) {
                    tracing::debug!(ifindex, %address, %error, "cannot resolve a neighbour");
                }
            }
            event => _ = waker.send(Wake::Worker(event)),
        }
    }
}
