//! Prometheus metrics: the state data that a user may read, in the text exposition format.

mod families;
mod scrape;

use std::convert::Infallible;
use std::error::Error;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use segue_management::{Management, Quota};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{self, Runtime};
use tokio_io_timeout::TimeoutWriter;
use tracing::{debug, info, warn};

const LONGEST_HEAD: usize = 16 * 1024;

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

/// The metrics port. Dropping it closes its connections.
pub struct Metrics {
    _runtime: Runtime,
}

impl Metrics {
    /// Takes the port, and answers scrapes on threads of its own.
    pub fn serve(
        address: SocketAddr,
        management: Arc<Management>,
        limits: Limits,
    ) -> anyhow::Result<Self> {
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("metrics")
            .enable_all()
            .build()?;
        let listener = runtime
            .block_on(segue_management::listen(address))
            .with_context(|| {
                format!(
                    "cannot serve metrics on {address}; give --metrics a free port of this host"
                )
            })?;
        info!("metrics at http://{}/metrics", listener.local_addr()?);
        runtime.spawn(accept(listener, management, limits));
        Ok(Self { _runtime: runtime })
    }
}

async fn accept(listener: TcpListener, management: Arc<Management>, limits: Limits) {
    let connections = Quota::new(limits.connections);
    let patience = Duration::from_secs(limits.patience.into());
    loop {
        let (stream, address) = match listener.accept().await {
            Ok(accepted) => accepted,
            Err(error) => {
                // Out of descriptors, most likely: give others time to close some.
                warn!(%error, "cannot accept a connection to the metrics port");
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            }
        };
        let (permit, management) = (connections.take(), management.clone());
        tokio::spawn(async move {
            let served = match &permit {
                Some(_) => converse(stream, address.ip(), management, patience).await,
                None => refuse(stream).await,
            };
            match served {
                Err(error) if error.kind() == io::ErrorKind::TimedOut => {
                    info!(%address, "closed: a client of the metrics port is too slow (--metrics-timeout)")
                }
                Err(error) => debug!(%address, %error, "a connection to the metrics port ended"),
                Ok(()) => {}
            }
        });
    }
}

async fn converse(
    stream: TcpStream,
    host: IpAddr,
    management: Arc<Management>,
    patience: Duration,
) -> io::Result<()> {
    let mut stream = TimeoutWriter::new(stream);
    stream.set_timeout(Some(patience));
    let service = service_fn(|request| {
        let answer = scrape::answer(request, host, management.clone());
        async { Ok::<_, Infallible>(answer.await) }
    });
    http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(patience)
        .max_buf_size(LONGEST_HEAD)
        .keep_alive(false)
        .half_close(true)
        .serve_connection(TokioIo::new(Box::pin(stream)), service)
        .await
        .map_err(|error| {
            let cause = error.source().and_then(|it| it.downcast_ref::<io::Error>());
            match error.is_timeout() {
                true => io::ErrorKind::TimedOut.into(),
                false => io::Error::new(cause.map_or(io::ErrorKind::Other, io::Error::kind), error),
            }
        })
}

/// Not through hyper, which would wait for a request, and so let connections gather without limit.
async fn refuse(mut stream: TcpStream) -> io::Result<()> {
    let reason = "too many connections to the metrics port (--max-metrics-connections)";
    warn!("refused: {reason}");
    let length = reason.len() + 1;
    let answer = format!(
        "HTTP/1.1 503 Service Unavailable\r\ncontent-length: {length}\r\nconnection: close\r\n\r\n{reason}\n"
    );
    stream.write_all(answer.as_bytes()).await
}
