//! Writes what is pending into the idle copy of the tables, and publishes it.

use std::net::IpAddr;
use std::time::Instant;

use segue_dataplane::tables::{TableError, Writer};
use segue_datastore::{Delta, Node};
use segue_linux::{Change, News, Refused};

use super::environment::Staged;
use super::routes::Surroundings;
use super::sessions::Moment;
use super::{Core, Intent};

/// How deep a list may start with a learned Binding SID whose list starts with another.
const BINDING_DEPTH: usize = 4;

/// Why a change cannot be put in force.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Tables(#[from] TableError),
    #[error(transparent)]
    Linux(#[from] Refused),
}

/// What a publication asks of the worker.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Demand {
    /// Packets find the change by themselves, and waking the worker's threads would delay a reply.
    Nothing,
    /// It must be woken, as for packets that wait for a neighbour.
    Look,
    /// It must be woken, and the change is in force only once it has acted.
    Work,
}

impl Core {
    /// Does all that can fail. After an error nothing is staged, and all is still pending.
    pub(super) fn stage(&mut self) -> Result<(), Failure> {
        self.try_stage().inspect_err(|_| self.writer.abort())
    }

    /// The one place that knows the order.
    fn try_stage(&mut self) -> Result<(), Failure> {
        let (intent, writer, host) = (&mut self.intent, &mut self.writer, &mut self.host);

        // These stand alone: a record may name one that is absent, or staged later.
        intent.settings.stage(writer)?;
        intent.routes.stage(writer)?;
        intent.linux.stage(writer)?;
        let ports_differ = intent.interfaces.stage(writer, &intent.linux)?;
        intent.connections.stage(writer)?;
        intent.sids.stage(writer)?;
        intent.steering.stage(writer)?;
        intent.vpns.stage(writer, &intent.linux)?;
        intent.services.revise_own(&intent.marks, &intent.linux);
        intent.services.stage(writer)?;
        intent.flows.stage(writer, host)?;
        intent.reflectors.stage(writer)?;

        // Which routes are exceptions to steering is read from the staged routes and ports.
        let exceptions = intent.routes.revise_exceptions(&Surroundings {
            tables: writer.staged(),
            index: &self.monitor.route_index(),
            steered: intent.steering.prefixes(),
            resteered: intent.steering.pending_prefixes().collect(),
            ports_changed: intent.interfaces.is_pending(),
        });
        intent.marks.hear(exceptions);
        let (external, resettled) = (intent.interfaces.external(), intent.settings.is_pending());
        intent.marks.stage(writer, host, external, resettled)?;

        // Whether a first SID resolves depends on all of the above.
        intent.touch_policies(ports_differ);
        intent.select(writer)?;

        // Selection says which lists are probed, and a list names its session's discriminator.
        let (tables, now) = (&writer.reader(), Instant::now());
        let moment = Moment { tables, now };
        (intent.policies).plan(&mut intent.sessions, &writer.staged(), moment);
        intent.sessions.stage(writer)?;
        intent.policies.stage(writer, &intent.sessions)?;
        intent.services.stage_choices(writer, &intent.policies)?;

        // Last, as selection adds to them, and nothing must fail once Linux has given up a prefix.
        Ok(intent.hooks.stage(host)?)
    }

    /// Makes the staged tables the live ones.
    pub(super) fn publish(&mut self) -> Demand {
        let (intent, tables) = (&mut self.intent, self.writer.reader());
        let stamps = tables.read().stamps();
        self.writer.publish();
        let demand = if intent.has_work_for_worker() {
            Demand::Work
        } else if intent.linux.is_pending() || tables.read().stamps() != stamps {
            Demand::Look
        } else {
            Demand::Nothing
        };
        intent.hooks.published(&mut self.host);
        // It goes by what the other owners have pending.
        self.watch.published(intent, &tables);
        self.admission.all_fit();
        intent.settings.published();
        intent.routes.published();
        intent.linux.published();
        intent.interfaces.published();
        intent.connections.published();
        intent.sids.published();
        intent.steering.published(&mut self.host, &intent.marks);
        intent.marks.published(&mut self.host);
        intent.flows.published(&mut self.host);
        intent.vpns.published();
        intent.services.published();
        intent.reflectors.published();
        intent.sessions.published();
        intent.policies.published();
        demand
    }

    /// Takes a change of running. Returns what the host must apply, if anything.
    pub(super) fn configure(&mut self, running: &Node, delta: &Delta) -> Option<Vec<Change>> {
        let changes = self.intent.configure(running, delta);
        let vpns_differ = self.host.intend_vpns(self.intent.vpns.take_news());
        (vpns_differ || !changes.is_empty()).then_some(changes)
    }

    /// Moves all that has happened in Linux into the intent, with whatever the host does about it.
    pub(super) fn hear_linux(&mut self) {
        self.hear(self.monitor.latest_news());
        if self.host.needs_repair() {
            self.host.repair();
            self.hear(self.monitor.latest_news());
        }
    }

    pub(super) fn hear(&mut self, news: News) {
        self.host.hear(&news);
        let intent = &mut self.intent;
        intent.vpns.hear(&news, &intent.linux);
        if let Some(wiring) = self.host.take_wiring() {
            intent.vpns.rewire(&wiring, &intent.linux);
            intent.linux.rewire(wiring);
            intent.interfaces.hear();
        }
        for event in news.events {
            if intent.linux.hear(event) {
                intent.interfaces.hear();
            }
        }
        intent.linux.hear_own_prefixes(news.own_prefixes);
        intent.routes.hear(news.groups, news.routes);
    }
}

impl Intent {
    /// Marks the policies whose surroundings are pending.
    fn touch_policies(&mut self, ports_differ: bool) {
        let selection = self.policies.selection_mut();
        if ports_differ {
            selection.environment_changed();
        }
        (self.routes.changed_reach()).for_each(|prefix| selection.reachability_changed(prefix));
        let addresses = (self.linux.pending_addresses()).filter_map(|address| match address {
            IpAddr::V6(address) => Some(address.into()),
            IpAddr::V4(_) => None,
        });
        for prefix in self.sids.pending().chain(addresses) {
            selection.reachability_changed(prefix);
            selection.availability_changed(prefix);
        }
        if self.connections.is_pending() {
            (self.sids.on_links()).for_each(|prefix| selection.reachability_changed(prefix));
        }
    }

    /// Selects anew for the touched policies, and stages the Binding SIDs that this gives and takes.
    fn select(&mut self, writer: &mut Writer) -> Result<(), TableError> {
        // What an attempt that failed had staged is gone.
        let mut relearned = self.sids.pending_learned().clone();
        for _ in 0..BINDING_DEPTH {
            let binding_sids = self.policies.select(&Staged {
                tables: writer.staged(),
                has_source_address: self.settings.has_source_address(),
                marks: &self.marks,
                sids: &self.sids,
                linux: &self.linux,
            });
            let selection = self.policies.selection_mut();
            for &prefix in &binding_sids {
                self.sids.learn(prefix, selection, &mut self.hooks);
            }
            relearned.extend(binding_sids);
            if relearned.is_empty() {
                break;
            }
            for prefix in std::mem::take(&mut relearned) {
                self.sids.stage_learned(writer, prefix, selection)?;
                selection.reachability_changed(prefix);
            }
        }
        Ok(())
    }
}
