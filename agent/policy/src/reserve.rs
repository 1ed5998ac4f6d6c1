//! Learned paths that wait outside their policy because it has enough better ones.

use std::collections::{BTreeMap, HashMap};

use crate::CandidatePath;
use crate::path::Rank;

/// How many learned paths of one policy are judged and installed. A change to one path costs in
/// proportion to its policy, so a neighbour must not be able to make that large.
pub const CONSIDERED_PATHS: usize = 64;

/// The surplus paths of one policy.
#[derive(Debug, Default)]
pub(crate) struct Reserve {
    paths: BTreeMap<Rank, CandidatePath>,
    ranks: HashMap<u32, Rank>,
}

impl Reserve {
    pub fn len(&self) -> usize {
        self.paths.len()
    }

    pub fn insert(&mut self, path: CandidatePath) {
        self.ranks.insert(path.discriminator, path.rank());
        self.paths.insert(path.rank(), path);
    }

    pub fn remove(&mut self, discriminator: u32) {
        if let Some(rank) = self.ranks.remove(&discriminator) {
            self.paths.remove(&rank);
        }
    }

    pub fn take_best(&mut self) -> Option<CandidatePath> {
        let (_, path) = self.paths.pop_last()?;
        self.ranks.remove(&path.discriminator);
        Some(path)
    }
}
