//! `segue completions` and `segue man`, both made from the definitions of the commands.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::CommandFactory;

use super::{Cli, terminal};

/// The options of `segue completions`.
#[derive(clap::Args)]
pub struct CompletionsArgs {
    shell: clap_complete::Shell,
}

/// The options of `segue man`.
#[derive(clap::Args)]
pub struct ManArgs {
    /// Write segue.1 and a page for each command into this folder, instead of printing segue.1
    #[arg(long, short, value_name = "DIR")]
    output: Option<PathBuf>,
}

/// Prints a shell's completion script.
pub fn completions(args: CompletionsArgs) -> anyhow::Result<ExitCode> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut visible_commands(), "segue", &mut script);
    terminal::print(&String::from_utf8(script)?)?;
    Ok(ExitCode::SUCCESS)
}

/// Prints or writes the man pages.
pub fn man(args: ManArgs) -> anyhow::Result<ExitCode> {
    if let Some(folder) = args.output {
        std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(visible_commands(), &folder))
            .with_context(|| format!("cannot write into {}", folder.display()))?;
    } else {
        let mut page = Vec::new();
        clap_mangen::Man::new(visible_commands()).render(&mut page)?;
        terminal::print(&String::from_utf8(page)?)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// The generators would offer hidden commands too.
fn visible_commands() -> clap::Command {
    let all = Cli::command();
    let visible = all
        .get_subcommands()
        .filter(|command| !command.is_hide_set());
    clap::Command::new("segue")
        .version(env!("CARGO_PKG_VERSION"))
        .about(all.get_about().cloned().unwrap_or_default())
        .disable_help_subcommand(true)
        .subcommands(visible.cloned())
}
