//! `segue apply`: show what a file would change, then commit it.

use std::collections::HashSet;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::anyhow;
use segue_datastore::file::{Diagnostics, Source};
use segue_datastore::{Delta, Error, Node, Rules, Schema, Target, describe_changes, xml};

use super::client::{Agent, AgentArgs, Lookup, Refusal};
use super::confirm::PERSIST_ID;
use super::terminal::{self, safe, safe_lines};
use crate::rules::SegueRules;

/// A file of this many bytes takes long enough to report progress.
const LARGE: u64 = 1 << 20;
const MOST_WARNINGS: usize = 10;

/// The options of `segue apply`.
#[derive(clap::Args)]
pub struct Args {
    /// XML or RFC 7951 JSON, as `segue validate` takes it; - is standard input
    file: PathBuf,

    /// Make the file the whole configuration, instead of merging it
    #[arg(long)]
    replace: bool,

    /// Show the difference and have the agent validate it, but commit nothing
    #[arg(long)]
    dry_run: bool,

    /// Undo the commit unless `segue confirm` follows within this time
    #[arg(long, value_name = "SECONDS", conflicts_with = "dry_run",
          value_parser = clap::value_parser!(u32).range(1..))]
    confirm: Option<u32>,

    /// Keep this in the history with the commit
    #[arg(long, value_name = "TEXT", conflicts_with = "dry_run")]
    comment: Option<String>,

    #[command(flatten)]
    agent: AgentArgs,
}

/// Exits with 1 if the file or the agent says no.
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    match apply(&args) {
        Ok(()) => return Ok(ExitCode::SUCCESS),
        Err(error) if error.is::<Diagnostics>() => terminal::tell(error),
        Err(error) if Refusal::has_tag(&error, "in-use") => {
            return Err(anyhow!(
                "{error}\nIf `apply --confirm` made that commit, run `segue confirm` or \
                 `segue confirm --cancel` first."
            ));
        }
        Err(error) if error.is::<Refusal>() => terminal::tell(format!("error: {error}")),
        Err(error) => return Err(error),
    }
    terminal::tell("Nothing was changed.");
    Ok(ExitCode::FAILURE)
}

fn apply(args: &Args) -> anyhow::Result<()> {
    let progress = Progress::new(args);
    let source = Source::read(&args.file)?;
    let mut agent = args.agent.connect()?;
    let schema = agent.schema()?;
    progress.report("Reading the file");
    let mut edit = source.edit(schema)?;

    // The lock also discards our edit if we leave without a commit.
    agent.lock_candidate()?;
    progress.report("Sending it");
    let old = agent.config(schema, Target::Candidate)?;
    edit.keep_hashes(&old);
    let config = edit.to_xml();
    drop(edit);
    let operation = if args.replace { "replace" } else { "merge" };
    agent.call(&format!(
        "<edit-config><target><candidate/></target>\
         <default-operation>{operation}</default-operation><config>{config}</config></edit-config>"
    ))?;
    progress.report("Comparing");
    let new = agent.config(schema, Target::Candidate)?;
    let difference = describe_changes(&old, &new);
    terminal::print(&safe_lines(&difference))?;

    progress.report(if args.dry_run {
        "Validating"
    } else {
        "Committing"
    });
    // Even with no difference to see: the file may change secrets that this user cannot read.
    let (request, outcome) = conclusion(args, difference.is_empty());
    agent.call(&request)?;
    terminal::print(&(outcome + "\n"))?;
    let suspect = suspect(&old, &new);
    let lines = Vec::from_iter(suspect.iter().map(Error::to_string));
    warn(&lines, "see `segue validate`");
    if !args.dry_run {
        // The commit stands even if it cost us the session, or the right to read state.
        let waiting = not_in_force(&mut agent, &suspect).unwrap_or_default();
        warn(
            &waiting,
            "see `segue show ports` and `segue show unapplied`",
        );
    }
    Ok(())
}

