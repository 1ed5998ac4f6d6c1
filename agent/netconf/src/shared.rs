//! What all sessions have in common.

use std::sync::Arc;

use segue_datastore::{Datastore, Schema};
use tokio::sync::Semaphore;

use crate::auth::{Accounts, Admin};
use crate::nacm::{Access, Denials, Policies};
use crate::session::Registry;
use crate::store::Store;
use crate::transport::InputPool;
use crate::{Device, Limits, Notifier, capabilities};

pub struct Shared {
    pub schema: &'static Schema,
    pub limits: Limits,
    pub capabilities: Vec<String>,
    pub store: Store,
    pub device: Arc<dyn Device>,
    pub notifier: Notifier,
    pub sessions: Arc<Registry>,
    pub denials: Arc<Denials>,
    pub input_pool: Arc<InputPool>,
    /// Apart, so that a local operator gets in however many remote sessions there are.
    pub ssh_seats: Arc<Semaphore>,
    pub local_seats: Arc<Semaphore>,
    /// One permit for each client that has yet to prove who it is.
    pub logins: Arc<Semaphore>,
    admin: Arc<Admin>,
    policies: Policies,
}

impl Shared {
    pub fn new(
        limits: Limits,
        admin: Admin,
        datastore: Datastore,
        device: Arc<dyn Device>,
        notifier: Notifier,
    ) -> Self {
        let schema = datastore.schema();
        let sessions = Arc::new(Registry::new(schema, notifier.clone()));
        Self {
            schema,
            capabilities: capabilities::list(schema, datastore.has_startup()),
            store: Store::new(datastore, sessions.clone(), notifier.clone()),
            device,
            notifier,
            sessions,
            denials: Arc::default(),
            input_pool: InputPool::new(limits.shared_input()),
            ssh_seats: semaphore(limits.sessions),
            local_seats: semaphore(limits.sessions),
            logins: semaphore(limits.unauthenticated),
            admin: Arc::new(admin),
            policies: Policies::default(),
            limits,
        }
    }

    /// Who may log in now.
    pub fn accounts(&self) -> Accounts {
        Accounts::new(self.admin.clone(), &self.store.running())
    }

    /// What `user` may do now.
    pub fn access(&self, user: &str) -> Access {
        Access::new(
            &self.policies,
            &self.store.running(),
            user,
            self.denials.clone(),
        )
    }
}

pub fn semaphore(permits: usize) -> Arc<Semaphore> {
    Arc::new(Semaphore::new(permits.min(Semaphore::MAX_PERMITS)))
}
