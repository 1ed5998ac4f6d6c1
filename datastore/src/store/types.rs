//! What goes into and comes out of a [`Datastore`](super::Datastore).

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use segue_yang::Schema;

use super::ConfirmStep;
use crate::{Delta, Error, Node, Operation};

/// How to open a datastore.
pub struct Options {
    pub schema: &'static Schema,
    /// The agent's state folder. The store is in `store/` below it.
    pub folder: PathBuf,
    /// Whether to boot from a startup datastore, not from running as it was left.
    pub distinct_startup: bool,
}

/// A configuration datastore.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Target {
    Running,
    Candidate,
    Startup,
}

impl Target {
    /// The datastore's name in NETCONF.
    pub fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Candidate => "candidate",
            Self::Startup => "startup",
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Says whether a change from one configuration to another is allowed.
type Authorize<'a> = &'a dyn Fn(&Node, &Node) -> Result<(), Error>;

/// Who asks for a change.
#[derive(Clone, Copy)]
pub struct Actor<'a> {
    /// 0 is the server itself.
    pub session: u32,
    pub user: &'a str,
    /// Called with the old and the new configuration, before they are validated.
    pub authorize: Authorize<'a>,
}

impl<'a> Actor<'a> {
    /// One who may change anything.
    pub fn unrestricted(session: u32, user: &'a str) -> Self {
        Self {
            session,
            user,
            authorize: &|_, _| Ok(()),
        }
    }
}

/// The parameters of `edit-config`.
#[derive(Clone, Copy, Debug, Default)]
pub struct EditOptions {
    pub default_operation: Operation,
    pub test: TestOption,
    /// Keep the parts of the edit that have no error. Otherwise an error undoes it all.
    pub continue_on_error: bool,
}

/// The `test-option`. Running is always validated, and the candidate only when it is committed
/// (RFC 7950 section 8.3.3), so the first two act alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TestOption {
    #[default]
    TestThenSet,
    Set,
    /// Validate the result, and change nothing.
    TestOnly,
}

/// What a change to running is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    Final,
    /// It is undone at the next start, unless a final one follows.
    Unconfirmed,
    /// It undoes those that were unconfirmed. The configuration has been in force before, so
    /// what cannot be applied today is no reason to refuse it.
    Return,
}

impl Nature {
    pub(super) fn of(is_unconfirmed: bool) -> Self {
        if is_unconfirmed {
            Self::Unconfirmed
        } else {
            Self::Final
        }
    }
}

/// What puts a configuration into force.
pub trait Backend: Send {
    /// Does all that can fail. Nothing shows until the result is published; dropping it undoes all.
    fn prepare<'a>(
        &'a mut self,
        new: &Node,
        delta: &Delta,
        nature: Nature,
    ) -> Result<Box<dyn Prepared + 'a>, Error>;
}

/// A change that a [`Backend`] is ready to make.
pub trait Prepared {
    /// Called once the change is on disk.
    fn publish(self: Box<Self>);
}

impl Backend for () {
    fn prepare<'a>(
        &'a mut self,
        _: &Node,
        _: &Delta,
        _: Nature,
    ) -> Result<Box<dyn Prepared + 'a>, Error> {
        Ok(Box::new(()))
    }
}

impl Prepared for () {
    fn publish(self: Box<Self>) {}
}

/// Something that RFC 6470 has a notification for. Session 0 is the server.
#[derive(Clone, Debug)]
pub enum Event {
    /// Running or startup has changed.
    Changed {
        target: Target,
        session: u32,
        user: String,
        old: Node,
        new: Node,
    },
    /// A confirmed commit has taken a step. One that starts or extends it has a timeout.
    Confirmed {
        step: ConfirmStep,
        session: u32,
        user: String,
        timeout: Option<Duration>,
    },
}
