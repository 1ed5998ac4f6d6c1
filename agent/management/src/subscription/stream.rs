//! A subscription to the stream of events: replay, filter, access control and stop time.

use std::sync::{Arc, Once};
use std::time::{Instant, SystemTime};

use segue_datastore::{Defaults, Node, Place, View};
use tracing::warn;

use super::notification::{Content, Notification};
use crate::events::{Entry, Notifier, Reader, base};
use crate::filter::Filter;
use crate::nacm::Access;
use crate::record::Record;
use crate::shared::Shared;

/// Notifications sent before the session looks for requests again.
const BATCH: usize = 64;

/// The times between which events are wanted. A start asks for replay.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Period {
    pub start: Option<SystemTime>,
    pub stop: Option<SystemTime>,
}

impl Period {
    /// `None` leaves an end open.
    pub fn new(start: Option<SystemTime>, stop: Option<SystemTime>) -> Self {
        Self { start, stop }
    }

    fn contains(self, time: SystemTime) -> bool {
        self.start.is_none_or(|start| start <= time) && self.stop.is_none_or(|stop| time <= stop)
    }
}

pub struct Stream {
    reader: Reader,
    session: Arc<Record>,
    filter: Filter,
    period: Period,
    /// How many logged events come before `<replayComplete>`, until that is sent.
    replay_left: Option<usize>,
    complete: bool,
    /// A filter that costs too much may do so for every event.
    warning: Once,
    /// The events that the filter or access control has kept back.
    pub excluded: u64,
}

impl Stream {
    pub fn new(notifier: &Notifier, session: Arc<Record>, filter: Filter, period: Period) -> Self {
        let (reader, old) = notifier.join(session.clone(), period.start.is_some());
        let replay_left = period.start.map(|_| old);
        Self {
            reader,
            session,
            filter,
            period,
            replay_left,
            complete: false,
            warning: Once::new(),
            excluded: 0,
        }
    }

    pub fn modify(&mut self, filter: Filter, stop: Option<SystemTime>) {
        (self.filter, self.period.stop) = (filter, stop);
    }

    /// When to poll even if nothing happens.
    pub fn deadline(&self) -> Option<Instant> {
        let left = self.period.stop?.duration_since(SystemTime::now());
        Instant::now().checked_add(left.unwrap_or_default())
    }

    pub fn is_complete(&self) -> bool {
        self.complete
    }

    /// The next few messages to send. It wakes the session if more may follow.
    pub fn poll(&mut self, shared: &Shared) -> Vec<Notification> {
        let now = SystemTime::now();
        let most = self.replay_left.map_or(BATCH, |left| left.min(BATCH));
        let entries = self.reader.take(most);
        let access = shared.access(&self.session.peer.user);
        let period = self.period;
        let timely = entries.iter().filter(|entry| period.contains(entry.time));
        let admit = |entry| self.admit(shared, &access, entry);
        let mut messages: Vec<Notification> = timely.clone().filter_map(admit).collect();
        self.excluded += (timely.count() - messages.len()) as u64;

        let stopped = |time| self.period.stop.is_some_and(|stop| stop < time);
        if let Some(left) = self.replay_left {
            self.replay_left = Some(left - entries.len()).filter(|&left| left > 0);
            messages.extend(
                self.replay_left
                    .is_none()
                    .then(|| Notification::now(Content::ReplayComplete)),
            );
        } else if stopped(entries.last().map_or(now, |entry| entry.time)) {
            self.complete = true;
            messages.push(Notification::now(Content::Complete));
        } else if entries.len() < BATCH {
            return messages;
        }
        self.session.connection.wake();
        messages
    }

    fn admit(&self, shared: &Shared, access: &Access, entry: &Entry) -> Option<Notification> {
        if !access.may_receive(&entry.notification) {
            return None;
        }
        let event = base::without_hidden_edits(&entry.notification, access);
        let mut root = Node::root(shared.schema);
        root.insert(event.clone());
        let visible = |_: &Place| !self.session.connection.is_hung_up();
        let view = View::new(Defaults::Explicit).visible(&visible);
        let passes = self.filter.matches(&view, &root, &shared.limits);
        if let Err(error) = &passes {
            let session = self.session.id;
            (self.warning).call_once(|| warn!(session, %error, "a notification is not sent"));
        }
        passes.unwrap_or(false).then(|| Notification {
            time: entry.time,
            ..Notification::now(Content::Event(event))
        })
    }
}
