//! State data: the server's own, and what it asks of the device.

mod library;
mod monitoring;
mod system;

use std::sync::atomic::Ordering::Relaxed;

use segue_datastore::{Kind, Node, Path, SchemaRef};

pub use monitoring::sources;

use crate::StateRequest;
use crate::notify::STREAM;
use crate::shared::Shared;
use crate::time::date_and_time;

/// A root that holds at least the state that lies within `footprint`.
pub fn gather(shared: &Shared, running: &Node, footprint: &[Path]) -> Node {
    let mut root = Node::root(shared.schema);
    for top in shared
        .schema
        .root()
        .children()
        .filter(|top| top.kind == Kind::Container)
    {
        let request = StateRequest::new(top, running, footprint);
        if !request.wants("") || !holds_state(top) {
            continue;
        }
        let mut state = shared
            .device
            .state(&request)
            .unwrap_or_else(|| Node::new(top));
        add_own(shared, &request, &mut state);
        if !state.is_empty() {
            root.insert(state);
        }
    }
    root
}

fn holds_state(schema: SchemaRef) -> bool {
    !schema.config || schema.children().any(holds_state)
}

fn add_own(shared: &Shared, request: &StateRequest, state: &mut Node) {
    match (request.module(), request.name()) {
        ("ietf-netconf-monitoring", "netconf-state") => monitoring::fill(shared, request, state),
        ("ietf-yang-library", "yang-library") => library::fill(shared, state),
        ("ietf-yang-library", "modules-state") => library::fill_legacy(shared, state),
        ("ietf-system", "system-state") => system::fill(state),
        ("ietf-netconf-acm", "nacm") => denials(shared, state),
        ("segue-event-streams", "netconf") => streams(shared, state),
        ("segue-agent", "agent") if request.wants("commit") => commits(shared, state),
        _ => {}
    }
}

fn denials(shared: &Shared, nacm: &mut Node) {
    nacm.set("denied-operations", shared.denials.operations.load(Relaxed))
        .set(
            "denied-data-writes",
            shared.denials.data_writes.load(Relaxed),
        )
        .set(
            "denied-notifications",
            shared.denials.notifications.load(Relaxed),
        );
}

fn streams(shared: &Shared, netconf: &mut Node) {
    let (created, aged) = shared.notifier.span();
    netconf.container("streams").add("stream", |stream| {
        stream
            .set("name", STREAM)
            .set("description", "Every notification of this device")
            .set("replaySupport", true)
            .set("replayLogCreationTime", date_and_time(created))
            .set_some("replayLogAgedTime", aged.map(date_and_time));
    });
}

fn commits(shared: &Shared, agent: &mut Node) {
    for commit in shared.store.history() {
        agent.add("commit", |entry| {
            entry
                .set("id", commit.id)
                .set("time", date_and_time(commit.time))
                .set("user", &commit.user);
        });
    }
}
