//! `/bfd/state`.

use segue_dataplane::bfd::SessionStatus;
use segue_datastore::Node;
use segue_netconf::{StateRequest, Wanted};

use crate::router::{Router, Session, session_status, summary};

pub fn fill(top: &mut Node, router: &Router, request: &StateRequest) {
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
            let status = session_status(router.tables(), discriminator);
            top.container("state")
                .add("session", |entry| details(entry, session, &status));
        }
    }
}

fn details(entry: &mut Node, session: &Session, status: &SessionStatus) {
    summary::session(entry, session, status.state, status.diagnostic);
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
