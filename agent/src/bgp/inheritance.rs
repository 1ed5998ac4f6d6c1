//! The learned paths that an agent takes over together with a running worker.

use std::path::Path;

use segue_bgp::Journal;
use segue_bgp::wire::Nlri;
use segue_policy::Learned;

use super::learned;

const REMARK: &str = "stale: an earlier agent learned it, and no neighbor has announced it again";

/// The journal in a state folder, and what was taken from it.
pub struct Inheritance {
    pub(super) journal: Journal,
    pub(super) stale: Vec<Nlri>,
}

impl Inheritance {
    /// Reads nothing yet.
    pub fn new(state_dir: &Path) -> Self {
        Self {
            journal: Journal::new(state_dir.join("learned-paths")),
            stale: Vec::new(),
        }
    }

    /// The last agent's paths if its worker `still_forwards`; otherwise they are forgotten.
    pub fn claim(&mut self, still_forwards: bool) -> Vec<Learned> {
        if !still_forwards {
            self.renounce();
            return Vec::new();
        }
        let changes = self.journal.recover();
        let changes = changes.inspect(|change| self.stale.push(change.nlri));
        changes.map(learned::convert).map(mark).collect()
    }

    /// Forgets the last agent's paths.
    pub fn renounce(&mut self) {
        self.journal.clear();
    }
}

fn mark(mut learned: Learned) -> Learned {
    if let Learned::Path(_, path) = &mut learned {
        let signalled = path.signalled.get_or_insert_default();
        signalled.remarks.push(REMARK.into());
    }
    learned
}
