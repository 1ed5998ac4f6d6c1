//! `segue show`: is it up, and if not, why.

mod rows;
mod table;

use std::process::ExitCode;

use clap::ValueEnum;
use segue_datastore::xml::Element;

use super::client::AgentArgs;
use super::terminal;
use table::Row;

/// The options of `segue show`.
#[derive(clap::Args)]
pub struct Args {
    topic: Topic,

    /// Print an array of objects, whose keys are the table's columns
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    agent: AgentArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum Topic {
    /// Local SIDs, configured and learned
    Sids,
    /// SR Policies, with a row for each candidate path
    Policies,
    /// The headends that relay SIDs remember
    Relay,
    /// Underlay connections
    Underlay,
    /// BFD and S-BFD sessions
    Bfd,
    /// BGP neighbours
    Bgp,
    /// Path requests sent over BGP
    Requests,
    /// The interfaces that the worker reads
    Ports,
    /// Configuration that Linux does not have yet
    Unapplied,
    /// Dropped packets, by reason
    Drops,
    /// The last commits
    History,
}

/// Where a topic's data is, and how it becomes rows.
struct View {
    /// One of Segue's modules, whose container has the same name.
    module: &'static str,
    /// A subtree filter below that container.
    filter: &'static str,
    rows: fn(&Element) -> Vec<Row>,
    when_empty: &'static str,
}

impl Topic {
    fn view(self) -> View {
        let view = |module, filter, rows, when_empty| View {
            module,
            filter,
            rows,
            when_empty,
        };
        match self {
            Self::Sids => view("srv6", "", rows::sids, "No SIDs."),
            Self::Policies => view("sr-policy", "<state/>", rows::policies, "No policies."),
            Self::Relay => view("srv6", "", rows::relay, "No relay entries."),
            Self::Underlay => view("underlay", "", rows::underlay, "No underlay connections."),
            Self::Bfd => view("bfd", "<state/>", rows::bfd, "No BFD sessions."),
            Self::Bgp => view("bgp", "", rows::bgp, "No BGP neighbours."),
            Self::Requests => view(
                "sr-policy",
                "<policy><request/></policy>",
                rows::requests,
                "No path requests.",
            ),
            Self::Ports => view("agent", "<worker/>", rows::ports, "No Ethernet interfaces."),
            Self::Unapplied => view(
                "agent",
                "<unapplied/>",
                rows::unapplied,
                "Linux has it all.",
            ),
            Self::Drops => view("agent", "<worker/>", rows::drops, "No packet was dropped."),
            Self::History => view("agent", "<commit/>", rows::history, "No commits."),
        }
    }
}

/// Prints one topic.
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let View {
        module,
        filter,
        rows,
        when_empty,
    } = args.topic.view();
    let filter = format!("<{module} xmlns='urn:segue:yang:{module}'>{filter}</{module}>");
    let data = args.agent.connect()?.get(&filter)?;
    let rows = Vec::from_iter(data.children.iter().flat_map(rows));
    terminal::print(&match (args.json, rows.is_empty()) {
        (true, _) => table::json(rows),
        (false, true) => format!("{when_empty}\n"),
        (false, false) => table::aligned(&rows),
    })?;
    Ok(ExitCode::SUCCESS)
}
