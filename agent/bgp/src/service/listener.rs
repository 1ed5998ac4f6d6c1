//! The listening socket, which follows the configuration and outlasts a busy port.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use socket2::Socket;
use tokio::net::{TcpListener, TcpStream};
use tracing::{debug, warn};

use super::{Service, connection, md5};
use crate::config::{Config, Password};

const BACKLOG: i32 = 128;
const RETRY: Duration = Duration::from_secs(1);

/// All that the socket depends on. Keys must be in place before a neighbour's first segment.
#[derive(PartialEq)]
struct Wanted {
    port: u16,
    keys: Vec<(IpAddr, Password)>,
}

impl Wanted {
    fn of(config: &Config) -> Self {
        let neighbors = config.neighbors.iter();
        let keys = neighbors
            .filter_map(|(address, neighbor)| Some((*address, neighbor.password.clone()?)));
        Self {
            port: config.listen_port,
            keys: keys.collect(),
        }
    }
}

pub(super) async fn run(service: Arc<Service>) {
    let wanted = || service.read(|speaker| speaker.config().map(Wanted::of));
    let mut changes = service.changes.subscribe();
    loop {
        let current = wanted();
        let outdated = async {
            while wanted() == current {
                let _ = changes.changed().await;
            }
        };
        tokio::select! {
            biased;
            () = outdated => {}
            () = serve(&service, current.as_ref()) => {}
        }
    }
}

/// Accepts connections until an error, and then waits a moment.
async fn serve(service: &Arc<Service>, wanted: Option<&Wanted>) {
    let Some(wanted) = wanted else {
        service.set_listen_error(None);
        return std::future::pending().await;
    };
    let Err(error) = accept_all(service, wanted).await;
    let cure = match error.kind() {
        io::ErrorKind::AddrInUse => "; stop the other BGP speaker, or set another listen-port",
        io::ErrorKind::PermissionDenied => {
            "; grant CAP_NET_BIND_SERVICE, or set a listen-port above 1023"
        }
        _ => "",
    };
    let message = format!("cannot listen on TCP port {}: {error}{cure}", wanted.port);
    if service.set_listen_error(Some(message.clone())) {
        warn!("BGP {message}");
    }
    tokio::time::sleep(RETRY).await;
}

async fn accept_all(
    service: &Arc<Service>,
    wanted: &Wanted,
) -> io::Result<std::convert::Infallible> {
    let (listener, unsigned) = bind(wanted)?;
    service.set_listen_error(unsigned.first().map(|(_, why)| why.clone()));
    loop {
        match listener.accept().await {
            Ok((stream, remote)) => {
                let neighbor = remote.ip().to_canonical();
                if unsigned.iter().all(|(address, _)| *address != neighbor) {
                    admit(service, wanted, stream, neighbor);
                }
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => return Err(error),
        }
    }
}

fn admit(service: &Arc<Service>, wanted: &Wanted, stream: TcpStream, neighbor: IpAddr) {
    let id = service.update(|speaker, now| {
        // A commit may just have set a password that this connection was not checked against.
        speaker
            .config()
            .filter(|config| Wanted::of(config) == *wanted)?;
        speaker.accept(neighbor, stream.local_addr().ok()?.ip().to_canonical(), now)
    });
    match id {
        Some(id) => drop(tokio::spawn(connection::run(service.clone(), id, stream))),
        None => debug!(%neighbor, "BGP connection refused"),
    }
}

/// Listens on every address. Also gives the neighbours whose keys could not be set, and why.
fn bind(wanted: &Wanted) -> io::Result<(TcpListener, Vec<(IpAddr, String)>)> {
    let (socket, any): (Socket, IpAddr) = match connection::socket(Ipv6Addr::UNSPECIFIED.into()) {
        Ok(socket) => {
            socket.set_only_v6(false)?;
            (socket, Ipv6Addr::UNSPECIFIED.into())
        }
        Err(_) => (
            connection::socket(Ipv4Addr::UNSPECIFIED.into())?,
            Ipv4Addr::UNSPECIFIED.into(),
        ),
    };
    let unsigned = wanted.keys.iter().filter_map(|(neighbor, password)| {
        let address = match neighbor {
            IpAddr::V4(neighbor) if any.is_ipv6() => neighbor.to_ipv6_mapped().into(),
            _ => *neighbor,
        };
        let error = md5::set_key(&socket, address, password).err()?;
        Some((
            *neighbor,
            format!("refusing connections from {neighbor}: {error}"),
        ))
    });
    let unsigned = unsigned.collect();
    socket.set_reuse_address(true)?;
    socket.bind(&SocketAddr::new(any, wanted.port).into())?;
    socket.listen(BACKLOG)?;
    Ok((TcpListener::from_std(socket.into())?, unsigned))
}
