//! The command line. Each command has a module with its `Args` and a `run` function.

mod logging;
mod worker;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// The exit status of a command that could not do its job, as opposed to one whose answer is no.
const COULD_NOT_RUN: u8 = 2;

/// An SRv6 network element for Linux, managed over NETCONF.
#[derive(Parser)]
#[command(name = "segue", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(hide = true)]
    Worker(worker::Args),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    run(Cli::parse().command).unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(COULD_NOT_RUN)
    })
}

fn run(command: Command) -> anyhow::Result<ExitCode> {
    match command {
        Command::Worker(args) => worker::run(args),
    }
}
