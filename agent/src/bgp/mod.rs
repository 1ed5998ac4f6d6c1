//! BGP in the agent: running configures the speaker and the controller, and learned paths go to
//! the router.

mod answering;
mod binding_sids;

mod learned;
mod state;

use std::sync::Arc;
use std::thread;

use anyhow::Context;
use segue_bgp::Service;
use segue_datastore::{Backend, Delta, Error, Nature, Node, Prepared};

use crate::config::bgp::{self as config, Update};
use crate::router::Router;
use answering::Answering;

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
    /// Starts BGP as `running` says.
    pub fn start(router: Router, running: &Node) -> anyhow::Result<Self> {
        let service = Service::start().context("cannot start the BGP speaker")?;
        let answering = Answering::start(service.clone()).context("cannot start the controller")?;
        let bgp = Self {
            service,
            answering,
            router,
        };
        let everything = Delta::between(&Node::new(running.schema()), running);
        apply(
            &bgp.service,
            &bgp.answering,
            config::updates(running, &everything),
        );
        let learner = bgp.clone();
        thread::Builder::new()
            .name("bgp-paths".into())
            .spawn(move || learner.learn())?;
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

    fn learn(&self) {
        while self.service.wait_until(segue_bgp::Speaker::has_paths) {
            let changes = self.service.update(|speaker, _| speaker.take_paths(BATCH));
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
        self.router.publish();
        apply(self.service, self.answering, self.updates);
    }
}

/// Applies all `updates` under one lock, so that no request goes out half changed.
fn apply(service: &Service, answering: &Answering, updates: Vec<Update>) {
    if updates.is_empty() {
        return;
    }
    service.update(|speaker, now| {
        for update in updates {
            match update {
                Update::Speaker(config) => speaker.configure(config, now),
                Update::Request(policy, wish) => speaker.set_request(policy, wish),
                Update::Group(name, diversity) => speaker.set_diversity(&name, diversity),
                Update::Controller(top) => answering.reconfigure(top),
            }
        }
    });
}
