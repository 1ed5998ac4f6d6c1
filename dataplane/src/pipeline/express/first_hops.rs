//! The neighbours that lead to the first SIDs of policies.
//!
//! However many policies there are, they start at few SIDs, so each thread remembers where those
//! are routed. It forgets all at every publication, so a changed route costs the writer nothing.

use crate::hash;
use crate::region::Ref;
use crate::tables::records::Adjacency;

const ENTRIES: usize = 1024;

#[derive(Clone, Copy)]
struct Entry {
    sid: u128,
    /// Of the tables in which it was looked up.
    version: u64,
    neighbour: Ref<Adjacency>,
}

/// A cache with one place for each SID.
pub(in crate::pipeline) struct FirstHops(Box<[Entry; ENTRIES]>);

impl Default for FirstHops {
    fn default() -> Self {
        let unused = Entry {
            sid: 0,
            version: 0,
            neighbour: Ref::NULL,
        };
        Self(Box::new([unused; ENTRIES]))
    }
}

impl FirstHops {
    #[inline(always)]
    pub fn get(&self, sid: u128, version: u64) -> Option<Ref<Adjacency>> {
        let entry = &self.0[place(sid)];
        (entry.sid == sid && entry.version == version).then_some(entry.neighbour)
    }

    pub fn insert(&mut self, sid: u128, version: u64, neighbour: Ref<Adjacency>) {
        self.0[place(sid)] = Entry {
            sid,
            version,
            neighbour,
        };
    }
}

#[inline(always)]
fn place(sid: u128) -> usize {
    hash::address(sid, 0) as usize % ENTRIES
}
