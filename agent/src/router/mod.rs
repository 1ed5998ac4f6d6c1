//! Keeps Linux, the shared tables and the worker in step with running, BGP and each other.
//!
//! Three things change the router: a commit, a batch from BGP, and news from Linux or the worker.
//! Each takes the one lock, updates the [`Intent`], and publishes what that changed as one
//! generation of the tables.

mod admission;
mod commit;
mod environment;
mod follow;
mod intent;
mod mirror;
mod pending;
mod sessions;
mod sids;
mod stage;
pub(crate) mod summary;
mod watch;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::SystemTime;

use anyhow::Context;
use segue_dataplane::supervisor::{Options, Orphan, Supervisor};
use segue_dataplane::tables::{Reader, Writer};
use segue_datastore::{Delta, Node};
use segue_linux::{Host, Monitor};
use segue_netconf::Notifier;
use segue_policy::Learned;

pub(crate) use intent::Intent;
pub(crate) use sessions::{SESSION_LIMIT, Session, session_status};
pub(crate) use sids::learned_sid;

use admission::Admission;
use follow::Wake;
use watch::Watch;

/// News from the worker that may wait for the router's lock before the supervisor must drop some.
const BACKLOG: usize = 16_384;

/// A handle on the router. Clones share it.
#[derive(Clone)]
pub struct Router {
    core: Arc<Mutex<Core>>,
    worker: Arc<Supervisor>,
    tables: Reader,
    waker: mpsc::SyncSender<Wake>,
    started: SystemTime,
    inherited: bool,
}

/// What the router's lock guards.
pub(crate) struct Core {
    pub intent: Intent,
    pub admission: Admission,
    pub host: Host,
    monitor: Monitor,
    writer: Writer,
    watch: Watch,
    stopped: bool,
}

impl Router {
    /// Puts `running` in force, with the worker that an earlier agent left, or else a new one that
    /// gets `environment`. The caller must have locked the state folder.
    pub fn start(
        options: Options,
        environment: Vec<(String, String)>,
        running: &Node,
        notifier: Notifier,
    ) -> anyhow::Result<Self> {
        Self::resume(options, environment, running, notifier, |_| Vec::new())
    }

    /// As [`start`](Self::start), with the paths that `learned` gives in force from the first
    /// generation. It is told whether an earlier agent's worker was found.
    pub fn resume(
        options: Options,
        environment: Vec<(String, String)>,
        running: &Node,
        notifier: Notifier,
        learned: impl FnOnce(bool) -> Vec<Learned>,
    ) -> anyhow::Result<Self> {
        let orphan = Orphan::find(&options.state_dir);
        let inherited = orphan.is_some();
        let (waker, wakes) = mpsc::sync_channel(BACKLOG);
        let linux_waker = waker.clone();
        let mut core = Core {
            intent: Intent::new(Node::new(running.schema())),
            admission: Admission::default(),
            host: Host::open(&options.state_dir).context("cannot talk to Linux over netlink")?,
            // A full queue means that the router is about to look anyway.
            monitor: Monitor::start(move || _ = linux_waker.try_send(Wake::Look))
                .context("cannot read Linux's links and routes")?,
            writer: open_tables(orphan.as_ref()).context("cannot make the shared tables")?,
            watch: Watch::new(running.schema(), notifier),
            stopped: false,
        };
        core.learn(learned(inherited));
        core.restore(running)
            .context("cannot fill the shared tables")?;
        if inherited {
            // Selection still saw the routes and SIDs that went while no agent ran.
            core.intent.policies.environment_changed();
        }

        let region = core.writer.file().try_clone()?;
        let (worker, events) = Supervisor::start(options, environment, region, orphan)
            .context("cannot start the worker")?;
        worker.set_memifs(core.intent.memifs());
        let router = Self {
            tables: core.writer.reader(),
            core: Arc::new(Mutex::new(core)),
            worker: Arc::new(worker),
            waker,
            started: SystemTime::now(),
            inherited,
        };
        router.follow(events, wakes)?;
        router.worker.tables_changed();
        router.worker.wait_applied();
        Ok(router)
    }

    /// Takes in a batch of changes from BGP, and publishes them together.
    pub fn learn(&self, changes: impl IntoIterator<Item = Learned>) {
        let mut core = self.lock();
        core.learn(changes);
        self.settle(&mut core);
        self.rearm(&core);
    }

    /// Stops the worker and gives its packets back to Linux. Addresses and routes stay.
    pub fn stop(&self) {
        let mut core = self.lock();
        core.stopped = true;
        self.worker.stop();
        core.host.remove_hooks();
        _ = self.waker.try_send(Wake::Look);
    }

    /// For an agent that fails to start: forwarding goes on if it was going on before.
    pub fn abandon(&self) {
        if !self.inherited {
            self.stop();
        }
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Core> {
        self.core.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn worker(&self) -> &Supervisor {
        &self.worker
    }

    pub(crate) fn tables(&self) -> &Reader {
        &self.tables
    }

    pub(crate) fn started(&self) -> SystemTime {
        self.started
    }
}

impl Core {
    fn learn(&mut self, changes: impl IntoIterator<Item = Learned>) {
        self.admission.learn(changes, &mut self.intent.policies);
    }

    /// Replaces, in one generation, whatever an earlier agent left in Linux and the tables.
    fn restore(&mut self, running: &Node) -> anyhow::Result<()> {
        let mut changes = self
            .intent
            .configure(running, &Delta::between(&self.intent.running, running));
        // What the worker takes now stays hooked until selection has said which Binding SIDs remain.
        let reader = self.writer.reader();
        let claimed: Vec<_> = reader.read().claimed_prefixes().collect();
        for &prefix in &claimed {
            self.intent.pending.hook(prefix, false, true);
        }
        changes.extend(self.intent.pending.new_hooks());
        self.host.restore(changes);
        self.intent.pending.hooks_added();
        for prefix in claimed {
            self.intent.pending.hook(prefix, true, false);
        }
        self.intent
            .sessions
            .inherit(reader.read().sessions().map(|(config, _)| config));
        self.hear_linux();
        self.stage_what_fits(|core| {
            core.writer.mark_all_stale()?;
            core.stage()
        })?;
        self.intent.sessions.inherit([]);
        self.writer.remove_stale()?;
        self.publish();
        (self.watch).adopt_sessions(&self.intent, &self.writer.reader());
        Ok(())
    }
}

/// The orphan's tables, whose counters, relay entries and sessions then go on; or new ones.
fn open_tables(orphan: Option<&Orphan>) -> anyhow::Result<Writer> {
    if let Some(orphan) = orphan {
        match Writer::adopt(orphan.region().try_clone()?) {
            Ok(writer) => return Ok(writer),
            Err(error) => {
                tracing::warn!(%error, "cannot adopt the running worker's tables; replacing it")
            }
        }
    }
    Ok(Writer::create()?)
}
