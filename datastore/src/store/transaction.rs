//! The one way in which running changes: validate, prepare, persist, publish.

use std::io;
use std::sync::PoisonError;

use super::{Actor, Datastore, Event, Nature, Prepared, Target};
use crate::storage::{Draft, Space, lacks_room, oversized_keys};
use crate::tree::rebase;
use crate::validate::Update;
use crate::{Delta, Error, Errors, Node, parallel};

/// A bulk load can give a warning for each entry.
const LOGGED_WARNINGS: usize = 10;

/// A change from running that has passed validation.
struct Checked {
    delta: Delta,
    index: Update,
    /// False only on a return to a configuration that lacks what a new module demands.
    is_valid: bool,
    warnings: Vec<Error>,
}

impl Datastore {
    /// Gives the verdict that a commit of `config` would, and on success its warnings.
    pub fn validate(&self, config: &Node) -> Result<Vec<Error>, Errors> {
        self.check(config, Nature::Final)
            .map(|checked| checked.warnings)
    }

    fn check(&self, config: &Node, nature: Nature) -> Result<Checked, Errors> {
        let (old, index, rules) = (&self.running, &self.index, &self.rules);
        let delta = Delta::between(old, config);
        let ((index, faults), (oversized, findings)) = parallel::both_if_many(
            delta.changes.len(),
            || index.validate(Some(old), config),
            || (oversized_keys(&delta), rules.check(config, &delta)),
        );
        if !faults.is_empty() && nature != Nature::Return {
            return Err(faults);
        }
        if !oversized.is_empty() && nature != Nature::Return {
            return Err(oversized);
        }
        match findings.faults.is_empty() {
            true => Ok(Checked {
                delta,
                index,
                is_valid: faults.is_empty(),
                warnings: findings.warnings,
            }),
            false => Err(findings.faults),
        }
    }

    /// Makes `new` the running configuration, or changes nothing.
    pub(super) fn transact(
        &mut self,
        actor: &Actor<'_>,
        new: Node,
        nature: Nature,
    ) -> Result<(), Errors> {
        let Checked {
            delta,
            index,
            is_valid,
            warnings,
        } = self.check(&new, nature)?;
        let (comment, is_unconfirmed) = (self.comment.as_deref(), nature == Nature::Unconfirmed);
        let user = actor.user;
        let (backend, records) = (&mut self.backend, delta.changes.len());
        let (prepared, stored) = parallel::subject_to(
            records,
            || {
                (records > 0)
                    .then(|| backend.prepare(&new, &delta, nature))
                    .transpose()
            },
            |is_prepared| {
                let draft = Draft::of(Space::Running, &delta).subject_to(is_prepared);
                (self.storage).commit(draft, user, comment, is_unconfirmed)
            },
        )?;
        let id = match stored {
            Err(cause) if self.is_seeding && lacks_room(&cause) => self
                .storage
                .owe(Space::Running, delta.clone())
                .map(|()| None),
            stored => stored,
        };
        let id = id.map_err(not_stored)?;
        let apply = || self.index.apply(index, is_valid);
        let publish =
            |it: Box<dyn Prepared + '_>| parallel::both_if_many(records, || it.publish(), apply);
        if prepared.map(publish).is_none() {
            return Ok(());
        }
        *self
            .published
            .0
            .write()
            .unwrap_or_else(PoisonError::into_inner) = new.clone();
        let old = std::mem::replace(&mut self.running, new.clone());
        self.carry_candidate_over(&old);
        tracing::info!(
            id,
            user = actor.user,
            session = actor.session,
            records,
            "committed"
        );
        for warning in warnings.iter().take(LOGGED_WARNINGS) {
            tracing::warn!(
                id,
                warning = warning.to_string(),
                "the configuration is suspect"
            );
        }
        self.announce(Target::Running, actor, old, new);
        Ok(())
    }

    fn carry_candidate_over(&mut self, old_running: &Node) {
        self.candidate = self.candidate.take().and_then(|mut candidate| {
            if candidate.config.is_same(&self.running) {
                return None;
            }
            let changed = std::mem::replace(&mut candidate.config, self.running.clone());
            rebase(Some(old_running), Some(&changed), &mut candidate.config);
            Some(candidate)
        });
    }

    pub(super) fn save_startup(&mut self, actor: &Actor<'_>, new: Node) -> Result<(), Error> {
        let old = self.snapshot(Target::Startup);
        let delta = Delta::between(&old, &new);
        if !delta.is_empty() {
            let stored = match self.is_seeding {
                true => self.storage.owe(Space::Startup, delta),
                false => self.storage.save_startup(&delta),
            };
            stored.map_err(not_stored)?;
            tracing::info!(user = actor.user, session = actor.session, "saved startup");
            self.startup = Some(new.clone());
            self.announce(Target::Startup, actor, old, new);
        }
        Ok(())
    }

    fn announce(&mut self, target: Target, actor: &Actor<'_>, old: Node, new: Node) {
        let (session, user) = (actor.session, actor.user.to_owned());
        self.events.push(Event::Changed {
            target,
            session,
            user,
            old,
            new,
        });
    }
}

pub(super) fn not_stored(cause: io::Error) -> Error {
    tracing::error!(%cause, "cannot write the store");
    let message = format!("The configuration could not be stored, and has not changed: {cause}.");
    match lacks_room(&cause) {
        true => Error::resource_denied(message + " Make room in the state folder's file system."),
        false => Error::operation_failed(message),
    }
}
