//! Prometheus metrics: the state data that a user may read, in the text exposition format.

mod families;
mod http;

use std::io::{self, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::Context;
use segue_netconf::{Denied, Gate};

use http::{Request, Status};

/// What the clients of the metrics port may cost. Each is a flag of `segue run`.
#[derive(Clone, Copy, clap::Args)]
#[group(id = "metrics-limits")]
#[command(next_help_heading = "Metrics limits")]
pub struct Limits {
    /// Most connections to the metrics port at once
    #[arg(
        long = "max-metrics-connections",
        value_name = "N",
        default_value_t = 64
    )]
    connections: usize,
    /// Time to send a request to the metrics port, and to read each part of the answer
    #[arg(long = "metrics-timeout", value_name = "SECONDS", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    patience: u32,
}

/// The metrics port, bound but not yet served.
pub struct Metrics(TcpListener);

impl Metrics {
    /// Takes the port.
    pub fn bind(address: SocketAddr) -> anyhow::Result<Self> {
        let listener = TcpListener::bind(address).with_context(|| {
            format!("cannot serve metrics on {address}; give --metrics a free port of this host")
        })?;
        tracing::info!("metrics at http://{}/metrics", listener.local_addr()?);
        Ok(Self(listener))
    }

    /// Answers scrapes until the process ends.
    pub fn serve(self, gate: Gate, limits: Limits) -> io::Result<()> {
        let accept = thread::Builder::new().name("metrics".into());
        accept
            .spawn(move || self.accept(&Arc::new(gate), limits))
            .map(drop)
    }

    fn accept(&self, gate: &Arc<Gate>, limits: Limits) {
        let patience = Duration::from_secs(limits.patience.into());
        for stream in self.0.incoming() {
            match stream {
                // Each connection's thread holds a clone.
                Ok(stream) if Arc::strong_count(gate) > limits.connections => refuse(&stream),
                Ok(stream) => {
                    let gate = gate.clone();
                    _ = thread::Builder::new().spawn(move || answer(&stream, &gate, patience));
                }
                // Out of descriptors, most likely: give others time to close some.
                Err(_) => thread::sleep(Duration::from_millis(100)),
            }
        }
    }
}

/// An empty socket takes so short an answer without waiting.
fn refuse(stream: &TcpStream) {
    let reason = "too many connections to the metrics port (--max-metrics-connections)";
    tracing::warn!("refused: {reason}");
    _ = http::respond(stream, Status::Unavailable, &format!("{reason}\n"));
}

fn answer(stream: &TcpStream, gate: &Gate, patience: Duration) -> io::Result<()> {
    stream.set_write_timeout(Some(patience))?;
    let request = Request::read(BufReader::new(http::Timed::new(stream, patience)))?;
    let (status, body) = scrape(request, gate);
    http::respond(stream, status, &body)
}

fn scrape(request: Request, gate: &Gate) -> (Status, String) {
    if !request.asks_for("/metrics") {
        return (Status::NotFound, "the metrics are at GET /metrics\n".into());
    }
    let state = request
        .credentials
        .ok_or(Denied::Credentials)
        .and_then(|(user, password)| gate.read_as(&user, &password, families::SOURCES));
    match state {
        Ok(state) => (Status::Ok, families::render(&state)),
        Err(denied @ Denied::Access) => (Status::Forbidden, format!("{denied}\n")),
        Err(denied @ Denied::Busy) => (Status::Unavailable, format!("{denied}\n")),
        Err(Denied::Credentials) => (
            Status::Unauthorized,
            "log in as a NETCONF user, with HTTP Basic: basic_auth in Prometheus\n".into(),
        ),
    }
}
