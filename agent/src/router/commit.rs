//! The router's side of a commit: prepare, then publish or abort.

use std::sync::MutexGuard;

use segue_datastore::{Backend, Delta, Error, Nature, Node, Path, Prepared};
use segue_linux::{Subject, Undo};

use super::stage::Failure;
use super::{Core, Router};
use crate::config::{Record, interfaces};

/// A commit that is staged but not published. It holds the lock, and dropping it takes it all back.
struct Commit<'a> {
    router: &'a Router,
    core: MutexGuard<'a, Core>,
    /// Running before the commit; `None` once that is past returning to.
    previous: Option<Node>,
    linux: Undo,
}

impl Backend for Router {
    fn prepare<'a>(
        &'a mut self,
        new: &Node,
        delta: &Delta,
        nature: Nature,
    ) -> Result<Box<dyn Prepared + 'a>, Error> {
        let core = self.lock();
        if core.stopped {
            return Err(Error::operation_failed("the agent is stopping"));
        }
        let previous = Some(core.intent.running.clone());
        let mut commit = Commit {
            router: self,
            core,
            previous,
            linux: Undo::default(),
        };
        commit
            .stage(new, delta, nature)
            .map_err(|failure| refusal(&failure, new, delta))?;
        Ok(Box::new(commit))
    }
}

impl Commit<'_> {
    fn stage(&mut self, new: &Node, delta: &Delta, nature: Nature) -> Result<(), Failure> {
        let changes = self.core.intent.configure(new, delta);
        if !changes.is_empty() {
            self.linux = match nature {
                Nature::Return => self.core.host.apply_anyway(changes),
                Nature::Final | Nature::Unconfirmed => self.core.host.apply(changes)?,
            };
            // The commit's own links and routes go into the same generation.
            self.core.hear_linux();
        }
        self.core.stage()
    }
}

impl Prepared for Commit<'_> {
    fn publish(mut self: Box<Self>) {
        self.previous = None;
        let router = self.router;
        if self.core.intent.pending.ports {
            router.worker.set_memifs(self.core.intent.memifs());
        }
        let has_neighbours = !self.core.intent.pending.neighbours.is_empty();
        let stamps = router.tables.read().stamps();
        let worker_has_work = self.core.publish();
        // Packets find all else by themselves, and waking the worker's threads delays the reply.
        if worker_has_work || has_neighbours || router.tables.read().stamps() != stamps {
            router.worker.tables_changed();
        }
        router.rearm(&self.core);
        drop(self);
        if worker_has_work && !router.worker.wait_applied() {
            tracing::warn!("the worker has not yet taken up the commit's ports and sessions");
        }
    }
}

impl Drop for Commit<'_> {
    fn drop(&mut self) {
        let Some(previous) = self.previous.take() else {
            return;
        };
        let core = &mut *self.core;
        core.writer.abort();
        let back = Delta::between(&core.intent.running, &previous);
        // The host has its own, exact, way back.
        _ = core.intent.configure(&previous, &back);
        core.host.undo(std::mem::take(&mut self.linux));
        core.hear_linux();
        self.router.settle(core);
        self.router.rearm(core);
    }
}

fn refusal(failure: &Failure, config: &Node, delta: &Delta) -> Error {
    let Failure::Linux(refused) = failure else {
        return Error::resource_denied(failure.to_string());
    };
    let path = match &refused.subject {
        Subject::Interface(name) => config
            .schema()
            .child(interfaces::TOP)
            .map(|top| Path::of(top).entry("interface", &[name])),
        Subject::Route(prefix) => (delta.changes.iter())
            .filter(|change| Record::of(change) == Some(Record::Route))
            .find(|change| {
                change
                    .new
                    .as_ref()
                    .and_then(|new| new.parse("destination-prefix"))
                    == Some(*prefix)
            })
            .map(|change| change.path.clone()),
        Subject::Hook(_) => None,
    };
    let error = Error::operation_failed(failure.to_string());
    match path {
        Some(path) => error.at(path),
        None => error,
    }
}
