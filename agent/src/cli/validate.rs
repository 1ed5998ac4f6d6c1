//! `segue validate`: the verdict that a commit would give, without an agent.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use segue_datastore::file::{Diagnostics, Severity, Source};
use segue_datastore::{ModuleText, Schema};
use serde_json::json;

use super::terminal::{print, safe, safe_json};
use crate::rules::SegueRules;

/// The options of `segue validate`.
#[derive(clap::Args)]
pub struct Args {
    /// Whole configurations in XML or JSON, and .yang modules; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Add the modules in this folder, as `segue run` does
    #[arg(long, value_name = "DIR")]
    yang_dir: Vec<PathBuf>,
    /// How to report
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

/// What came of one file.
struct Verdict {
    file: String,
    diagnostics: io::Result<Diagnostics>,
}

/// Exits with 0 if all files are valid, 1 if one is not, and 2 if one cannot be read.
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let verdicts = check(&args)?;
    match args.format {
        Format::Text => verdicts.iter().try_for_each(Verdict::print)?,
        Format::Json => print(&safe_json(&format!("{:#}\n", to_json(&verdicts))))?,
    }
    Ok(verdicts
        .iter()
        .map(Verdict::status)
        .max()
        .unwrap_or(0)
        .into())
}

/// Modules are checked first. Those that are sound then serve the configurations.
fn check(args: &Args) -> anyhow::Result<Vec<Verdict>> {
    let sources: Vec<_> = args.files.iter().map(|file| Source::read(file)).collect();
    let mut added = Vec::new();
    for folder in &args.yang_dir {
        added.extend(ModuleText::read_folder(folder)?);
    }
    let modules = || sources.iter().flatten().filter(|source| source.is_module());
    let given: Vec<_> = modules().map(Source::module).collect();
    let library: Vec<_> = given
        .into_iter()
        .chain(added.clone())
        .chain(modules().flat_map(Source::neighbours))
        .collect();
    let mut module_verdicts = Vec::new();
    for source in modules() {
        let (module, diagnostics) = (source.module(), source.check_module(library.clone()));
        added.retain(|other| other.name != module.name);
        added.extend(diagnostics.is_empty().then_some(module));
        module_verdicts.push(diagnostics);
    }
    let has_data = sources.iter().flatten().any(|source| !source.is_module());
    let schema = has_data
        .then(|| Schema::with_modules(added, library))
        .transpose();
    let schema = schema.context("cannot load the modules")?;
    let mut module_verdicts = module_verdicts.into_iter();
    let verdict = |(file, source): (&PathBuf, io::Result<Source>)| Verdict {
        file: file.display().to_string(),
        diagnostics: source.map(|source| match schema.filter(|_| !source.is_module()) {
            Some(schema) => source.check(schema, &SegueRules).diagnostics,
            None => module_verdicts.next().unwrap_or_default(),
        }),
    };
    Ok(args.files.iter().zip(sources).map(verdict).collect())
}

impl Verdict {
    fn status(&self) -> u8 {
        match &self.diagnostics {
            Ok(diagnostics) => (diagnostics.count(Severity::Error) > 0).into(),
            Err(_) => super::COULD_NOT_RUN,
        }
    }

    fn print(&self) -> io::Result<()> {
        let diagnostics = match &self.diagnostics {
            Ok(diagnostics) => diagnostics,
            Err(error) => return writeln!(io::stderr(), "error: {}", safe(&error.to_string())),
        };
        let mut report: String = diagnostics
            .iter()
            .map(|found| format!("{found}\n"))
            .collect();
        report += &safe(&self.file);
        report += if self.status() == 0 {
            ": valid"
        } else {
            ": invalid"
        };
        for (severity, noun) in [(Severity::Error, "error"), (Severity::Warning, "warning")] {
            match diagnostics.count(severity) {
                0 => {}
                1 => report += &format!(", 1 {noun}"),
                count => report += &format!(", {count} {noun}s"),
            }
        }
        print(&(report + "\n"))
    }
}

fn to_json(verdicts: &[Verdict]) -> serde_json::Value {
    let file = |verdict: &Verdict| {
        let diagnostics = verdict.diagnostics.iter().flat_map(|all| all.iter());
        json!({
            "file": verdict.file,
            "valid": verdict.status() == 0,
            "unreadable": verdict.diagnostics.as_ref().err().map(io::Error::to_string),
            "diagnostics": diagnostics.map(|diagnostic| diagnostic.to_json()).collect::<Vec<_>>(),
        })
    };
    json!({
        "valid": verdicts.iter().all(|verdict| verdict.status() == 0),
        "files": verdicts.iter().map(file).collect::<Vec<_>>(),
    })
}
