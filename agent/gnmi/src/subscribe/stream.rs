//! Passes on what the core's subscriptions give, until the call ends.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};

use segue_datastore::SchemaRef;
use segue_management::{Content, Notification, Retrieval, Session};
use tonic::Status;

use super::changes::Changes;
use super::feed::Feed;
use super::outbox::Outbox;
use crate::call::Call;
use crate::print::Format;
use crate::status::refusal;
use crate::wire::{SubscribeRequest, Trail, Value};

/// A feed that has been established.
struct Running {
    feed: Feed,
    kept: Vec<bool>,
    has_started: bool,
    skips_first: bool,
    /// A hash of each update of the last sample, if redundant ones are suppressed.
    last_sample: HashSet<u64>,
    hasher: RandomState,
}

pub fn run(
    call: &mut Call,
    mut session: Session,
    format: &Format,
    feeds: Vec<Feed>,
    updates_only: bool,
) -> Result<(), Status> {
    let mut running = HashMap::new();
    for feed in feeds {
        let id = feed.establish(&mut session)?;
        let feed = Running {
            kept: feed.kept(&session),
            has_started: false,
            skips_first: updates_only || feed.terms.is_heartbeat,
            last_sample: HashSet::new(),
            hasher: RandomState::new(),
            feed,
        };
        running.insert(id, feed);
    }
    // Feeds take turns, so each has had its first before any has a second.
    let mut is_synced = false;
    loop {
        let mut outbox = Outbox::new(call, format);
        let notifications = session.notifications();
        call.check_login()?;
        for notification in notifications {
            pass_on(notification, &mut running, &mut session, &mut outbox)?;
        }
        outbox.flush()?;
        if !is_synced && running.values().all(|feed| feed.has_started) {
            outbox.sync()?;
            is_synced = true;
        }
        if call.wait::<SubscribeRequest>(session.deadline())?.is_some() {
            return Err(Status::invalid_argument(
                "no message may follow a streamed subscription",
            ));
        }
    }
}

fn pass_on(
    notification: Notification,
    running: &mut HashMap<u32, Running>,
    session: &mut Session,
    outbox: &mut Outbox,
) -> Result<(), Status> {
    if let Some(fault) = notification.fault {
        return Err(refusal(fault));
    }
    outbox.stamp(notification.time)?;
    match notification.content {
        Content::Update {
            id,
            data: Some(data),
        } => (running.get_mut(&id)).map_or(Ok(()), |feed| feed.sample(&data, outbox)),
        Content::Changes {
            id,
            edits,
            is_incomplete,
            ..
        } => {
            let Some(Running { feed, kept, .. }) = running.get(&id) else {
                return Ok(());
            };
            let mut changes = Changes {
                session,
                outbox,
                selectors: &feed.selectors,
                keeps: &|node: SchemaRef| kept[node.id],
            };
            // With edits, only changes that were undone are missing, and gNMI may coalesce those.
            match is_incomplete && edits.is_empty() {
                true => changes.start_over(),
                false => changes.send(&edits),
            }
        }
        Content::Event(event) if event.name() == "subscription-terminated" => Err(Status::aborted(
            "the subscription was ended with kill-subscription",
        )),
        _ => Ok(()),
    }
}

impl Running {
    fn sample(&mut self, data: &Retrieval, outbox: &mut Outbox) -> Result<(), Status> {
        let is_skipped = !std::mem::replace(&mut self.has_started, true) && self.skips_first;
        let suppresses = self.feed.terms.suppresses_redundant;
        if is_skipped && !suppresses {
            return Ok(());
        }
        let earlier = std::mem::take(&mut self.last_sample);
        let mut is_news = |path: &Trail, value: &Value| {
            let mut encoded = Vec::new();
            value.encode(&mut encoded);
            let hash = self.hasher.hash_one((path, encoded));
            self.last_sample.insert(hash);
            !is_skipped && !earlier.contains(&hash)
        };
        let keeps = |node: SchemaRef| self.kept[node.id];
        outbox.data(data, &self.feed.selectors, &keeps, |path, value| {
            !suppresses || is_news(path, value)
        })
    }
}
