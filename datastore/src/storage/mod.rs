//! The configuration on disk. `docs/storage.md` gives the format.
//!
//! A small commit is only added to the head's file. Any other write takes those to the database
//! with it: it puts undo entries in the journal, changes the records, syncs, and only then moves
//! the head. So the head's file alone says what is committed: whatever sled holds beyond the head
//! is undone when the store is opened, and less than it is damage.

mod buckets;
mod compact;
mod database;
mod folder;
mod head;
mod journal;
mod load;
mod recent;
mod record;
mod wire;

use std::collections::VecDeque;
use std::io;
use std::path::PathBuf;

use segue_yang::Schema;

use database::{Database, without_panic, write_through};
use folder::Folder;
pub use folder::OpenError;
use head::{Head, HeadFile};
pub use journal::Commit;
use journal::{Entry, Write};
pub use load::read_stopped;
use recent::{Recent, SECTOR, SECTORS};
pub use record::decode_record;
use wire::put_bytes;

use crate::{Delta, Node};

/// How many commits can be rolled back to.
const HISTORY: usize = 50;

/// The first byte of a record's key.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Space {
    Running = b'r',
    Startup = b's',
}

/// What a store held when it was opened.
pub(crate) struct Stored {
    pub running: Node,
    /// `None` if it was never saved.
    pub startup: Option<Node>,
}

pub(crate) struct Storage {
    /// `None` after a failure: sled cannot go on from one, and is opened again for the next write.
    database: Option<Database>,
    head_file: HeadFile,
    /// The entries in the database.
    journal: VecDeque<Entry>,
    /// Whether some records have parts that the schema does not know, and that writes must keep.
    has_foreign_data: bool,
    /// Last, so that its lock is released last.
    folder: Folder,
}

impl Storage {
    /// Locks and checks the store, and gives its content to `accept`. Only if that succeeds is
    /// anything in the store written.
    pub fn open<T>(
        folder: PathBuf,
        schema: &'static Schema,
        accept: impl FnOnce(Stored) -> Result<T, OpenError>,
    ) -> Result<(Self, T), OpenError> {
        let folder = Folder::lock(folder)?;
        let loaded = load::load(&folder, schema)?;
        if !loaded.foreign.is_empty() {
            tracing::warn!(nodes = ?loaded.foreign, "stored data has no module: it is kept, and served once --yang-dir gives one");
        }
        let unconfirmed = loaded.unconfirmed_changes();
        let accepted = accept(loaded.stored)?;
        let compact = || compact::compact_if_wasteful(&folder.database(), loaded.content_size);
        if let Err(cause) = without_panic(compact) {
            tracing::warn!(%cause, "cannot compact the store");
        }
        if let Err(cause) = write_through(&folder.database()) {
            tracing::info!(%cause, "the store's file system cannot sync each write: a power cut during a commit could damage it");
        }
        let mut storage = Self {
            database: None,
            head_file: HeadFile::open(folder.head(), loaded.committed)
                .map_err(|error| folder.failure(error))?,
            journal: loaded.journal,
            has_foreign_data: !loaded.foreign.is_empty(),
            folder,
        };
        let result = match storage.latest().confirmed {
            Some(_) => storage
                .commit(&unconfirmed, crate::store::SERVER, false)
                .map(drop),
            None => storage.database().map(drop),
        };
        result.map_err(|error| storage.folder.failure(error))?;
        Ok((storage, accepted))
    }

    /// The last commits, oldest first.
    pub fn history(&self) -> Vec<Commit> {
        let recent = self.head_file.committed().recent.iter();
        let entries = self
            .journal
            .iter()
            .chain(recent.map(|recent| &recent.entry));
        let commits = entries.rev().filter_map(|entry| entry.commit.clone());
        let mut commits: Vec<_> = commits.take(HISTORY).collect();
        commits.reverse();
        commits
    }

    /// Stores a change to running, and gives its id unless it is empty. With `unconfirmed`, it
    /// and those that follow are undone at the next start, until one is stored without.
    pub fn commit(
        &mut self,
        delta: &Delta,
        user: &str,
        unconfirmed: bool,
    ) -> io::Result<Option<u64>> {
        let latest = self.latest();
        let commit = (!delta.is_empty()).then(|| Commit::now(latest.commit + 1, user));
        let id = commit.as_ref().map(|commit| commit.id);
        let head = Head {
            commit: id.unwrap_or(latest.commit),
            confirmed: unconfirmed.then(|| latest.confirmed.unwrap_or(latest.commit)),
            ..latest
        };
        self.write(Space::Running, delta, commit, head).map(|()| id)
    }

    pub fn save_startup(&mut self, delta: &Delta) -> io::Result<()> {
        let head = Head {
            has_startup: true,
            ..self.latest()
        };
        self.write(Space::Startup, delta, None, head)
    }

