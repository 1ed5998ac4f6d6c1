//! `segue confirm`: the second half of `segue apply --confirm`.

use std::process::ExitCode;

use super::client::{AgentArgs, Refusal};
use super::terminal;

/// Names the command line's confirmed commit. It is no secret, so that an operator who has lost
/// the terminal can still confirm; NACM decides who may.
pub const PERSIST_ID: &str = "segue-apply";

/// The options of `segue confirm`.
#[derive(clap::Args)]
pub struct Args {
    /// Undo the commit now instead
    #[arg(long)]
    cancel: bool,

    #[command(flatten)]
    agent: AgentArgs,
}

/// Makes the waiting commit final, or undoes it.
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (operation, outcome) = match args.cancel {
        true => ("cancel-commit", "Undone.\n"),
        false => ("commit", "Confirmed.\n"),
    };
    let mut agent = args.agent.connect()?;
    // A confirming commit would also commit whatever another session has left in the candidate.
    if !args.cancel {
        agent.lock_candidate()?;
    }
    let request = format!("<{operation}><persist-id>{PERSIST_ID}</persist-id></{operation}>");
    match agent.call(&request) {
        Err(error) if Refusal::has_tag(&error, "invalid-value") => anyhow::bail!(
            "no commit of `apply --confirm` is waiting\n\
             If its time ran out it was undone: see `segue show history`."
        ),
        result => result?,
    };
    terminal::print(outcome)?;
    Ok(ExitCode::SUCCESS)
}
