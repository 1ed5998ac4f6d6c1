//! Validation that costs what a change touches.
//!
//! Constraints are checked one *subject* at a time: a record's list entry, or the root with all
//! that is in no such entry. Checking a subject notes what it read outside itself, and the
//! [`Index`] maps each such read back to its readers. A change is valid if the subjects that it
//! changed are, and those that had read what it changed.

mod checks;
mod faults;
mod index;
mod operation;
mod slice;

use std::collections::HashSet;

use checks::Checker;
pub(crate) use faults::disallowed;
pub(crate) use index::{Index, Update};
use index::{Reads, SubjectId, Token};
pub(crate) use operation::check_operation;
use slice::Slice;

use crate::{Defaults, Delta, Error, Node, Place, View, parallel};

/// Rules that YANG cannot express.
pub trait Rules: Send + Sync {
    /// Checks the configuration `new`, which `delta` leads to from one that passed.
    ///
    /// It is also called when mandatory nodes are missing or references dangle.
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
        let mut claimed = HashSet::new();
        for part in parallel::in_parts(&slice.subjects, |subjects| self.check(subjects)) {
            update.extend(part.update);
            for finding in part.findings {
                match finding {
                    Finding::Fault(fault) => faults.push(fault),
                    Finding::Claim(token, subject, leaves) => {
                        if !claimed.insert(token)
                            || self.readers(token).any(|holder| !slice.covers(holder))
                        {
                            faults.push(faults::not_unique(&subject, &leaves));
                        }
                    }
                }
            }
        }
        (update, faults)
    }

    fn check(&self, subjects: &[(SubjectId, Place)]) -> Part {
        let mut part = Part::default();
        for (id, subject) in subjects {
            let (reads, mut faults) = (Reads::new(self, subject), Vec::new());
            let note = |parent: &Place, child, keys: Option<&[_]>| reads.note(parent, child, keys);
            let view = View::new(Defaults::ReportAll).tracked(&note);
            let mut checker = Checker::new(view, &mut faults);
            checker.instance(subject);
            let claims = checker.unique_leaves(subject).into_iter();
            let claims =
                claims.map(|leaves| Finding::Claim(reads.claim(&leaves), subject.clone(), leaves));
            (part.findings).extend(faults.into_iter().map(Finding::Fault).chain(claims));
            part.update.set(*id, subject, reads.finish());
        }
        part
    }
}

/// What checking some subjects has found.
#[derive(Default)]
struct Part {
    update: Update,
    findings: Vec<Finding>,
}

enum Finding {
    Fault(Error),
    /// `unique` spans the entries of a list, so each claims the values of its leaves in the index.
    Claim(Token, Place, Vec<Place>),
}

/// Checks all the constraints on a tree that is not going to change.
pub(crate) fn check_data(data: &Node, with_state: bool) -> Vec<Error> {
    let mut faults = Vec::new();
    let view = View::new(Defaults::ReportAll).state_defaults(with_state);
    Checker::new(view, &mut faults).whole(&Place::root(data.clone()), with_state);
    faults
}
