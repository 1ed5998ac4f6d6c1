//! From the path of a node to its place in a file.

use std::collections::HashMap;

use crate::edit::Location;
use crate::{Path, Step};

/// For a parent and a step from it, the child. Each node is known by the offset at which it first
/// appears, the root by `None`.
pub(super) struct Locations(HashMap<(Option<usize>, Step), usize>);

impl Locations {
    pub fn new(top_level: Vec<Location>) -> Self {
        let mut locations = Self(HashMap::new());
        locations.add(None, top_level);
        locations
    }

    fn add(&mut self, parent: Option<usize>, siblings: Vec<Location>) {
        for Location {
            step,
            offset,
            children,
        } in siblings
        {
            // A path to a whole list leads to its first entry.
            self.0
                .entry((parent, Step::all(step.schema)))
                .or_insert(offset);
            let first = *self.0.entry((parent, step)).or_insert(offset);
            self.add(Some(first), children);
        }
    }

    /// The offset of the node at `path`, or of its nearest ancestor that the file has.
    pub fn nearest(&self, path: &Path) -> Option<usize> {
        let mut found = None;
        for step in &path.steps {
            match self.0.get(&(found, step.clone())) {
                Some(&offset) => found = Some(offset),
                None => break,
            }
        }
        found
    }
}
