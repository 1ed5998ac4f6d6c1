//! `segue ping` and `segue traceroute`: what they have in common.

mod outcome;
pub mod ping;
pub mod traceroute;

use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use segue_datastore::xml;

use self::outcome::Outcome;
use super::client::{Agent, AgentArgs};
use super::terminal;

/// Which way probes go. Exactly one is given.
#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Way {
    /// Go along the policy with this colour and --endpoint
    #[arg(long, requires = "endpoint")]
    color: Option<u32>,

    /// Go along these SIDs, in the order of visit
    #[arg(long, value_name = "SID,...", value_delimiter = ',')]
    segments: Vec<Ipv6Addr>,

    /// Go as a packet of this VPN does
    #[arg(long, value_name = "NAME", requires = "destination")]
    vpn: Option<String>,
}

/// The options that describe probes.
#[derive(clap::Args)]
struct Probes {
    /// Who is to answer [default: the policy's endpoint, or the last SID]
    destination: Option<IpAddr>,

    #[command(flatten)]
    way: Way,

    /// The policy's endpoint
    #[arg(long, value_name = "ADDRESS", conflicts_with_all = ["segments", "vpn"])]
    endpoint: Option<IpAddr>,

    /// Send from this address of the node, or of the VPN
    #[arg(long, value_name = "ADDRESS")]
    from: Option<IpAddr>,

    /// Put probes in a tunnel, as traffic is, and not the destination in their SRH
    #[arg(long, conflicts_with = "vpn")]
    encapsulate: bool,

    /// Octets of data in each
    #[arg(short, long, value_name = "OCTETS", default_value_t = 56)]
    size: u16,

    /// Seconds to wait for each answer, up to 10
    #[arg(short = 'W', long, value_name = "SECONDS", default_value = "2", value_parser = patience)]
    timeout: Duration,

    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn seconds(text: &str) -> anyhow::Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

/// The RPC's range, which is in milliseconds.
fn patience(text: &str) -> anyhow::Result<Duration> {
    let time = seconds(text)?;
    let range = Duration::from_millis(1)..=Duration::from_secs(10);
    anyhow::ensure!(range.contains(&time), "give 0.001 to 10 seconds");
    Ok(time)
}

/// A series of probes, printed as they are answered or, as JSON, at the end.
struct Series<'a> {
    probes: &'a Probes,
    agent: Agent,
    outcomes: Vec<Outcome>,
}

impl<'a> Series<'a> {
    fn start(probes: &'a Probes, agent: &AgentArgs) -> anyhow::Result<Self> {
        Ok(Self {
            probes,
            agent: agent.connect()?,
            outcomes: Vec::new(),
        })
    }

    /// Sends one probe. Its way is printed if it is not that of the one before.
    fn send(&mut self, hop_limit: u8, flow: u32) -> anyhow::Result<Outcome> {
        let reply = self.agent.call(&self.probes.request(hop_limit, flow))?;
        let outcome = Outcome::read(&reply, hop_limit)?;
        let way = |outcome: &Outcome| outcome.way(self.probes.way.vpn.as_deref());
        if self.outcomes.last().map(way) != Some(way(&outcome)) {
            self.say(&way(&outcome))?;
        }
        self.outcomes.push(outcome.clone());
        Ok(outcome)
    }

    fn say(&self, line: &str) -> anyhow::Result<()> {
        if !self.probes.json {
            terminal::print(&(terminal::safe(line) + "\n"))?;
        }
        Ok(())
    }

    /// Exits with 1 unless some probe arrived.
    fn finish(self) -> anyhow::Result<std::process::ExitCode> {
        if self.probes.json {
            let json = serde_json::to_string_pretty(&self.outcomes)?;
            terminal::print(&(terminal::safe_json(&json) + "\n"))?;
        }
        Ok(u8::from(!self.outcomes.iter().any(Outcome::arrived)).into())
    }
}

impl Probes {
    fn request(&self, hop_limit: u8, flow: u32) -> String {
        let text = |address: Option<IpAddr>| address.map(|address| address.to_string());
        let leaves = [
            ("color", self.way.color.map(|color| color.to_string())),
            ("endpoint", text(self.endpoint)),
            ("vpn", self.way.vpn.clone()),
            ("destination", text(self.destination)),
            ("source", text(self.from)),
            ("encapsulate", Some(self.encapsulate.to_string())),
            ("hop-limit", Some(hop_limit.to_string())),
            ("size", Some(self.size.to_string())),
            ("flow", Some(flow.to_string())),
            ("timeout", Some(self.timeout.as_millis().to_string())),
        ];
        let mut request = String::from("<probe xmlns='urn:segue:yang:trace'>");
        for (index, sid) in (1..).zip(&self.way.segments) {
            request += &format!("<segment><index>{index}</index><sid>{sid}</sid></segment>");
        }
        for (name, value) in leaves {
            if let Some(value) = value {
                request += &format!("<{name}>");
                xml::escape(&mut request, &value);
                request += &format!("</{name}>");
            }
        }
        request + "</probe>"
    }
}
