//! Where an agent keeps its state, and so where its clients find it.

use std::env;
use std::path::{Path, PathBuf};

/// The state folder of the packaged service, and of root.
const SYSTEM: &str = "/var/lib/segue";

/// The `--state-dir` option.
#[derive(clap::Args)]
pub struct StateDirArg {
    /// The agent's state folder [default: /var/lib/segue for root, else ~/.local/state/segue]
    #[arg(long, env = "SEGUE_STATE_DIR", value_name = "DIR")]
    state_dir: Option<PathBuf>,
}

impl StateDirArg {
    /// The folder that an agent of this user uses.
    pub fn path(&self) -> PathBuf {
        let personal = || personal().filter(|_| !nix::unistd::geteuid().is_root());
        (self.state_dir.clone().or_else(personal)).unwrap_or_else(|| SYSTEM.into())
    }

    /// The folder where a client looks. A user without an agent of their own means the service.
    pub fn of_agent(&self) -> PathBuf {
        let path = self.path();
        if self.state_dir.is_none() && !path.exists() && Path::new(SYSTEM).exists() {
            return SYSTEM.into();
        }
        path
    }
}

fn personal() -> Option<PathBuf> {
    let base = env::var_os("XDG_STATE_HOME").map(PathBuf::from);
    let base = base.filter(|path| path.is_absolute());
    let base = base.or_else(|| Some(env::home_dir()?.join(".local/state")))?;
    Some(base.join("segue"))
}
