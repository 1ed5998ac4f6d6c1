//! Changes that name their nodes by paths, and that are made together or not at all.

use std::cell::Cell;
use std::time::Instant;

use segue_datastore::{
    Actor, CommitOptions, Datastore, Defaults, Edit, Error, Errors, Node, Operation, Path, Place,
    Series, Target, View,
};

use super::change::{compared_with, keep_hashes};
use super::context::Request;
use crate::filter::select_paths;
use crate::version::Version;

/// One step of a change. It works on what the steps before it have left.
#[non_exhaustive]
pub enum Amendment {
    Edit(Edit),
    /// Removes what is at a path, if anything is. Open keys match the entries that the user may read.
    Clear(Path),
    /// The same, but even a path with all its keys matches only what the user may read.
    ClearReadable(Path),
    /// Fails with `data-missing` unless the node exists, as a container without presence always does.
    Require(Path),
}

/// Why a change was not made.
#[non_exhaustive]
pub struct Refusal {
    /// The index of the amendment at fault, unless the fault is that of the whole.
    pub step: Option<usize>,
    pub errors: Errors,
}

impl Request<'_> {
    /// Has amendments of running, once they are final, also save it as startup if there is one.
    pub fn saving(mut self) -> Self {
        self.saves = self.shared.store.has_startup();
        self
    }

    /// Makes `amendments` in order, as one change of a datastore.
    pub fn amend(self, target: Target, amendments: Vec<Amendment>) -> Result<(), Errors> {
        let amended = self.amend_if(target, Path::root(), |_| Ok(()), amendments);
        amended.map(drop).map_err(|refusal| refusal.errors)
    }

    /// As [`amend`](Self::amend), if `condition` accepts what is at `path` at that moment.
    /// Gives what is there afterwards.
    pub fn amend_if(
        self,
        target: Target,
        path: Path,
        condition: impl FnOnce(&Version) -> Result<(), Error>,
        amendments: Vec<Amendment>,
    ) -> Result<Version, Refusal> {
        let step = Cell::new(None);
        let version = |datastore: &Datastore| {
            self.version_in(target, path.clone(), || datastore.snapshot(target))
        };
        let outcome = self.act(|datastore, actor| {
            let (stored, before) = (compared_with(datastore, target), version(datastore));
            let amend = |config: &mut Node| {
                condition(&before)?;
                self.apply_all(amendments, config, &stored, &step)
            };
            let saves = self.saves && target == Target::Running;
            self.then_save(saves, datastore, actor, |datastore| {
                datastore.amend(actor, target, Box::new(amend))
            })?;
            Ok::<_, Errors>(version(datastore))
        });
        outcome.map_err(|errors| Refusal {
            step: step.get(),
            errors,
        })
    }

    /// Commits `amendments` to running as [`commit`](Self::commit) does the candidate. With none, it
    /// confirms or extends a commit that waits.
    pub fn amend_confirmed(
        self,
        amendments: Vec<Amendment>,
        options: CommitOptions,
    ) -> Result<(), Errors> {
        self.act(|datastore, actor| {
            let stored = compared_with(datastore, Target::Running);
            let amend =
                |config: &mut Node| self.apply_all(amendments, config, &stored, &Cell::default());
            let saves = self.saves && options.confirmed.is_none();
            self.then_save(saves, datastore, actor, |datastore| {
                datastore.commit_amended(actor, Box::new(amend), options, Instant::now())
            })
        })
    }

    /// Says if a confirmed commit has been neither confirmed nor undone.
    pub fn awaits_confirmation(&self) -> bool {
        (self.shared.store).with(|datastore| datastore.deadline().is_some())
    }

    /// The configuration at `path` as it is now.
    pub fn version(&self, target: Target, path: Path) -> Version {
        self.version_in(target, path, || self.shared.store.snapshot(target))
    }

    /// `snapshot` gives any datastore but running.
    fn version_in(&self, target: Target, path: Path, snapshot: impl FnOnce() -> Node) -> Version {
        let (root, modified) = match (target, self.shared.store.dated_running()) {
            (Target::Running, (running, time)) => (running, Some(time)),
            _ => (snapshot(), None),
        };
        Version {
            root,
            modified,
            path,
            access: self.access.clone(),
        }
    }

    /// Makes a change of running and, if it `saves`, the same of startup.
    fn then_save(
        &self,
        saves: bool,
        datastore: &mut Datastore,
        actor: &Actor,
        change: impl FnOnce(&mut Datastore) -> Result<(), Errors>,
    ) -> Result<(), Errors> {
        if !saves {
            return change(datastore);
        }
        if let Some(lock) = datastore.lock_holder(Target::Startup) {
            let message = format!(
                "The startup datastore is locked by session {}.",
                lock.session
            );
            return Err(Error::in_use(message).into());
        }
        let (before, confirms) = (
            datastore.snapshot(Target::Running),
            datastore.deadline().is_some(),
        );
        change(datastore)?;
        // A change that is none needs no right, so it must not save what others have left unsaved.
        if before.is_same(&datastore.snapshot(Target::Running))
            && !confirms
            && !self.access.may_save()
        {
            return Ok(());
        }
        // Saving needs no right to the data (RFC 8341 section 3.2.6).
        let actor = Actor::unrestricted(actor.session, actor.user);
        let saved = datastore.replace(&actor, Target::Startup, datastore.snapshot(Target::Running));
        saved.map_err(|errors| {
            let message = format!(
                "The change is in running, but not in startup. {}",
                errors[0].message
            );
            Error::operation_failed(message).into()
        })
    }

    /// On an error, `step` has the index of the amendment.
    fn apply_all(
        &self,
        amendments: Vec<Amendment>,
        config: &mut Node,
        stored: &[Node; 3],
        step: &Cell<Option<usize>>,
    ) -> Result<Vec<Edit>, Errors> {
        let (mut edits, mut work) = (Vec::new(), self.shared.limits.filter_work);
        let mut series = Series::default();
        for (index, amendment) in amendments.into_iter().enumerate() {
            step.set(Some(index));
            match amendment {
                Amendment::Edit(mut edit) => {
                    self.access.check_edit(&edit, Operation::Merge, stored)?;
                    keep_hashes(&mut edit, stored);
                    series.apply(&edit, config)?;
                    edits.push(edit);
                }
                Amendment::Clear(path) if path.is_single() => {
                    self.clear(&path, config, stored, &mut series)?
                }
                Amendment::Clear(path) | Amendment::ClearReadable(path) => {
                    for path in self.readable_matches(path, config, &mut work)? {
                        self.clear(&path, config, stored, &mut series)?;
                    }
                }
                Amendment::Require(path) => self.require(path, config, stored)?,
            }
        }
        series.settle(config);
        step.set(None);
        Ok(edits)
    }

    fn readable_matches(
        &self,
        path: Path,
        config: &Node,
        work: &mut u64,
    ) -> Result<Vec<Path>, Error> {
        let readable = |place: &Place| self.access.may_read(place);
        let view = View::new(Defaults::Explicit).visible(&readable);
        Ok(select_paths(&[path], &view, config, work)?
            .iter()
            .map(Place::path)
            .collect())
    }

    fn clear(
        &self,
        path: &Path,
        config: &mut Node,
        stored: &[Node],
        series: &mut Series,
    ) -> Result<(), Errors> {
        let deletion = Edit::of_deletion(self.schema(), path)?;
        self.access
            .check_edit(&deletion, Operation::Merge, stored)?;
        if config.get(path).is_some() {
            series.apply(&deletion, config)?;
        }
        Ok(())
    }

    fn require(&self, mut path: Path, config: &Node, stored: &[Node]) -> Result<(), Error> {
        while path
            .steps
            .pop_if(|step| step.schema.is_structural())
            .is_some()
        {}
        self.access.check_naming(&path, stored)?;
        match config.get(&path) {
            Some(_) => Ok(()),
            None => Err(Error::data_missing("It does not exist.").at(path)),
        }
    }
}
