//! What an evaluation may spend: steps of work in all, and nodes in memory at one time.

use std::cell::Cell;

use crate::Error;

/// So many bytes of a string count as one step, which bounds the memory of strings too.
pub(super) const BYTES_PER_STEP: usize = 2;

#[derive(Default)]
pub(super) struct Budget {
    /// `None` for a module's own expressions, which must be evaluated whatever they cost.
    limit: Option<u64>,
    max_held: usize,
    spent: Cell<u64>,
    held: Cell<usize>,
}

impl Budget {
    pub fn of(steps: u64, max_held: usize) -> Self {
        Self {
            limit: Some(steps),
            max_held,
            ..Self::default()
        }
    }

    pub fn spend(&self, steps: usize) -> Result<(), Error> {
        self.spent
            .update(|spent| spent.saturating_add(steps as u64));
        match self.limit {
            Some(limit) if self.spent.get() > limit => Err(Error::resource_denied(format!(
                "The XPath expression takes more than {limit} steps. Select list entries by \
                 their keys, or raise --max-filter-work."
            ))),
            _ => Ok(()),
        }
    }

    /// The number of nodes in all the sets that are in use.
    pub fn held(&self) -> usize {
        self.held.get()
    }

    /// Sets that number.
    pub fn hold(&self, nodes: usize) -> Result<(), Error> {
        self.held.set(nodes);
        if self.limit.is_some() && nodes > self.max_held {
            return Err(Error::resource_denied(format!(
                "The XPath expression holds more than {} nodes at once. Select their parents, or \
                 raise --max-xpath-nodes.",
                self.max_held
            )));
        }
        Ok(())
    }
}
