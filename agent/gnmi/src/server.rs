//! The ports, and the start of each call.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::body::Incoming;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper::{HeaderMap, Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use segue_https::{Client, LONGEST_HEAD, Password, Ports, Service, Site, Stream};
use tonic::Status;

use crate::call::{Call, Reply};
use crate::seats::{MOST_OF_A_USER, Seats};
use crate::{capabilities, get, set, status, subscribe};

const SERVICE: Service = Service {
    option: "--gnmi",
    name: "gNMI",
    protocol: b"h2",
};
/// A subscriber may be silent for ever; a dead one must give up its place.
const PING_INTERVAL: Duration = Duration::from_secs(60);

type Handler = fn(&mut Call) -> Result<(), Status>;

/// The gNMI server. Dropping it closes its connections, and waits for their calls.
pub struct Gnmi {
    _ports: Ports,
}

/// One connection.
struct Caller {
    client: Arc<Client>,
    seats: Seats,
}

impl Gnmi {
    /// Takes the ports, and serves them on threads of its own.
    pub fn serve(site: &Site, addresses: &[SocketAddr]) -> io::Result<Self> {
        let seats = Seats::default();
        let converse = move |stream, client| converse(stream, client, seats.clone());
        let ports = Ports::open(site, SERVICE, addresses, converse)?;
        Ok(Self { _ports: ports })
    }
}

async fn converse(stream: Stream, client: Arc<Client>, seats: Seats) -> io::Result<()> {
    let patience = client.site().limits.patience();
    let caller = Arc::new(Caller { client, seats });
    let service = service_fn(move |request| {
        let answer = answer(caller.clone(), request);
        async { Ok::<_, Infallible>(answer.await) }
    });
    http2::Builder::new(TokioExecutor::new())
        .timer(TokioTimer::new())
        .max_header_list_size(LONGEST_HEAD as u32)
        // Further calls on a connection wait in the client.
        .max_concurrent_streams(MOST_OF_A_USER as u32)
        .keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(patience)
        .serve_connection(TokioIo::new(stream), service)
        .await
        .map_err(|error| io::Error::new(io::ErrorKind::ConnectionAborted, error))
}

async fn answer(caller: Arc<Caller>, request: Request<Incoming>) -> Response<Reply> {
    let kind = request.headers().get(CONTENT_TYPE);
    let is_grpc = kind.is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"));
    if !is_grpc || request.method() != Method::POST {
        let mut refusal = Status::invalid_argument("this port serves only gRPC").into_http();
        *refusal.status_mut() = StatusCode::UNSUPPORTED_MEDIA_TYPE;
        return refusal;
    }
    let started = start(&caller, request).await;
    started.unwrap_or_else(Status::into_http)
}

/// No message is read before the login.
async fn start(caller: &Caller, request: Request<Incoming>) -> Result<Response<Reply>, Status> {
    let site = caller.client.site();
    let login = caller.client.log_in(password(request.headers())).await;
    let login = login.map_err(status::denial)?;
    if (request.headers().get("grpc-encoding")).is_some_and(|name| name != "identity") {
        let mut refusal = Status::unimplemented("messages must not be compressed").into_http();
        let accepted = HeaderValue::from_static("identity");
        (refusal.headers_mut()).insert("grpc-accept-encoding", accepted);
        return Ok(refusal);
    }
    let room = || site.hold_input(0).map_err(status::refusal);
    let seat = || caller.seats.take(login.user()).map(Some);
    let (handler, seat, room): (Handler, _, _) = match request.uri().path() {
        "/gnmi.gNMI/Capabilities" => (capabilities::serve, seat()?, None),
        "/gnmi.gNMI/Get" => (get::serve, seat()?, None),
        "/gnmi.gNMI/Set" => (set::serve, seat()?, Some(room()?)),
        "/gnmi.gNMI/Subscribe" => (subscribe::serve, None, None),
        _ => return Err(Status::unimplemented("the only service is gnmi.gNMI")),
    };
    let (mut call, response) = Call::new(site.clone(), login, request.into_body(), room);
    tokio::task::spawn_blocking(move || {
        let outcome = handler(&mut call);
        // A client that has its answer can count on the seat being free.
        drop(seat);
        call.finish(outcome);
    });
    Ok(response)
}

/// pygnmi sends empty ones when it has only a certificate.
fn password(metadata: &HeaderMap) -> Option<Password> {
    let text = |name| {
        let value = metadata.get(name).filter(|value| !value.is_empty())?;
        Some(String::from_utf8_lossy(value.as_bytes()).into_owned())
    };
    Some(Password {
        user: text("username")?,
        password: text("password")?,
    })
}
