//! The journal of changed prefixes, by which a copy of them is kept at the cost of the changes.

use ipnet::IpNet;
use zerocopy::FromZeros;

use super::{PATIENCE, Result, Writer};
use crate::tables::records::{journal_key, journal_slot};
use crate::tables::store::Key;

/// A reader that is further behind than this reads every prefix again.
const LENGTH: usize = 4096;

impl Writer {
    pub(super) fn start_journal(&mut self) -> Result {
        self.open(PATIENCE)?;
        self.root.journal = self.arena.store_slice(&vec![Key::new_zeroed(); LENGTH])?;
        Ok(())
    }

    /// Notes that a SID, a steered prefix, a local address or a tunnel's source has come or gone.
    pub(super) fn note_prefix(&mut self, prefix: impl Into<IpNet>) {
        let slot = journal_slot(self.root.journal, self.root.stamps.prefixes);
        *self.arena.edit(slot) = journal_key(prefix.into());
        self.root.stamps.prefixes += 1;
    }
}
