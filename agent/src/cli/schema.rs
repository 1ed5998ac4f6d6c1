//! `segue schema`: the YANG modules, as trees or as files.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use segue_yang::{Module, Schema};

use super::terminal;

/// The options of `segue schema`.
#[derive(clap::Args)]
pub struct Args {
    /// The modules [default: all]
    modules: Vec<String>,

    /// Write the modules into this folder, instead of printing their trees
    #[arg(long, short, value_name = "DIR")]
    output: Option<PathBuf>,

    /// Add the modules in this folder
    #[arg(long, value_name = "DIR")]
    yang_dir: Vec<PathBuf>,
}

/// Needs no agent.
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let schema = Schema::load(&args.yang_dir)?;
    let modules = select(schema, &args.modules)?;
    if let Some(folder) = args.output {
        write(&modules, &folder)
            .with_context(|| format!("cannot write into {}", folder.display()))?;
        terminal::print(&format!(
            "Wrote {} modules into {}\n",
            modules.len(),
            folder.display()
        ))?;
    } else {
        let trees = modules
            .iter()
            .filter(|module| module.implemented)
            .filter_map(|module| schema.tree(&module.name));
        // A module of types alone has nothing below its heading.
        let trees = Vec::from_iter(
            trees.filter(|tree| tree.lines().count() > 1 || !args.modules.is_empty()),
        );
        terminal::print(&terminal::safe_lines(&trees.join("\n")))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn select(schema: &'static Schema, names: &[String]) -> anyhow::Result<Vec<&'static Module>> {
    if names.is_empty() {
        return Ok(schema.modules().iter().collect());
    }
    let find = |name: &String| {
        schema.module(name).with_context(|| {
            let known = Vec::from_iter(schema.modules().iter().map(|module| &*module.name));
            format!(
                "there is no module {name:?}\nThe modules are {}.",
                known.join(", ")
            )
        })
    };
    names.iter().map(find).collect()
}

fn write(modules: &[&Module], folder: &Path) -> std::io::Result<()> {
    fs::create_dir_all(folder)?;
    for module in modules {
        fs::write(folder.join(format!("{}.yang", module.name)), &module.source)?;
        for submodule in &module.submodules {
            fs::write(
                folder.join(format!("{}.yang", submodule.name)),
                &submodule.source,
            )?;
        }
    }
    Ok(())
}
