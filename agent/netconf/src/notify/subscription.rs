//! One session's subscription: replay, filter, access control and stop time.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use segue_datastore::{Defaults, Node, Place, View};

use super::log::{Entry, Notifier};
use crate::nacm::Access;
use crate::names::{NOTIFICATION, NOTIFICATION_STREAMS};
use crate::read::Filter;
use crate::session::Record;
use crate::shared::Shared;
use crate::time::date_and_time;

/// Notifications sent before the session looks for requests again.
const BATCH: usize = 64;

/// The times between which events are wanted. A start asks for replay.
#[derive(Clone, Copy)]
pub struct Period {
    pub start: Option<SystemTime>,
    pub stop: Option<SystemTime>,
}

impl Period {
    fn contains(self, time: SystemTime) -> bool {
        self.start.is_none_or(|start| start <= time) && self.stop.is_none_or(|stop| time <= stop)
    }
}

pub struct Subscription {
    notifier: Notifier,
    session: Arc<Record>,
    filter: Filter,
    period: Period,
    /// How many logged events come before `<replayComplete>`, until that is sent.
    replay_left: Option<usize>,
    complete: bool,
}

impl Subscription {
    pub fn new(notifier: Notifier, session: Arc<Record>, filter: Filter, period: Period) -> Self {
        let old = notifier.join(session.clone(), period.start.is_some());
        let replay_left = period.start.map(|_| old);
        Self {
            notifier,
            session,
            filter,
            period,
            replay_left,
            complete: false,
        }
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
    pub fn poll(&mut self, shared: &Shared) -> Vec<String> {
        let now = SystemTime::now();
        let most = self.replay_left.map_or(BATCH, |left| left.min(BATCH));
        let entries = self.notifier.take(self.session.id, most);
        let access = shared.access(&self.session.peer.user);
        let render = |entry| self.render(shared, &access, entry);
        let mut messages: Vec<String> = entries.iter().filter_map(render).collect();

        let stopped = |time| self.period.stop.is_some_and(|stop| stop < time);
        if let Some(left) = self.replay_left {
            self.replay_left = Some(left - entries.len()).filter(|&left| left > 0);
            messages.extend(self.replay_left.is_none().then(|| marker("replayComplete")));
        } else if stopped(entries.last().map_or(now, |entry| entry.time)) {
            self.complete = true;
            messages.push(marker("notificationComplete"));
        } else if entries.len() < BATCH {
            return messages;
        }
        self.session.remote.wake();
        messages
    }

    fn render(&self, shared: &Shared, access: &Access, entry: &Entry) -> Option<String> {
        if !self.period.contains(entry.time) || !access.may_receive(entry.notification.schema()) {
            return None;
        }
        let mut root = Node::root(shared.schema);
        root.insert(entry.notification.clone());
        let visible = |place: &Place| {
            !self.session.remote.is_hung_up()
                && !super::events::tells_of_hidden_data(shared.schema, access, place)
        };
        let view = View::new(Defaults::Explicit).visible(&visible);
        if !self.filter.matches(&view, &root, &shared.limits) {
            return None;
        }
        let mut body = Vec::new();
        view.write_xml(vec![Place::root(root)], &mut body).ok()?;
        Some(envelope(entry.time, &String::from_utf8_lossy(&body)))
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.notifier.leave(self.session.id);
    }
}

fn marker(name: &str) -> String {
    envelope(
        SystemTime::now(),
        &format!("<{name} xmlns=\"{NOTIFICATION_STREAMS}\"/>"),
    )
}

fn envelope(time: SystemTime, body: &str) -> String {
    let time = date_and_time(time);
    format!(
        "<notification xmlns=\"{NOTIFICATION}\"><eventTime>{time}</eventTime>{body}</notification>"
    )
}
