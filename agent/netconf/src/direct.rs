//! Sessions with no transport and no thread of their own, which a fuzzer can run by the thousand.

use std::sync::Arc;

use segue_datastore::Datastore;

use crate::notify::Subscription;
use crate::rpc::{self, Answer};
use crate::session::{self, Ending, Record};
use crate::shared::Shared;
use crate::transport::{Peer, Remote};

/// A session that is past its `<hello>`. Dropping it is losing its connection.
pub struct Direct {
    shared: Arc<Shared>,
    record: Arc<Record>,
    subscription: Option<Subscription>,
}

impl crate::Server {
    /// A session of `user`, who is taken at their word.
    pub fn direct(&self, user: &str) -> Direct {
        let shared = self.shared.clone();
        let peer = Peer {
            user: user.to_owned(),
            host: None,
        };
        Direct {
            record: (shared.sessions).enter(peer, Remote::new(shared.input_pool.clone())),
            subscription: None,
            shared,
        }
    }

    /// Runs `action` on the datastore, outside any session.
    pub fn with_datastore<T>(&self, action: impl FnOnce(&mut Datastore) -> T) -> T {
        self.shared.store.with(action)
    }
}

impl Direct {
    /// The reply to `message`, and then any notifications. Nothing once the session is closed.
    pub fn answer(&mut self, message: &[u8]) -> Vec<Vec<u8>> {
        if self.record.ended().is_some() {
            return Vec::new();
        }
        let subscribed = self.subscription.is_some();
        let mut reply = rpc::answer(&self.shared, &self.record, subscribed, message.to_vec());
        let mut text = Vec::new();
        reply.write(&mut text).expect("memory takes any write");
        match reply.outcome {
            Ok(Answer::Close) => self.record.end(Ending::Closed),
            Ok(Answer::Subscribed(subscription)) => self.subscription = Some(subscription),
            _ => {}
        }
        let notifications = self
            .subscription
            .iter_mut()
            .flat_map(|ours| ours.poll(&self.shared));
        let messages = [text]
            .into_iter()
            .chain(notifications.map(String::into_bytes))
            .collect();
        self.subscription.take_if(|ours| ours.is_complete());
        messages
    }
}

impl Drop for Direct {
    fn drop(&mut self) {
        session::release(&self.shared, &self.record, Ending::Dropped);
    }
}