    /// Takes the recent commits to the database.
    pub fn catch_up(&mut self) -> io::Result<()> {
        if self.head_file.committed().recent.is_empty() {
            return Ok(());
        }
        let (nothing, head) = (Delta::default(), self.latest());
        self.all_or_nothing(|storage| storage.write_database(Space::Running, &nothing, None, head))
    }

    /// `running` as commit `id` left it. Call [`Self::catch_up`] first.
    pub fn configuration_at(&mut self, id: u64, running: &Node) -> io::Result<Node> {
        let later = journal::after(&self.journal, id);
        load::undo(self.database()?, &later, running)
    }

    fn latest(&self) -> Head {
        self.head_file.committed().latest()
    }

    fn write(
        &mut self,
        space: Space,
        delta: &Delta,
        commit: Option<Commit>,
        head: Head,
    ) -> io::Result<()> {
        if delta.is_empty() && head == self.latest() {
            return Ok(());
        }
        let entry = Entry {
            sequence: head.sequence + 1,
            commit,
        };
        self.all_or_nothing(|storage| {
            // After a failure, that first repairs the head's file too.
            storage.database()?;
            storage.head_file.upgrade()?;
            if space == Space::Running
                && let Some(records) = storage.small_records(delta)
                && storage.head_file.append(Recent {
                    entry: entry.clone(),
                    confirmed: head.confirmed,
                    records,
                })?
            {
                return Ok(());
            }
            storage.write_database(space, delta, Some(entry), head)
        })
    }

    fn all_or_nothing(
        &mut self,
        write: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> io::Result<()> {
        let result = without_panic(|| write(self));
        if result.is_err() {
            // A sync that failed may yet have reached the disk. If this fails too, `reopen` repeats it.
            let _ = self.head_file.restore();
            self.database.take().into_iter().for_each(Database::abandon);
        }
        result
    }

    /// The records of a recent commit, unless they are too large or depend on those that are stored.
    fn small_records(&self, delta: &Delta) -> Option<Vec<u8>> {
        if self.has_foreign_data {
            return None;
        }
        (delta.changes.iter()).try_fold(Vec::new(), |mut records, change| {
            let new = record::encode(change.schema(), change.new.as_ref(), None);
            put_bytes(&mut records, &record::key(Space::Running, &change.path));
            put_bytes(&mut records, &new.unwrap_or_default());
            (records.len() < SECTORS * SECTOR).then_some(records)
        })
    }

    /// Writes the recent commits, and then `delta` under `entry`.
    fn write_database(
        &mut self,
        space: Space,
        delta: &Delta,
        entry: Option<Entry>,
        mut head: Head,
    ) -> io::Result<()> {
        let expired = self.expired();
        let database = match &mut self.database {
            Some(database) => database,
            None => self.database.insert(self.reopen()?),
        };
        let committed = self.head_file.committed();
        head.digest = journal::catch_up(database, committed)?.digest;
        if let Some(entry) = &entry {
            head.sequence = entry.sequence;
            let mut write = Write::new(database, &mut head);
            for change in &delta.changes {
                write.update(&record::key(space, &change.path), |old| {
                    let foreign = old.filter(|_| self.has_foreign_data);
                    record::encode(change.schema(), change.new.as_ref(), foreign)
                })?;
            }
            write.finish(entry)?;
        }
        for &sequence in &expired {
            journal::remove(database, sequence)?;
        }
        database.sync()?;
        let recent = committed.recent.iter().map(|recent| recent.entry.clone());
        let written: Vec<_> = recent.chain(entry).collect();
        self.head_file.advance(head)?;
        self.journal
            .retain(|entry| !expired.contains(&entry.sequence));
        self.journal.extend(written);
        Ok(())
    }

    /// The journal entries that neither the history nor an unconfirmed commit needs any more.
    fn expired(&self) -> Vec<u64> {
        // By the head, not the recent commits: a crash may return the database to it.
        let head = self.head_file.committed().head;
        let last_unneeded = head.commit.saturating_sub(HISTORY as u64);
        let last_unneeded = (head.confirmed).map_or(last_unneeded, |id| id.min(last_unneeded));
        let is_expired = |entry: &&Entry| {
            entry
                .commit
                .as_ref()
                .is_none_or(|commit| commit.id <= last_unneeded)
        };
        self.journal
            .iter()
            .filter(is_expired)
            .map(|entry| entry.sequence)
            .collect()
    }

    fn database(&mut self) -> io::Result<&mut Database> {
        let database = match self.database.take() {
            Some(database) => database,
            None => self.reopen()?,
        };
        Ok(self.database.insert(database))
    }

    /// Opens the database, and undoes in it any write that did not reach the head.
    fn reopen(&self) -> io::Result<Database> {
        self.head_file.restore()?;
        let head = &self.head_file.committed().head;
        let mut database = without_panic(|| Database::open(&self.folder.database()))?;
        let recovered = journal::recover(&database, head).and_then(|journal| {
            journal::require_complete(&journal, head)?;
            database.sync_all()
        });
        match recovered {
            Ok(()) => Ok(database),
            Err(error) => {
                database.abandon();
                Err(error)
            }
        }
    }
}
