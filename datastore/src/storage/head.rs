//! The head: a small file that says what is committed.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

const MAGIC: &[u8; 12] = b"segue store\n";
/// The version of the whole store's format.
pub(super) const VERSION: u32 = 1;
const NONE: u64 = u64::MAX;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Head {
    /// The number of the last journal entry that counts.
    pub sequence: u64,
    /// The id of the last commit, or 0.
    pub commit: u64,
    /// While a confirmed commit is pending, the id of the commit before it.
    pub confirmed: Option<u64>,
    /// The sum of the checksums of all records.
    pub digest: u64,
    pub has_startup: bool,
}

/// Why a head cannot be used.
pub(super) enum BadHead {
    Unreadable(io::Error),
    Damaged,
    Newer(u32),
}

impl Head {
    pub fn read(path: &Path) -> Result<Self, BadHead> {
        let bytes = fs::read(path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => BadHead::Damaged,
            _ => BadHead::Unreadable(error),
        })?;
        let (version, rest) = (bytes
            .strip_prefix(MAGIC)
            .and_then(<[u8]>::split_first_chunk))
        .ok_or(BadHead::Damaged)?;
        if let version @ 2.. = u32::from_be_bytes(*version) {
            return Err(BadHead::Newer(version));
        }
        let fields = rest.as_chunks().0.first_chunk().ok_or(BadHead::Damaged)?;
        let [sequence, commit, confirmed, digest, flags] = fields.map(u64::from_be_bytes);
        let head = Self {
            sequence,
            commit,
            confirmed: Some(confirmed).filter(|&id| id != NONE),
            digest,
            has_startup: flags & 1 != 0,
        };
        // That compares the checksum too.
        (head.encode() == bytes)
            .then_some(head)
            .ok_or(BadHead::Damaged)
    }

    pub fn encode(&self) -> Vec<u8> {
        let fields = [
            self.sequence,
            self.commit,
            self.confirmed.unwrap_or(NONE),
            self.digest,
            self.has_startup.into(),
        ];
        let mut bytes = [&MAGIC[..], &VERSION.to_be_bytes()].concat();
        bytes.extend(fields.into_iter().flat_map(u64::to_be_bytes));
        bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
        bytes
    }

    pub fn replace_in_digest(&mut self, key: &[u8], old: Option<&[u8]>, new: Option<&[u8]>) {
        let checksum = |value: &[u8]| {
            let mut crc = crc32fast::Hasher::new();
            crc.update(key);
            crc.update(value);
            u64::from(crc.finalize())
        };
        self.digest = (self.digest.wrapping_sub(old.map_or(0, checksum)))
            .wrapping_add(new.map_or(0, checksum));
    }
}

/// The head's file. It is overwritten in place, within one sector, which a disk does whole and
/// which needs no free space.
pub(super) struct HeadFile(File);

impl HeadFile {
    pub fn open(path: &Path) -> io::Result<Self> {
        File::options()
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)
            .map(Self)
    }

    pub fn write(&self, head: &Head) -> io::Result<()> {
        self.0.write_all_at(&head.encode(), 0)?;
        self.0.sync_data()
    }
}
