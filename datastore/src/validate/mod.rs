//! Validation that costs what a change touches.
//!
//! Constraints are checked one *subject* at a time: a record's list entry, or the root with all
//! that is in no such entry. Checking a subject notes what it read outside itself, and the
//! [`Index`] maps each such read back to its readers. A change is valid if the subjects that it
//! changed are, and those that had read what it changed.

mod checks;
mod faults;
mod index;
mod slice;

use std::collections::HashSet;

use checks::Checker;
pub(crate) use faults::disallowed;
pub(crate) use index::{Index, Reads, Update};
use slice::Slice;

use crate::{Defaults, Delta, Error, Errors, Node, Place, View};

/// Rules that YANG cannot express.
pub trait Rules: Send + Sync {
    /// Checks the configuration `new`, which `delta` leads to from one that passed.
    ///
    /// `segue validate` also calls this when mandatory nodes are missing or references dangle.
    fn check(&self, new: &Node, delta: &Delta) -> Findings;
}

impl Rules for () {
    fn check(&self, _: &Node, _: &Delta) -> Findings {
        Findings::default()
    }
}

/// What [`Rules`] found.
#[derive(Debug, Default)]
pub struct Findings {
    /// These refuse the configuration.
    pub faults: Vec<Error>,
    /// What is legal, but suspect.
    pub warnings: Vec<Error>,
}

impl Index {
    /// Checks the constraints of the schema on `new`. This index must be that of `old`, or
    /// empty with `None`. Gives the faults, and what would make it the index of `new`.
    pub fn validate(&self, old: Option<&Node>, new: &Node) -> (Update, Vec<Error>) {
        let slice = Slice::of_change(self, old, new);
        let (mut update, mut faults) = (Update::removing(&slice.removed), Vec::new());
        let mut claims = HashSet::new();
        for (id, subject) in &slice.subjects {
            let reads = Reads::new(self, subject);
            let mut checker =
                Checker::new(View::new(Defaults::ReportAll).tracked(&reads), &mut faults);
            checker.instance(subject);
            // `unique` spans the entries of a list, so each claims its values in the index.
            for leaves in checker.unique_leaves(subject) {
                let token = reads.claim(&leaves);
                if !claims.insert(token) || self.readers(token).any(|holder| !slice.covers(holder))
                {
                    checker.fault(faults::not_unique(subject, &leaves));
                }
            }
            update.set(*id, subject, reads.finish());
        }
        (update, faults)
    }
}

/// Checks the constraints on the input of an RPC, which may refer to `running`.
pub(crate) fn check_input(input: &Node, running: &Node) -> Result<(), Errors> {
    let mut faults = Vec::new();
    let view = View::new(Defaults::ReportAll).state_defaults(true);
    Checker::new(view, &mut faults).instance(&Place::root(running.clone()).child(input.clone()));
    for path in faults.iter_mut().filter_map(|fault| fault.path.as_mut()) {
        path.steps
            .splice(..0, input.schema().parent().map(crate::Step::all));
    }
    if faults.is_empty() {
        Ok(())
    } else {
        Err(faults)
    }
}
