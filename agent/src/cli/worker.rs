//! `segue worker`: the forwarding process, which only the agent starts.

use std::num::NonZeroU8;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use segue_dataplane::supervisor::{Io, Options};

use super::logging::LogArgs;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long)]
    state_dir: PathBuf,
    #[arg(long)]
    io: Io,
    #[arg(long)]
    workers: NonZeroU8,
    #[command(flatten)]
    log: LogArgs,
}

/// Forwards from the tables that are open as standard input.
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let options = Options {
        state_dir: args.state_dir,
        io: args.io,
        workers: args.workers,
    };
    args.log.run(|| {
        let region = std::io::stdin().as_fd().try_clone_to_owned()?;
        segue_dataplane::worker::run(options, region.into()).context("the worker cannot run")?;
        Ok(ExitCode::SUCCESS)
    })
}
