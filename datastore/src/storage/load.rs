//! Checking a store and reading it, without writing to it.
//!
//! Opening sled cuts off all that follows any damage, and says nothing. So it is given a copy.

use std::collections::VecDeque;
use std::io;
use std::path::Path;
use std::sync::mpsc;

use segue_yang::Schema;

use super::buckets::with_records;
use super::database::{Database, without_panic};
use super::folder::{Folder, OpenError};
use super::head::{BadHead, Committed, Head};
use super::journal::{self, Entry};
use super::record::Decoder;
use super::{Space, Stored};
use crate::parallel::both;
use crate::{Delta, Node};

/// Records that pass between threads at a time.
const BATCH: usize = 1024;

pub(super) struct Loaded {
    /// With any unconfirmed commit undone.
    pub stored: Stored,
    /// Running as its records have it.
    recorded: Node,
    pub committed: Committed,
    pub content_size: u64,
    pub journal: VecDeque<Entry>,
    /// The first few names that the schema does not know.
    pub foreign: Vec<String>,
}

impl Loaded {
    /// What undoing an unconfirmed commit changes in the records.
    pub fn unconfirmed_changes(&self) -> Delta {
        Delta::between(&self.recorded, &self.stored.running)
    }
}

/// The running configuration in the state folder of an agent that is not running, and the names
/// of what is stored too but is left out, because `schema` lacks its module.
pub fn read_stopped(
    schema: &'static Schema,
    folder: &Path,
) -> Result<(Node, Vec<String>), OpenError> {
    let loaded = load(&Folder::lock_to_read(folder.to_owned())?, schema)?;
    Ok((loaded.stored.running, loaded.foreign))
}

pub(super) fn load(folder: &Folder, schema: &'static Schema) -> Result<Loaded, OpenError> {
    let committed = Committed::read(&folder.head()).map_err(|problem| match problem {
        BadHead::Unreadable(error) => folder.failure(error),
        BadHead::Damaged => folder.damaged("its head is missing or malformed"),
        BadHead::Newer(version) => OpenError::Newer {
            store: folder.store(),
            version,
        },
    })?;
    if !folder.database().is_dir() {
        return Err(folder.damaged("its database is missing"));
    }
    let copy = folder
        .copy_database()
        .map_err(|error| folder.failure(error))?;
    match without_panic(|| read(copy.path(), committed, schema)) {
        Ok(loaded) => loaded.map_err(OpenError::Misfit),
        Err(error) if error.kind() == io::ErrorKind::StorageFull => Err(folder.failure(error)),
        Err(error) => Err(folder.damaged(error)),
    }
}

/// The inner error tells why sound records do not fit the schema.
fn read(
    copy: &Path,
    committed: Committed,
    schema: &'static Schema,
) -> io::Result<Result<Loaded, String>> {
    let database = Database::open(copy)?;
    let journal = journal::recover(&database, &committed.head)?;
    journal::require_complete(&journal, &committed.head)?;
    let head = journal::catch_up(&database, &committed)?;
    let (mut found, mut decoder, mut fit) = (Head::default(), Decoder::default(), Ok(()));
    let [mut running, mut startup] = [Node::root(schema), Node::root(schema)];
    for (space, config) in [
        (Space::Running, &mut running),
        (Space::Startup, &mut startup),
    ] {
        with_records(&database, space, |records| {
            for (key, value) in records {
                found.replace_in_digest(key, None, Some(value));
            }
            if fit.is_ok() {
                fit = build(config, records, &mut decoder);
            }
        })?;
    }
    if found.digest != head.digest {
        return Err(io::Error::other("its records do not match their checksum"));
    }
    if let Err(misfit) = fit {
        return Ok(Err(misfit));
    }
    let recent = committed.recent.iter().map(|recent| &recent.entry);
    let unconfirmed = head
        .confirmed
        .map(|id| journal::after(journal.iter().chain(recent), id))
        .unwrap_or_default();
    let stored = Stored {
        running: undo(&database, &unconfirmed, &running)?,
        startup: head.has_startup.then_some(startup),
    };
    Ok(Ok(Loaded {
        stored,
        recorded: running,
        content_size: database.content_size()?,
        committed,
        journal,
        foreign: decoder.foreign.into_iter().take(20).collect(),
    }))
}

/// Puts the records into `config`, while another thread decodes those that follow.
fn build(
    config: &mut Node,
    records: &[(&[u8], &[u8])],
    decoder: &mut Decoder,
) -> Result<(), String> {
    let (root, mut placer) = (config.schema(), Decoder::default());
    let (sender, batches) = mpsc::sync_channel::<Vec<_>>(4);
    let place = || (batches.into_iter().flatten()).for_each(|record| placer.place(config, record));
    let decode = || {
        // The channel must close when this ends.
        let sender = sender;
        for batch in records.chunks(BATCH) {
            let decoded = (batch.iter())
                .filter_map(|(key, value)| decoder.decode(root, key, Some(value)).transpose());
            // That fails only after a panic, which `both` passes on.
            _ = sender.send(decoded.collect::<Result<_, _>>()?);
        }
        Ok(())
    };
    let ((), fit) = both(place, decode);
    decoder.foreign.extend(placer.foreign);
    fit
}

/// `running` as it was before the journal entries with these numbers.
pub(super) fn undo(database: &Database, sequences: &[u64], running: &Node) -> io::Result<Node> {
    let (mut config, mut decoder) = (running.clone(), Decoder::default());
    for (key, old) in journal::records_before(database, sequences)? {
        decoder
            .apply(&mut config, &key, old.as_deref())
            .map_err(io::Error::other)?;
    }
    Ok(config)
}
