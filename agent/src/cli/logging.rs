//! The log of the long-running commands, on standard error.

use std::io::{IsTerminal, stderr};
use std::process::ExitCode;

use anyhow::{Context, bail};
use tracing::Level;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

/// How log lines are written.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// The logging options. The worker inherits them from the agent.
#[derive(Clone, clap::Args)]
pub struct LogArgs {
    /// Write the log as text, or as one JSON object a line
    #[arg(
        long,
        env = "SEGUE_LOG_FORMAT",
        default_value = "text",
        value_name = "FORMAT"
    )]
    pub log_format: Format,
    /// What to log: a level, or targets with levels, as in "info,segue_bgp=debug"
    #[arg(long, env = "SEGUE_LOG", default_value = "info", value_name = "FILTER")]
    pub log: String,
}

impl LogArgs {
    /// The variables that give a child process the same log.
    pub fn environment(&self) -> Vec<(String, String)> {
        let format = if self.log_format == Format::Json {
            "json"
        } else {
            "text"
        };
        vec![
            ("SEGUE_LOG".into(), self.log.clone()),
            ("SEGUE_LOG_FORMAT".into(), format.into()),
        ]
    }

    /// Starts the process's log and runs `command`. A JSON log also holds the error that ends it.
    pub fn run(
        &self,
        command: impl FnOnce() -> anyhow::Result<ExitCode>,
    ) -> anyhow::Result<ExitCode> {
        self.init()?;
        match command() {
            Err(error) if self.log_format == Format::Json && tracing::enabled!(Level::ERROR) => {
                tracing::error!("{error:#}");
                Ok(super::COULD_NOT_RUN.into())
            }
            result => result,
        }
    }

    fn init(&self) -> anyhow::Result<()> {
        // The filter would take a misspelt level for a target, and log nothing at all.
        let is_misspelt = |word: &&str| {
            !(word.contains('=')
                || word.starts_with("segue")
                || word.parse::<LevelFilter>().is_ok())
        };
        if let Some(word) = self.log.split(',').find(is_misspelt) {
            bail!(
                "--log: {word:?} is none of off, error, warn, info, debug, trace and TARGET=LEVEL"
            );
        }
        let filter =
            EnvFilter::try_new(&self.log).with_context(|| format!("--log {:?}", self.log))?;
        let log = tracing_subscriber::fmt()
            .with_env_filter(filter)
            // Reporting that standard error is full or closed would panic, on standard error.
            .log_internal_errors(false)
            .with_writer(stderr);
        match self.log_format {
            Format::Text => log.with_ansi(stderr().is_terminal()).init(),
            Format::Json => log.json().flatten_event(true).init(),
        }
        Ok(())
    }
}
