//! Listening, and all that happens to a connection before and around HTTP.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use segue_management::{Quota, handshake_cure};
use socket2::{SockRef, TcpKeepalive};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{self, Runtime};
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutWriter;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tracing::{debug, info, warn};

use crate::client::Client;
use crate::site::Site;

/// A subscriber may be silent for ever; a dead one must give up its seat.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(60))
    .with_interval(Duration::from_secs(20));

/// The first octet of a TLS handshake.
const HANDSHAKE: u8 = 22;

const ONLY_TLS: &[u8] = b"HTTP/1.1 400 Bad Request\r\nconnection: close\r\ncontent-length: 41\r\n\r\nThis port speaks only TLS: use https://.\n";

/// A connection after its handshake. A write fails if the client reads nothing in time.
pub type Stream = TlsStream<Pin<Box<TimeoutWriter<TcpStream>>>>;

/// What a front end is called.
#[derive(Clone, Copy)]
pub struct Service {
    /// The flag that names its addresses.
    pub option: &'static str,
    pub name: &'static str,
    /// Its protocol, as ALPN names it.
    pub protocol: &'static [u8],
}

/// The ports of one front end. Dropping them closes their connections, and waits for calls to end.
pub struct Ports {
    _runtime: Runtime,
}

struct Door<F> {
    site: Site,
    service: Service,
    acceptor: TlsAcceptor,
    seats: Quota,
    converse: F,
}

impl Ports {
    /// Runs `converse` for each connection, on threads of its own. Call it outside any runtime.
    pub fn open<F, Conversation>(
        site: &Site,
        service: Service,
        addresses: &[SocketAddr],
        converse: F,
    ) -> io::Result<Self>
    where
        F: Fn(Stream, Arc<Client>) -> Conversation + Send + Sync + 'static,
        Conversation: Future<Output = io::Result<()>> + Send + 'static,
    {
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name(service.name.to_lowercase())
            // Filters are walked by recursion.
            .thread_stack_size(8 << 20)
            // A stream holds a thread for as long as it lasts.
            .max_blocking_threads(site.limits.streams.saturating_add(512).min(1 << 20))
            .enable_all()
            .build()?;
        let door = Arc::new(Door {
            site: site.clone(),
            acceptor: site.tls.http_config(service.protocol).into(),
            seats: Quota::new(site.limits.connections),
            service,
            converse,
        });
        for &address in addresses {
            let listener = runtime.block_on(segue_management::listen(address)).map_err(|error| {
                let Service { option, name, .. } = service;
                let message = format!("cannot serve {name} on {address}: {error}; give {option} a free port of this host");
                io::Error::new(error.kind(), message)
            })?;
            info!("{} at https://{}", service.name, listener.local_addr()?);
            runtime.spawn(door.clone().accept(listener));
        }
        Ok(Self { _runtime: runtime })
    }
}

impl<F, Conversation> Door<F>
where
    F: Fn(Stream, Arc<Client>) -> Conversation + Send + Sync + 'static,
    Conversation: Future<Output = io::Result<()>> + Send + 'static,
{
    async fn accept(self: Arc<Self>, listener: TcpListener) {
        let name = self.service.name;
        loop {
            let (stream, address) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    // Out of descriptors, most likely: give others time to close some.
                    warn!(%error, "cannot accept a {name} connection");
                    sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            let Some(seat) = self.seats.take() else {
                warn!(%address, "refused: too many {name} connections (--max-http-connections)");
                continue;
            };
            let door = self.clone();
            tokio::spawn(async move {
                if let Err(error) = door.serve(stream, address).await {
                    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
                        Some(cause) => {
                            warn!(%address, "no TLS for {name}: {cause}; {}", handshake_cure(cause))
                        }
                        None => debug!(%address, %error, "a {name} connection ended"),
                    }
                }
                drop(seat);
            });
        }
    }

    async fn serve(&self, stream: TcpStream, address: SocketAddr) -> io::Result<()> {
        let login_time = self.site.management.limits().login_time();
        let stream = timeout(login_time, self.shake_hands(stream)).await??;
        let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
        let client = Arc::new(Client::new(self.site.clone(), address, chain.to_vec()));
        tokio::select! {
            outcome = (self.converse)(stream, client.clone()) => outcome,
            reason = client.outstay() => {
                info!(%address, "closing a {} connection: {reason}", self.service.name);
                Ok(())
            }
        }
    }

    async fn shake_hands(&self, mut stream: TcpStream) -> io::Result<Stream> {
        stream.set_nodelay(true)?;
        SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE)?;
        let mut first = [HANDSHAKE];
        stream.peek(&mut first).await?;
        if first != [HANDSHAKE] {
            stream.write_all(ONLY_TLS).await?;
            stream.shutdown().await?;
            // Closing with input unread would reset the connection, and could take the answer along.
            tokio::io::copy(&mut stream, &mut tokio::io::sink()).await?;
            return Err(io::Error::other("the client does not speak TLS"));
        }
        let mut stream = TimeoutWriter::new(stream);
        stream.set_timeout(Some(self.site.limits.patience()));
        self.acceptor.accept(Box::pin(stream)).await
    }
}
