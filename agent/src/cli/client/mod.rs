//! A NETCONF session with an agent, through its Unix socket or over SSH.

mod config;
mod known_hosts;
mod reply;
mod ssh;
mod target;

use std::io::{self, Read, Write};
use std::path::Path;

use anyhow::Context;
use segue_datastore::xml::Element;
use segue_netconf::client::{Client, connect_local};

pub use reply::{Lookup, Refusal};

use super::state_dir::StateDirArg;

/// The options that say which agent a command is for.
#[derive(clap::Args)]
#[command(next_help_heading = "Reaching the agent")]
pub struct AgentArgs {
    #[command(flatten)]
    pub state_dir: StateDirArg,

    /// Reach a remote agent over SSH [default user: admin; default port: 8300]
    #[arg(long, env = "SEGUE_HOST", value_name = "[USER@]HOST[:PORT]")]
    host: Option<target::Target>,

    #[command(flatten)]
    ssh: ssh::SshArgs,
}

impl AgentArgs {
    /// Opens a session.
    pub fn connect(&self) -> anyhow::Result<Agent> {
        match &self.host {
            Some(target) => Agent::over(self.ssh.open(target)?),
            None => Agent::local(&self.state_dir.of_agent()),
        }
    }
}

/// Nothing listens in the state folder.
#[derive(Debug)]
pub struct NotRunning(std::path::PathBuf);

impl std::fmt::Display for NotRunning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "no agent is running in {}\nStart one with `segue run` or `systemctl start segue`, \
             or name another with --state-dir or --host.",
            self.0.display()
        )
    }
}

impl std::error::Error for NotRunning {}

trait Stream: Read + Write {}

impl<S: Read + Write> Stream for S {}

/// An open session.
pub struct Agent(Client<Box<dyn Stream>>);

impl Agent {
    /// Connects to the agent whose state folder this is.
    pub fn local(state_dir: &Path) -> anyhow::Result<Self> {
        use io::ErrorKind::{ConnectionRefused, NotFound, PermissionDenied};
        let folder = state_dir.display();
        match connect_local(state_dir) {
            Ok(stream) => Self::over(stream),
            Err(error) if matches!(error.kind(), NotFound | ConnectionRefused) => {
                Err(NotRunning(state_dir.into()).into())
            }
            Err(error) if error.kind() == PermissionDenied => anyhow::bail!(
                "the agent in {folder} belongs to another user\n\
                 Use sudo, or log in over SSH with --host 127.0.0.1."
            ),
            Err(error) => Err(error).context(format!("cannot reach the agent in {folder}")),
        }
    }

    fn over(stream: impl Stream + 'static) -> anyhow::Result<Self> {
        let client = Client::new(Box::new(stream) as Box<dyn Stream>);
        Ok(Self(client.context("the agent opened no session")?))
    }

    /// Sends an operation and returns its `<rpc-reply>`. An `<rpc-error>` becomes a [`Refusal`].
    pub fn call(&mut self, operation: &str) -> anyhow::Result<Element> {
        reply::parse(&self.call_raw(operation)?)
    }

    /// Reads what a subtree filter selects of configuration and state, defaults included.
    pub fn get(&mut self, filter: &str) -> anyhow::Result<Element> {
        let mut reply = self.call(&format!(
            "<get><filter>{filter}</filter><with-defaults \
             xmlns='urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults'>report-all\
             </with-defaults></get>"
        ))?;
        reply.children.pop().context("the reply has no data")
    }

    fn call_raw(&mut self, operation: &str) -> anyhow::Result<String> {
        (self.0.call(operation)).context("lost the session with the agent")
    }
}

impl Drop for Agent {
    /// Once this is answered our locks are free, so the next command does not meet them.
    fn drop(&mut self) {
        let _ = self.0.call("<close-session/>");
    }
}