fn warn(warnings: &[String], where_to_look: &str) {
    for warning in warnings.iter().take(MOST_WARNINGS) {
        terminal::tell(format!("warning: {}", safe(warning)));
    }
    if let more @ 1.. = warnings.len().saturating_sub(MOST_WARNINGS) {
        terminal::tell(format!("warning: and {more} more; {where_to_look}"));
    }
}

/// The last request, and what to say when it succeeds.
fn conclusion(args: &Args, is_same: bool) -> (String, String) {
    let or_same = |outcome| if is_same { "Nothing changes." } else { outcome };
    let mut comment = String::new();
    if let Some(text) = &args.comment {
        comment += "<comment xmlns='urn:segue:yang:netconf'>";
        xml::escape(&mut comment, text);
        comment += "</comment>";
    }
    match (args.dry_run, args.confirm) {
        (true, _) => (
            "<validate><source><candidate/></source></validate>".into(),
            or_same("Valid, and not committed.").into(),
        ),
        (false, Some(seconds)) => (
            format!(
                "<commit><confirmed/><confirm-timeout>{seconds}</confirm-timeout>\
                 <persist>{PERSIST_ID}</persist>{comment}</commit>"
            ),
            format!(
                "{}Committed for {seconds} s. Run `segue confirm` to keep it.",
                if is_same { "No difference shows. " } else { "" }
            ),
        ),
        (false, None) => (
            format!("<commit>{comment}</commit>"),
            or_same("Committed.").into(),
        ),
    }
}

/// The rules' warnings about a change. They run here, as NETCONF's `<ok/>` can carry none.
fn suspect(old: &Node, new: &Node) -> Vec<Error> {
    let theirs = new.schema().schema();
    let mut ours = Schema::builtin()
        .modules()
        .iter()
        .filter(|it| it.implemented);
    // The rules read our modules, which a stand-in or another version lacks.
    let has_ours = ours.all(|ours| {
        (theirs.module(&ours.name)).is_some_and(|it| it.implemented && it.source == ours.source)
    });
    match has_ours {
        true => SegueRules.check(new, &Delta::between(old, new)).warnings,
        false => Vec::new(),
    }
}

/// What is committed and has no effect yet, unless `suspect` has said so.
fn not_in_force(agent: &mut Agent, suspect: &[Error]) -> anyhow::Result<Vec<String>> {
    let state = agent.get(
        "<interfaces xmlns='urn:ietf:params:xml:ns:yang:ietf-interfaces'>\
         <interface><oper-status>not-present</oper-status></interface></interfaces>\
         <agent xmlns='urn:segue:yang:agent'><unapplied/></agent>",
    )?;
    let absent = (state.all("interfaces/interface").into_iter())
        // The worker makes the device of a memif port.
        .filter(|interface| interface.all("memif").is_empty())
        .filter_map(|interface| interface.leaf("name"))
        .map(|name| {
            format!(
                "interface {name} does not exist yet; create it, or check its name with `ip link`"
            )
        });
    let said = HashSet::<_>::from_iter(suspect.iter().map(|warning| &*warning.message));
    let waiting = (state.all("agent/unapplied").into_iter()).filter_map(|entry| {
        let reason = entry.leaf("reason").filter(|it| !said.contains(it))?;
        Some(format!("{}: {reason}", entry.leaf("item")?))
    });
    Ok(absent.chain(waiting).collect())
}

/// The time at which a large file was begun.
struct Progress(Option<Instant>);

impl Progress {
    fn new(args: &Args) -> Self {
        let is_large = args.file.metadata().is_ok_and(|file| file.len() >= LARGE);
        Self(is_large.then(Instant::now))
    }

    fn report(&self, stage: &str) {
        if let Some(start) = self.0 {
            terminal::tell(format!(
                "[{:5.1} s] {stage}...",
                start.elapsed().as_secs_f32()
            ));
        }
    }
}
