//! One TCP connection: making it, and moving octets between it and the speaker.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use socket2::{Domain, Socket, TcpKeepalive, Type};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;

use super::{Service, gtsm, md5};
use crate::connection_id::ConnectionId;
use crate::speaker::{Dial, Transmit};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a closing connection has to deliver its NOTIFICATION.
pub(super) const LINGER: Duration = Duration::from_secs(1);
/// Only so many may linger, so that a flood of connections cannot use up our file descriptors.
static LINGERING: Semaphore = Semaphore::const_new(64);
/// TCP gives up on a neighbour that is gone or reads nothing, even with a hold time of 0.
const TCP_PATIENCE: Duration = Duration::from_secs(480);
/// What a neighbour with TTL security expects (RFC 5082).
const HOP_LIMIT: u32 = 255;
/// CS6, the class of routing protocols (RFC 4594 3.2).
const TRAFFIC_CLASS: u32 = 48 << 2;
const READ_SIZE: usize = 64 * 1024;

/// A socket for the family of `address`, with the options that accepted connections inherit too.
pub(super) fn socket(address: IpAddr) -> io::Result<Socket> {
    let socket = Socket::new(
        Domain::for_address(SocketAddr::new(address, 0)),
        Type::STREAM,
        None,
    )?;
    socket.set_nonblocking(true)?;
    socket.set_tcp_nodelay(true)?;
    socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(TCP_PATIENCE / 8))?;
    socket.set_tcp_user_timeout(Some(TCP_PATIENCE))?;
    // An IPv6 listener accepts IPv4 connections too.
    socket.set_ttl_v4(HOP_LIMIT)?;
    socket.set_tos_v4(TRAFFIC_CLASS)?;
    if address.is_ipv6() {
        socket.set_unicast_hops_v6(HOP_LIMIT)?;
        socket.set_tclass_v6(TRAFFIC_CLASS)?;
    }
    Ok(socket)
}

pub(super) async fn dial(service: Arc<Service>, dial: Dial) {
    let options = service.read(|speaker| speaker.options().of(dial.remote.ip()));
    match connect(&dial, options.least_hop_limit()).await {
        Ok((stream, local)) => {
            service.update(|speaker, now| speaker.dialed(dial.id, local, now));
            run(service, dial.id, stream).await;
        }
        Err(error) => service.update(|speaker, now| speaker.dial_failed(&dial, &error, now)),
    }
}

async fn connect(dial: &Dial, least_hop_limit: Option<u8>) -> io::Result<(TcpStream, IpAddr)> {
    let socket = socket(dial.remote.ip())?;
    if let Some(password) = &dial.password {
        md5::set_key(&socket, dial.remote.ip(), password)?;
    }
    if let Some(least) = least_hop_limit {
        gtsm::demand(&socket, dial.remote.ip(), least)?;
    }
    if let Some(local) = dial.local {
        let unusable = |error| io::Error::other(format!("local-address {local}: {error}"));
        socket
            .bind(&SocketAddr::new(local, 0).into())
            .map_err(unusable)?;
    }
    let connecting = TcpSocket::from_std_stream(socket.into()).connect(dial.remote);
    let suspects = match least_hop_limit {
        Some(_) => "ttl-security and the password",
        None => "the password",
    };
    let silence = |_| {
        io::Error::other(format!(
            "no reply; check the route, and {suspects} at both ends"
        ))
    };
    let stream = timeout(CONNECT_TIMEOUT, connecting)
        .await
        .map_err(silence)??;
    let local = stream.local_addr()?.ip();
    Ok((stream, local))
}

pub(super) async fn run(service: Arc<Service>, id: ConnectionId, mut stream: TcpStream) {
    let mut changes = service.changes.subscribe();
    match exchange(&service, id, &mut stream, &mut changes).await {
        Ok(last_words) => {
            let said = match LINGERING.try_acquire() {
                Ok(_place) => (timeout(LINGER, close(stream, &last_words)).await)
                    .unwrap_or_else(|elapsed| Err(elapsed.into())),
                Err(_) => stream.try_write(&last_words).map(drop),
            };
            if let Err(error) = said {
                tracing::debug!(?id, %error, "a BGP connection did not close in good order");
            }
        }
        Err(error) => {
            service.update(|speaker, now| speaker.disconnected(id, error.to_string(), now))
        }
    }
}

/// Runs until the speaker ends the session, and gives what remains to be written.
async fn exchange(
    service: &Service,
    id: ConnectionId,
    stream: &mut TcpStream,
    changes: &mut watch::Receiver<()>,
) -> io::Result<Vec<u8>> {
    let (mut reader, mut writer) = stream.split();
    let mut input = vec![0; READ_SIZE];
    let mut output = Vec::new();
    loop {
        if output.is_empty() || service.read(|speaker| speaker.has_ended(id)) {
            match service.poll_transmit(id) {
                Transmit::More(octets) => output.extend(octets),
                Transmit::Last(octets) => return Ok([output, octets].concat()),
            }
        }
        tokio::select! {
            read = reader.read(&mut input) => match read? {
                0 => return Err(io::Error::other("the neighbor closed the connection")),
                length => service.update(|speaker, now| speaker.receive(id, &input[..length], now)),
            },
            written = writer.write(&output), if !output.is_empty() => match written {
                Ok(length) => drop(output.drain(..length)),
                Err(error) => {
                    // A NOTIFICATION may have come just ahead of the reset.
                    while let Ok(Ok(length @ 1..)) = timeout(LINGER, reader.read(&mut input)).await {
                        service.update(|speaker, now| speaker.receive(id, &input[..length], now));
                    }
                    return Err(error);
                }
            },
            _ = changes.changed() => {}
        }
    }
}

/// Closing with input unread would send a reset, which could overtake the NOTIFICATION.
async fn close(mut stream: TcpStream, last_words: &[u8]) -> io::Result<()> {
    stream.write_all(last_words).await?;
    stream.shutdown().await?;
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await?;
    Ok(())
}
