//! What a subscriber is sent.

use std::time::SystemTime;

use segue_datastore::{Error, Node, Path};
use tracing::warn;

use crate::read::Retrieval;

/// One message to a subscriber. It has passed the filter and access control.
#[non_exhaustive]
pub struct Notification {
    pub time: SystemTime,
    pub content: Content,
    /// Why an [update](Content::Update) has no data.
    pub fault: Option<Error>,
}

/// What a [`Notification`] says.
#[non_exhaustive]
pub enum Content {
    /// A YANG notification, inside the data nodes that it is defined in.
    Event(Node),
    /// The end of replay (RFC 5277).
    ReplayComplete,
    /// The stop time has come (RFC 5277).
    Complete,
    /// All that subscription `id` selects (RFC 8641). `None` if that could not be read.
    Update {
        id: u32,
        data: Option<Box<Retrieval>>,
    },
    /// What has changed since the last update.
    Changes {
        id: u32,
        /// It counts from 0 after each full update.
        patch_id: u32,
        edits: Vec<PatchEdit>,
        is_incomplete: bool,
    },
}

/// One edit of a YANG Patch (RFC 8072).
#[non_exhaustive]
pub struct PatchEdit {
    pub change: Change,
    pub target: Path,
    /// The node at `target`, unless it is deleted or only moved.
    pub value: Option<Node>,
    /// For an entry that is inserted or moved.
    pub position: Option<Position>,
}

/// What a [`PatchEdit`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    Create,
    Delete,
    Insert,
    Move,
    Replace,
}

/// Where an entry stands in a list that the user orders.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Position {
    /// `None` for the first.
    pub after: Option<Path>,
}

impl Change {
    /// As YANG Patch and `excluded-change` spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Create => "create",
            Self::Delete => "delete",
            Self::Insert => "insert",
            Self::Move => "move",
            Self::Replace => "replace",
        }
    }
}

impl Notification {
    pub(crate) fn now(content: Content) -> Self {
        Self {
            time: SystemTime::now(),
            content,
            fault: None,
        }
    }

    pub(crate) fn update(id: u32, data: Result<Retrieval, Error>) -> Self {
        let fault = data.as_ref().err().cloned();
        if let Some(error) = &fault {
            warn!(subscription = id, %error, "an update is incomplete");
        }
        let data = data.ok().map(Box::new);
        Self {
            fault,
            ..Self::now(Content::Update { id, data })
        }
    }
}
