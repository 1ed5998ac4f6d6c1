//! State for readers outside NETCONF, such as metrics, behind the same passwords and NACM rules.

use std::sync::Weak;
use std::thread;
use std::time::Instant;

use segue_datastore::{Node, Path, Place};
use tracing::warn;

use crate::auth::REFUSAL_TIME;
use crate::shared::Shared;
use crate::state;

/// Why a [`Gate`] gave nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Denied {
    /// The user or the password is wrong.
    #[error("wrong user or password")]
    Credentials,
    /// NACM does not let the user run `<get>`.
    #[error("this user may not run <get>")]
    Access,
    /// Too many logins are under way, or the server has stopped.
    #[error("too many clients are logging in (--max-unauthenticated)")]
    Busy,
}

/// A way to read state with a password.
#[derive(Clone)]
pub struct Gate(pub(crate) Weak<Shared>);

impl Gate {
    /// A root with the state that `user` may read in the given top-level containers, each named as
    /// `module:name`. It blocks: a wrong password takes as long as it does over SSH.
    pub fn read_as(&self, user: &str, password: &str, containers: &[&str]) -> Result<Node, Denied> {
        let shared = self.0.upgrade().ok_or(Denied::Busy)?;
        authenticate(&shared, user, password)?;
        let access = shared.access(user);
        access
            .check_operation("ietf-netconf", "get", None)
            .map_err(|_| Denied::Access)?;
        let tops = containers
            .iter()
            .filter_map(|name| shared.schema.root().child(name));
        let footprint: Vec<Path> = tops.map(Path::of).collect();
        let state = state::gather(&shared, &shared.store.running(), &footprint);
        Ok(access.readable_part(&Place::root(state)))
    }
}

fn authenticate(shared: &Shared, user: &str, password: &str) -> Result<(), Denied> {
    let _login = shared.logins.try_acquire().map_err(|_| Denied::Busy)?;
    let start = Instant::now();
    let accounts = shared.accounts();
    if accounts.accepts_password(user, password) {
        return Ok(());
    }
    warn!(
        user = accounts.loggable(user),
        "login failed outside NETCONF"
    );
    thread::sleep(REFUSAL_TIME.saturating_sub(start.elapsed()));
    Err(Denied::Credentials)
}
