//! `segue trace`: what the data plane would do with a packet.

mod packet;
mod pcap;
mod report;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use data_encoding::BASE64;
use segue_datastore::xml;

use self::report::Traced;
use super::client::{Agent, AgentArgs, Lookup};
use super::terminal;

/// Frames in one request: well within the agent's limits.
const REQUEST_SIZE: usize = 250;

/// The options of `segue trace`.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  segue trace 2001:db8:b::1 --from 2001:db8:a::1 --interface west
  segue trace 2001:db8:b::1 --segments fc00:0:3:b6::,fc00:0:5:d6:: --size 1400
  segue trace --read in.pcap --write out.pcap

Exits with 1 if a packet would be dropped.")]
pub struct Args {
    /// The port that packets arrive by [default: the first that forwards]
    #[arg(long, value_name = "NAME")]
    interface: Option<String>,

    /// Trace the packets of a pcap or pcapng file instead of a described one
    #[arg(short, long, value_name = "FILE", conflicts_with = "Description")]
    read: Option<PathBuf>,

    /// Write the frames that would leave to a pcap file
    #[arg(short, long, value_name = "FILE")]
    write: Option<PathBuf>,

    /// Print JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    packet: packet::Description,

    #[command(flatten)]
    agent: AgentArgs,
}

/// Nothing is transmitted, and no counter or relay entry changes.
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let frames = match &args.read {
        Some(path) => {
            pcap::read(path).with_context(|| format!("cannot read {}", path.display()))?
        }
        None => vec![args.packet.frame()?],
    };
    let mut agent = args.agent.connect()?;
    let mut traced = Vec::new();
    for frames in frames.chunks(REQUEST_SIZE) {
        traced.extend(request(
            &mut agent,
            args.interface.as_deref(),
            traced.len() + 1,
            frames,
        )?);
    }
    if let Some(path) = &args.write {
        let capture = pcap::write(traced.iter().flat_map(Traced::leaving));
        std::fs::write(path, capture)
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    terminal::print(&if args.json {
        terminal::safe_json(&serde_json::to_string_pretty(&traced)?) + "\n"
    } else {
        traced
            .iter()
            .map(Traced::to_string)
            .collect::<Vec<_>>()
            .join("\n")
    })?;
    Ok(ExitCode::from(u8::from(
        traced.iter().any(Traced::is_dropped),
    )))
}

fn request(
    agent: &mut Agent,
    interface: Option<&str>,
    first: usize,
    frames: &[Vec<u8>],
) -> anyhow::Result<Vec<Traced>> {
    let mut request = String::from("<trace xmlns='urn:segue:yang:trace'>");
    if let Some(name) = interface {
        request += "<interface>";
        xml::escape(&mut request, name);
        request += "</interface>";
    }
    for (number, frame) in (first..).zip(frames) {
        let frame = BASE64.encode(frame);
        request += &format!("<packet><number>{number}</number><frame>{frame}</frame></packet>");
    }
    let reply = agent.call(&(request + "</trace>"))?;
    let interface = reply.leaf("interface").unwrap_or_default();
    let packets = (first..).zip(frames).zip(reply.all("packet"));
    packets
        .map(|((number, frame), packet)| Traced::new(number, interface, frame, packet))
        .collect()
}
