//! Locks, and what the end of a session takes with it (RFC 6241 sections 7.5, 7.6 and 8.3.5.2).

use std::time::SystemTime;

use super::{Datastore, Target};
use crate::{Delta, Error, ErrorType};

/// A session's lock on a datastore.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lock {
    pub session: u32,
    pub since: SystemTime,
}

/// How a session ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// By `close-session`. Its unlocked edits stay in the candidate, which all sessions share.
    Closed,
    /// In any other way. Its edits may be half done, and go unless another session has joined in.
    Lost,
}

impl Datastore {
    /// `lock`.
    pub fn lock(&mut self, session: u32, target: Target) -> Result<(), Error> {
        self.require_exists(target)?;
        let obstacle = match (self.lock_holder(target), target) {
            (Some(lock), _) => Some((lock.session, "is locked")),
            (None, Target::Candidate) => (self.candidate.as_ref())
                .filter(|candidate| !Delta::between(&self.running, &candidate.config).is_empty())
                .map(|_| (0, "has changes that are neither committed nor discarded")),
            (None, Target::Running) => (self.pending.as_ref().map(|pending| pending.session))
                .filter(|&owner| owner != session)
                .map(|owner| (owner, "has a commit that waits to be confirmed")),
            (None, Target::Startup) => None,
        };
        if let Some((holder, problem)) = obstacle {
            let by = if holder == 0 {
                String::new()
            } else {
                format!(" by session {holder}")
            };
            return Err(Error::lock_denied(
                holder,
                format!("The {target} datastore {problem}{by}."),
            ));
        }
        self.locks[target as usize] = Some(Lock {
            session,
            since: SystemTime::now(),
        });
        Ok(())
    }

    /// `unlock`. Changes in the candidate go with its lock.
    pub fn unlock(&mut self, session: u32, target: Target) -> Result<(), Error> {
        self.require_exists(target)?;
        let problem = match self.lock_holder(target) {
            Some(lock) if lock.session == session => {
                self.release(session, target);
                return Ok(());
            }
            Some(lock) => format!("is locked by session {}, not by this one", lock.session),
            None => "is not locked".to_owned(),
        };
        Err(
            Error::operation_failed(format!("The {target} datastore {problem}."))
                .kind(ErrorType::Protocol),
        )
    }

    /// The lock on a datastore.
    pub fn lock_holder(&self, target: Target) -> Option<Lock> {
        self.locks[target as usize]
    }

    /// Releases a session's locks, and undoes its confirmed commit unless that is persistent.
    pub fn end_session(&mut self, session: u32, ending: Ending) {
        for target in [Target::Running, Target::Candidate, Target::Startup] {
            self.release(session, target);
        }
        if ending == Ending::Lost && self.lock_holder(Target::Candidate).is_none() {
            self.candidate
                .take_if(|candidate| candidate.authors == [session]);
        }
        self.orphan_confirmation(session);
    }

    fn release(&mut self, session: u32, target: Target) {
        let released = self.locks[target as usize].take_if(|lock| lock.session == session);
        if released.is_some() && target == Target::Candidate {
            self.candidate = None;
        }
    }

    pub(super) fn require_unlocked(&self, session: u32, target: Target) -> Result<(), Error> {
        self.require_exists(target)?;
        match self
            .lock_holder(target)
            .filter(|lock| lock.session != session)
        {
            Some(Lock { session, .. }) => Err(Error::in_use(format!(
                "The {target} datastore is locked by session {session}."
            ))),
            None => Ok(()),
        }
    }

    fn require_exists(&self, target: Target) -> Result<(), Error> {
        match target == Target::Startup && !self.has_startup() {
            true => Err(Error::invalid_value(
                "There is no startup datastore: see --distinct-startup.",
            )),
            false => Ok(()),
        }
    }
}
