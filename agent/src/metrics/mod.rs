//! Prometheus metrics: the state data that a user may read, in the text exposition format.

mod families;
mod http;

use std::io::{self, BufReader};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::Context;
use segue_netconf::Gate;

use http::{Request, Status};

/// Connections that are served at once. More are closed.
const CONNECTIONS: usize = 64;
/// How long a client may take over its request, or leave the answer unread.
const PATIENCE: Duration = Duration::from_secs(5);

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
    pub fn serve(self, gate: Gate) -> io::Result<()> {
        let accept = thread::Builder::new().name("metrics".into());
        accept.spawn(move || self.accept(&Arc::new(gate))).map(drop)
    }

    fn accept(&self, gate: &Arc<Gate>) {
        for stream in self.0.incoming() {
            match stream {
                // Each connection's thread holds a clone.
                Ok(_) if Arc::strong_count(gate) > CONNECTIONS => {}
                Ok(stream) => {
                    let gate = gate.clone();
                    _ = thread::Builder::new().spawn(move || answer(&stream, &gate));
                }
                // Out of descriptors, most likely: give others time to close some.
                Err(_) => thread::sleep(Duration::from_millis(100)),
            }
        }
    }
}

fn answer(stream: &TcpStream, gate: &Gate) -> io::Result<()> {
    stream.set_write_timeout(Some(PATIENCE))?;
    let request = Request::read(BufReader::new(http::Timed::new(stream, PATIENCE)))?;
    let (status, body) = scrape(request, gate);
    http::respond(stream, status, &body)
}

fn scrape(request: Request, gate: &Gate) -> (Status, String) {
    if !request.asks_for("/metrics") {
        return (Status::NotFound, "the metrics are at GET /metrics\n".into());
    }
    let state = request
        .credentials
        .and_then(|(user, password)| gate.read_as(&user, &password, families::SOURCES).ok());
    match state {
        Some(state) => (Status::Ok, families::render(&state)),
        None => (
            Status::Unauthorized,
            "log in as a NETCONF user, with HTTP Basic: basic_auth in Prometheus\n".into(),
        ),
    }
}
