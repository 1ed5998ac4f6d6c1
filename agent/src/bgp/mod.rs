//! BGP in the agent: running configures the speaker and the controller, and learned paths go to
//! the router.

mod answering;
mod binding_sids;
mod inheritance;
mod learned;
mod state;

use std::sync::Arc;
use std::thread;
use std::time::Instant;

use anyhow::Context;
use segue_bgp::{Journal, Service, Speaker};
use segue_datastore::{Backend, Delta, Error, Nature, Node, Prepared};

use crate::config::bgp::{self as config, Update};
use crate::router::Router;
use answering::Answering;
pub use inheritance::Inheritance;

/// The most changes that the router takes at a time, so that a commit never waits long for it.
const BATCH: usize = 2048;

/// A handle on the speaker and the controller. Clones share them.
///
/// As a backend it stands in front of the router: BGP takes a commit once the router has.
#[derive(Clone)]
pub struct Bgp {
    service: Arc<Service>,
    answering: Arc<Answering>,
    router: Router,
}

impl Bgp {
    /// Starts BGP as `running` says. The router must have been given the claimed `inheritance`.
    pub fn start(router: Router, running: &Node, inheritance: Inheritance) -> anyhow::Result<Self> {
        let service = Service::start().context("cannot start the BGP speaker")?;
        let answering = Answering::start(service.clone()).context("cannot start the controller")?;
        let bgp = Self {
            service,
            answering,
            router,
        };
        let everything = Delta::between(&Node::new(running.schema()), running);
        let updates = config::updates(running, &everything);
        let Inheritance { journal, stale } = inheritance;
        bgp.service.update(|speaker, now| {
            speaker.keep_stale(stale, now);
            apply(speaker, &bgp.answering, updates, now);
        });
        let learner = bgp.clone();
        thread::Builder::new()
            .name("bgp-paths".into())
            .spawn(move || learner.learn(journal))?;
        Ok(bgp)
    }

    /// Ends every session with a NOTIFICATION.
    pub fn stop(&self) {
        self.service.stop();
    }

    /// The `reoptimize` RPC.
    pub fn reoptimize(&self, input: &Node) -> Result<(), Error> {
        let policy = config::policy_id(input)
            .ok_or_else(|| Error::invalid_value("give a color and an endpoint"))?;
        let sent = self.service.update(|speaker, _| speaker.reoptimize(policy));
        sent.map_err(|why| Error::invalid_value(format!("cannot reoptimize {policy}: {why}")))
    }

    fn learn(&self, mut journal: Journal) {
        while self.service.wait_until(Speaker::has_paths) {
            let changes = self.service.update(|speaker, _| speaker.take_paths(BATCH));
            journal.record(&changes);
            let learned: Vec<_> = changes.into_iter().map(learned::convert).collect();
            self.router.learn(learned);
        }
    }
}

struct Commit<'a> {
    router: Box<dyn Prepared + 'a>,
    service: &'a Service,
    answering: &'a Answering,
    updates: Vec<Update>,
}

impl Backend for Bgp {
    fn prepare<'a>(
        &'a mut self,
        new: &Node,
        delta: &Delta,
        nature: Nature,
    ) -> Result<Box<dyn Prepared + 'a>, Error> {
        Ok(Box::new(Commit {
            updates: config::updates(new, delta),
            router: self.router.prepare(new, delta, nature)?,
            service: &self.service,
            answering: &self.answering,
        }))
    }
}

impl Prepared for Commit<'_> {
    fn publish(self: Box<Self>) {
        let commit = *self;
        commit.router.publish();
        if !commit.updates.is_empty() {
            commit
                .service
                .update(|speaker, now| apply(speaker, commit.answering, commit.updates, now));
        }
    }
}

/// Applies all `updates` under one lock, so that no request goes out half changed.
fn apply(speaker: &mut Speaker, answering: &Answering, updates: Vec<Update>, now: Instant) {
    for update in updates {
        match update {
            Update::Speaker(config) => speaker.configure(config, now),
            Update::Request(policy, wish) => speaker.set_request(policy, wish),
            Update::Group(name, diversity) => speaker.set_diversity(&name, diversity),
            Update::Controller(top) => answering.reconfigure(top),
        }
    }
}
