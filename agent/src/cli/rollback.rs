//! `segue rollback`: back to the configuration that an earlier commit left.

use std::process::ExitCode;

use super::client::AgentArgs;
use super::terminal;

/// The options of `segue rollback`.
#[derive(clap::Args)]
pub struct Args {
    /// The commit, as `segue show history` numbers it
    id: u64,

    #[command(flatten)]
    agent: AgentArgs,
}

/// The way back is a new commit, so it can be rolled back too.
pub fn run(Args { id, agent }: Args) -> anyhow::Result<ExitCode> {
    agent.connect()?.call(&format!(
        "<rollback xmlns='urn:segue:yang:agent'><commit-id>{id}</commit-id></rollback>"
    ))?;
    terminal::print(&format!("The configuration is as commit {id} left it.\n"))?;
    Ok(ExitCode::SUCCESS)
}
