//! One dynamic subscription (RFC 8639), to the stream or to a datastore.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Instant, SystemTime};

use segue_datastore::{Error, Node};

use super::notification::{Content, Notification};
use super::on_change::OnChange;
use super::refusal::{INSUFFICIENT_RESOURCES, SUBSCRIBED};
use super::schedule::Beat;
use super::stream::{Period, Stream};
use super::terms::{self, Terms, Trigger};
use crate::directory::{Listing, copy_by_name};
use crate::events::Interest;
use crate::filter::Filter;
use crate::read::{Retrieval, Source};
use crate::record::Record;
use crate::shared::Shared;

/// Dropping it takes it off the list of subscriptions.
pub struct Dynamic {
    entry: Entry,
    flow: Flow,
    stored_filter: Option<Node>,
    stop: Option<SystemTime>,
    /// What is to go out before anything else.
    outbox: Vec<Notification>,
    is_over: bool,
    /// In commits, which may change a stored filter.
    _interest: Interest,
}

struct Entry {
    shared: Arc<Shared>,
    listing: Arc<Listing>,
}

enum Flow {
    Events(Stream),
    Periodic(Source, Filter, Beat),
    OnChange(Box<OnChange>),
}

impl Dynamic {
    pub fn establish(
        shared: &Arc<Shared>,
        session: &Arc<Record>,
        input: &Node,
    ) -> Result<Self, Error> {
        let interest = shared.notifier.changes.interest(false);
        let Terms {
            trigger,
            filter,
            stored_filter,
            stop,
        } = Terms::read(shared, input)?;
        check_times(&trigger, stop)?;
        let listing = shared.directory.add(
            session.clone(),
            input.clone(),
            shared.subscription_limits.total,
        );
        let full = || {
            INSUFFICIENT_RESOURCES.error("there are too many subscriptions (--max-subscriptions)")
        };
        let entry = Entry {
            shared: shared.clone(),
            listing: listing.ok_or_else(full)?,
        };
        Ok(Self {
            flow: Flow::start(&entry, trigger, filter, stop)?,
            entry,
            stored_filter,
            stop,
            outbox: Vec::new(),
            is_over: false,
            _interest: interest,
        })
    }

    pub fn id(&self) -> u32 {
        self.entry.listing.id
    }

    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// Takes the input of `modify-subscription`. What that leaves out stays, and so does all on an error.
    pub fn modify(&mut self, changes: &Node) -> Result<(), Error> {
        let old = self.entry.listing.terms.lock().clone();
        let (mut new, mut given) = (old.clone(), Node::new(old.schema()));
        copy_by_name(changes, &mut given);
        new.merge(&given);
        let kind = |input: &Node| {
            (
                input.text("datastore").map(String::from),
                input.child("periodic").is_some(),
                input.child("on-change").is_some(),
            )
        };
        if kind(&old) != kind(&new) {
            return Err(Error::invalid_value(
                "a subscription keeps its stream or datastore, and its kind of trigger",
            ));
        }
        let terms = Terms::read(&self.entry.shared, &new)?;
        if given.child("stop-time").is_some() {
            check_times(&Trigger::Events { replay_from: None }, terms.stop)?;
        }
        let filter_of = |input: &Node| {
            input
                .children()
                .find(|child| child.name().contains("filter"))
                .cloned()
        };
        self.adopt(terms, filter_of(&old) != filter_of(&new))?;
        *self.entry.listing.terms.lock() = new;
        Ok(())
    }

    fn adopt(&mut self, terms: Terms, has_new_filter: bool) -> Result<(), Error> {
        let Terms {
            trigger,
            filter,
            stored_filter,
            stop,
        } = terms;
        match (&mut self.flow, trigger) {
            (Flow::Events(stream), _) => stream.modify(filter, stop),
            (Flow::OnChange(flow), Trigger::OnChange { options, .. }) if !has_new_filter => {
                flow.set_options(options)
            }
            (old, trigger) => {
                let mut new = Flow::start(&self.entry, trigger, filter, stop)?;
                if let (Flow::OnChange(new), Flow::OnChange(old)) = (&mut new, &mut *old) {
                    self.outbox
                        .extend(new.succeed(&self.entry.shared, old).map(Notification::now));
                }
                *old = new;
            }
        }
        (self.stored_filter, self.stop) = (stored_filter, stop);
        Ok(())
    }

    /// Asks for a full update. False unless it is on change, and takes those.
    pub fn resync(&mut self) -> bool {
        match &mut self.flow {
            Flow::OnChange(flow) => flow.resync(),
            _ => false,
        }
    }

    pub fn deadline(&self, now: Instant) -> Option<Instant> {
        let stop = self.stop.and_then(|stop| {
            now.checked_add(stop.duration_since(SystemTime::now()).unwrap_or_default())
        });
        let update = match &self.flow {
            Flow::Events(_) => None,
            Flow::Periodic(.., beat) => Some(beat.next()),
            Flow::OnChange(flow) => flow.deadline(&self.entry.shared, now),
        };
        stop.into_iter().chain(update).min()
    }

