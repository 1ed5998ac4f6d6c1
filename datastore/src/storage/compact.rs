//! Giving back space that sled has lost track of.
//!
//! sled forgets at each restart which of its blob files it was about to remove. So a database
//! that is much larger than its content is written anew when the agent starts.

use std::path::Path;
use std::{fs, io};

use rustix::fs::{CWD, RenameFlags, renameat_with};

use super::database::{Database, sync_if_present};

/// A sound database takes a few times the size of its content, and some segments besides.
const FACTOR: u64 = 8;
const ALLOWANCE: u64 = 16 << 20;

/// Rewrites the closed database in `folder` if it is wasteful. `content` is the size of its keys
/// and values. Until the last step the old one stays as it is.
pub(super) fn compact_if_wasteful(folder: &Path, content: u64) -> io::Result<()> {
    let fresh = folder.with_extension("new");
    if fresh.try_exists()? {
        fs::remove_dir_all(&fresh)?;
    }
    if size_of(folder)? <= FACTOR * content + ALLOWANCE {
        return Ok(());
    }
    let swapped = copy_content(folder, &fresh).and_then(|()| {
        renameat_with(CWD, &fresh, CWD, folder, RenameFlags::EXCHANGE)?;
        sync_if_present(&folder.join(".."))
    });
    swapped.and(fs::remove_dir_all(&fresh))
}

fn copy_content(from: &Path, to: &Path) -> io::Result<()> {
    let (from, mut to) = (Database::open(from)?, Database::open(to)?);
    for pair in from.scan(&[]) {
        let (key, value) = pair?;
        to.set(&key, Some(&value))?;
    }
    to.sync_all()
}

fn size_of(path: &Path) -> io::Result<u64> {
    match path.is_dir() {
        true => fs::read_dir(path)?
            .map(|entry| size_of(&entry?.path()))
            .sum(),
        false => Ok(path.metadata()?.len()),
    }
}
