//! The agent's answer about one packet, as text and as JSON.

use std::fmt;

use anyhow::Context;
use data_encoding::BASE64;
use segue_dataplane::pipeline::describe;
use segue_datastore::xml::Element;
use serde::Serialize;

use crate::cli::client::Lookup;
use crate::cli::terminal::safe;

/// One packet's way through the pipeline.
#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct Traced {
    number: usize,
    interface: String,
    headers: Vec<String>,
    steps: Vec<Step>,
    drop_reason: Option<String>,
    results: Vec<Outcome>,
}

#[derive(Serialize)]
struct Step {
    stage: String,
    detail: String,
}

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
struct Outcome {
    verdict: String,
    interface: Option<String>,
    next_hop: Option<String>,
    headers: Vec<String>,
    #[serde(skip)]
    frame: Vec<u8>,
}

fn text(element: &Element, name: &str) -> Option<String> {
    element.leaf(name).map(String::from)
}

impl Traced {
    /// Reads the `packet` entry that answers `frame`.
    pub fn new(
        number: usize,
        interface: &str,
        frame: &[u8],
        packet: &Element,
    ) -> anyhow::Result<Self> {
        let step = |step| Step {
            stage: text(step, "stage").unwrap_or_default(),
            detail: text(step, "detail").unwrap_or_default(),
        };
        Ok(Self {
            number,
            interface: interface.into(),
            // The agent does not look at the Ethernet addresses.
            headers: describe(frame, true).into_iter().skip(1).collect(),
            steps: packet.all("step").into_iter().map(step).collect(),
            drop_reason: text(packet, "drop-reason"),
            results: packet
                .all("result")
                .into_iter()
                .map(Outcome::new)
                .collect::<Result<_, _>>()?,
        })
    }

    /// Whether it would be counted as a drop.
    pub fn is_dropped(&self) -> bool {
        self.drop_reason.is_some()
    }

    /// The Ethernet frames that would leave.
    pub fn leaving(&self) -> impl Iterator<Item = &[u8]> {
        let leaving = self
            .results
            .iter()
            .filter(|result| result.interface.is_some());
        leaving.map(|result| result.frame.as_slice())
    }
}

impl Outcome {
    fn new(result: &Element) -> anyhow::Result<Self> {
        let frame = BASE64.decode(result.leaf("frame").unwrap_or_default().as_bytes());
        let frame = frame.context("the agent's reply holds a frame that is not base64")?;
        let interface = text(result, "interface");
        Ok(Self {
            verdict: text(result, "verdict").unwrap_or_default(),
            next_hop: text(result, "next-hop"),
            headers: describe(&frame, interface.is_some()),
            interface,
            frame,
        })
    }

    fn heading(&self) -> String {
        match (&self.interface, &self.next_hop) {
            (Some(port), Some(next_hop)) => {
                format!("leaves by {port}, once {next_hop} is resolved")
            }
            (Some(port), None) => format!("leaves by {port}"),
            (None, _) => "goes to the host".into(),
        }
    }
}

impl fmt::Display for Traced {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headers = |f: &mut fmt::Formatter, lines: &[String]| {
            lines.iter().try_for_each(|line| writeln!(f, "    {line}"))
        };
        writeln!(
            f,
            "packet {} arrives by {}",
            self.number,
            safe(&self.interface)
        )?;
        headers(f, &self.headers)?;
        for Step { stage, detail } in &self.steps {
            writeln!(f, "  {:<12} {}", safe(stage), safe(detail))?;
        }
        self.results.iter().try_for_each(|result| {
            let subject = if self.is_dropped() { "the error" } else { "it" };
            writeln!(f, "{subject} {}", safe(&result.heading()))?;
            headers(f, &result.headers)
        })
    }
}