    pub fn poll(&mut self, now: Instant) -> Vec<Notification> {
        if !self.entry.shared.directory.has(self.id()) {
            self.terminate("no-such-subscription");
        } else if self.follow_stored_filter().is_err() {
            self.terminate("filter-unavailable");
        } else if let Flow::Events(stream) = &mut self.flow {
            let notifications = stream.poll(&self.entry.shared);
            self.entry.listing.excluded.store(stream.excluded, Relaxed);
            notifications
                .into_iter()
                .for_each(|notification| self.forward(notification));
        } else if self.stop.is_some_and(|stop| stop <= SystemTime::now()) {
            self.is_over = true;
        } else if let Some(update) = self.update(now) {
            self.forward(update);
        }
        std::mem::take(&mut self.outbox)
    }

    fn update(&mut self, now: Instant) -> Option<Notification> {
        let Entry { shared, listing } = &self.entry;
        let (source, filter, beat) = match &mut self.flow {
            Flow::Events(_) => return None,
            Flow::OnChange(flow) => return flow.poll(shared, now),
            Flow::Periodic(source, filter, beat) => (*source, filter, beat),
        };
        let has_missed_some = beat.take(now)?;
        let (id, access) = (listing.id, shared.access(&listing.session.peer.user));
        let data = Retrieval::new(
            shared,
            &*listing.session.connection,
            access,
            terms::query(source, filter),
        );
        // RFC 8641 section 3.11.1 lets no update be left out in silence.
        if has_missed_some {
            self.announce("subscription-suspended", |event| {
                _ = event.set("reason", format_args!("{SUBSCRIBED}:unsupportable-volume"))
            });
            self.announce("subscription-resumed", |_| {});
        }
        Some(Notification::update(id, data))
    }

    fn forward(&mut self, notification: Notification) {
        match notification.content {
            Content::ReplayComplete => self.announce("replay-completed", |_| {}),
            Content::Complete => self.is_over = true,
            _ => {
                self.entry.listing.sent.fetch_add(1, Relaxed);
                self.outbox.push(notification);
            }
        }
    }

    /// RFC 8639 section 2.7.2.
    fn follow_stored_filter(&mut self) -> Result<(), Error> {
        if self.stored_filter.is_none() {
            return Ok(());
        }
        let input = self.entry.listing.terms.lock().clone();
        if terms::stored_filter(&input, &self.entry.shared.store.running()) != self.stored_filter {
            self.adopt(Terms::read(&self.entry.shared, &input)?, true)?;
            self.announce("subscription-modified", |event| copy_by_name(&input, event));
        }
        Ok(())
    }

    fn terminate(&mut self, reason: &str) {
        self.announce("subscription-terminated", |event| {
            _ = event.set("reason", format_args!("{SUBSCRIBED}:{reason}"))
        });
        self.is_over = true;
    }

    /// Sends a notification about the subscription itself, which no filter or rule holds back.
    fn announce(&mut self, name: &str, fill: impl FnOnce(&mut Node)) {
        let schema = self
            .entry
            .shared
            .schema
            .root()
            .child(&format!("{SUBSCRIBED}:{name}"));
        let mut event = Node::new(schema.expect("the module is that of the request"));
        fill(event.set("id", self.id()));
        self.outbox.push(Notification::now(Content::Event(event)));
    }
}

impl Flow {
    fn start(
        entry: &Entry,
        trigger: Trigger,
        filter: Filter,
        stop: Option<SystemTime>,
    ) -> Result<Self, Error> {
        let Entry { shared, listing } = entry;
        Ok(match trigger {
            Trigger::Events { replay_from } => {
                let period = Period::new(replay_from, stop);
                Self::Events(Stream::new(
                    &shared.notifier,
                    listing.session.clone(),
                    filter,
                    period,
                ))
            }
            Trigger::Periodic {
                source,
                period,
                anchor,
            } => Self::Periodic(
                source,
                filter,
                Beat::new(period, anchor, (Instant::now(), SystemTime::now())),
            ),
            Trigger::OnChange { source, options } => Self::OnChange(
                OnChange::new(shared, listing.clone(), source, filter, options)?.into(),
            ),
        })
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.shared.directory.remove(self.listing.id);
    }
}

fn check_times(trigger: &Trigger, stop: Option<SystemTime>) -> Result<(), Error> {
    let now = SystemTime::now();
    let (start, what) = match *trigger {
        Trigger::Events {
            replay_from: Some(start),
        } => (start, "<replay-start-time>"),
        _ => (now, "now"),
    };
    if start > now {
        return Err(Error::bad_element(
            "replay-start-time",
            "<replay-start-time> is in the future",
        ));
    }
    if stop.is_some_and(|stop| stop <= start) {
        return Err(Error::bad_element(
            "stop-time",
            format!("<stop-time> must be later than {what}"),
        ));
    }
    Ok(())
}
