//! The configuration on disk. `docs/storage.md` gives the format.
//!
//! A write puts its undo entries in the journal, then changes the records, syncs, and only then
//! moves the head. So the head alone says what is committed: whatever sled holds beyond it is
//! undone when the store is opened, and less than it is damage.

mod buckets;
mod compact;
mod database;
mod folder;
mod head;
mod journal;
mod load;
mod record;
mod wire;

use std::collections::VecDeque;
use std::io;
use std::path::PathBuf;

use segue_yang::Schema;

use buckets::Changes;
use database::{Database, without_panic};
use folder::Folder;
pub use folder::OpenError;
use head::{Head, HeadFile};
pub use journal::Commit;
use journal::{Entry, Undo};
pub use load::read_stopped;
pub use record::decode_record;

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
    head: Head,
    head_file: HeadFile,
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
        let mut storage = Self {
            database: None,
            head: loaded.head,
            head_file: HeadFile::open(&folder.head()).map_err(|error| folder.failure(error))?,
            journal: loaded.journal,
            has_foreign_data: !loaded.foreign.is_empty(),
            folder,
        };
        let result = match storage.head.confirmed {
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
        let commits = self
            .journal
            .iter()
            .rev()
            .filter_map(|entry| entry.commit.clone());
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
        let commit = (!delta.is_empty()).then(|| Commit::now(self.head.commit + 1, user));
        let id = commit.as_ref().map(|commit| commit.id);
        let head = Head {
            commit: id.unwrap_or(self.head.commit),
            confirmed: unconfirmed.then(|| self.head.confirmed.unwrap_or(self.head.commit)),
            ..self.head
        };
        self.write(Space::Running, delta, commit, head).map(|()| id)
    }

    pub fn save_startup(&mut self, delta: &Delta) -> io::Result<()> {
        let head = Head {
            has_startup: true,
            ..self.head
        };
        self.write(Space::Startup, delta, None, head)
    }

    /// `running` as commit `id` left it.
    pub fn configuration_at(&mut self, id: u64, running: &Node) -> io::Result<Node> {
        let later = journal::after(&self.journal, id);
        load::undo(self.database()?, &later, running)
    }

    fn write(
        &mut self,
        space: Space,
        delta: &Delta,
        commit: Option<Commit>,
        head: Head,
    ) -> io::Result<()> {
        if delta.is_empty() && head == self.head {
            return Ok(());
        }
        let result = without_panic(|| self.try_write(space, delta, commit, head));
        if result.is_err() {
            // A sync that failed may yet have reached the disk. If this fails too, `reopen` repeats it.
            let _ = self.head_file.write(&self.head);
            self.database.take().into_iter().for_each(Database::abandon);
        }
        result
    }

    fn try_write(
        &mut self,
        space: Space,
        delta: &Delta,
        commit: Option<Commit>,
        mut head: Head,
    ) -> io::Result<()> {
        let (expired, keep_foreign) = (self.expired(), self.has_foreign_data);
        let database = self.database()?;
        if delta.is_empty() {
            self.head_file.write(&head)?;
            self.head = head;
            return Ok(());
        }
        head.sequence += 1;
        let entry = Entry {
            sequence: head.sequence,
            commit,
        };
        let (mut records, mut undo) = (Changes::new(database), Undo::default());
        for change in &delta.changes {
            let key = record::key(space, &change.path);
            records.update(&key, |old| {
                let new = record::encode(
                    change.schema(),
                    change.new.as_ref(),
                    old.filter(|_| keep_foreign),
                );
                undo.push(&key, old);
                head.replace_in_digest(&key, old, new.as_deref());
                new
            })?;
        }
        entry.write(database, undo)?;
        records.write()?;
        for &sequence in &expired {
            journal::remove(database, sequence)?;
        }
        database.sync()?;
        self.head_file.write(&head)?;
        self.head = head;
        self.journal
            .retain(|entry| !expired.contains(&entry.sequence));
        self.journal.push_back(entry);
        Ok(())
    }

    /// The journal entries that neither the history nor an unconfirmed commit needs any more.
    fn expired(&self) -> Vec<u64> {
        let last_unneeded = self.head.commit.saturating_sub(HISTORY as u64);
        let last_unneeded = self
            .head
            .confirmed
            .map_or(last_unneeded, |id| id.min(last_unneeded));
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
        self.head_file.write(&self.head)?;
        let mut database = without_panic(|| Database::open(&self.folder.database()))?;
        let recovered = journal::recover(&database, &self.head).and_then(|journal| {
            journal::require_complete(&journal, &self.head)?;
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
