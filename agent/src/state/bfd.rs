//! `/bfd/state`.

use segue_dataplane::bfd::{Diagnostic, Kind, SessionStatus, State};
use segue_dataplane::tables::Reader;
use segue_datastore::Node;
use segue_netconf::{StateRequest, Wanted};

use crate::router::{Owner, Router, Session};

pub(super) fn fill(top: &mut Node, router: &Router, request: &StateRequest) {
    let discriminators: Vec<u32> = match request.wanted("state/session") {
        Wanted::Nothing => return,
        Wanted::Keys(keys) => keys
            .iter()
            .filter_map(|keys| keys.first()?.parse().ok())
            .collect(),
        Wanted::All => router
            .lock()
            .intent
            .sessions
            .iter()
            .map(|session| session.config.discriminator)
            .collect(),
    };
    for discriminator in discriminators {
        if let Some(session) = router.lock().intent.sessions.get(discriminator) {
            let status = status(router.tables(), discriminator);
            top.container("state")
                .add("session", |entry| details(entry, session, &status));
        }
    }
}

/// A session as the worker last left it.
pub fn status(tables: &Reader, discriminator: u32) -> SessionStatus {
    tables
        .read()
        .session(discriminator)
        .map(|(_, shared)| shared.status())
        .unwrap_or_default()
}

/// Fills the `session-summary` grouping.
pub fn summary(node: &mut Node, session: &Session, state: State, diagnostic: Diagnostic) {
    let kind = match session.config.kind() {
        Kind::Bfd => "bfd",
        Kind::Sbfd => "sbfd",
    };
    node.set("my-discriminator", session.config.discriminator)
        .set("kind", kind)
        .set("status", state.name())
        .set("diagnostic", diagnostic.name())
        .set("peer-address", session.config.peer_address());
    if let Owner::Peer(name) = &session.owner {
        node.set("peer", name);
    }
    if let Some(policy) = session.owner.policy() {
        node.set("color", policy.color)
            .set("endpoint", policy.endpoint);
    }
}

fn details(entry: &mut Node, session: &Session, status: &SessionStatus) {
    summary(entry, session, status.state, status.diagnostic);
    entry
        .set("your-discriminator", status.your_discriminator)
        .set("detection-time", status.detection_time)
        .set("detect-multiplier", session.config.detect_multiplier)
        .set(
            "desired-min-tx-interval",
            session.config.timers.desired_min_tx,
        )
        .set(
            "required-min-rx-interval",
            session.config.timers.required_min_rx,
        )
        .set_some(
            "required-min-echo-rx-interval",
            session.required_min_echo_rx,
        )
        .set("failures", status.downs)
        .set("sent", status.sent)
        .set("received", status.received)
        .set("discarded", status.discarded);
}
