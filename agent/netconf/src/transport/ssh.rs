//! The SSH listener (RFC 6242): who may connect, and for how long without a session.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use russh::keys::{Algorithm, PrivateKey};
use russh::{MethodKind, Preferred, SshId, cipher, server};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tracing::{debug, info, warn};

use super::ssh_handler::Handler;
use super::stall::{self, Stall};
use crate::shared::{Shared, semaphore};

/// What all SSH listeners have in common.
pub struct Service {
    shared: Arc<Shared>,
    config: Arc<server::Config>,
    connections: Arc<Semaphore>,
}

impl Service {
    pub fn new(shared: Arc<Shared>, host_keys: Vec<PrivateKey>) -> Arc<Self> {
        let limits = &shared.limits;
        Arc::new(Self {
            config: Arc::new(config(host_keys)),
            connections: semaphore(limits.unauthenticated.saturating_add(limits.sessions)),
            shared,
        })
    }

    /// Serves `listener` for ever.
    pub async fn accept(self: Arc<Self>, listener: TcpListener) {
        loop {
            match listener.accept().await {
                Ok((stream, address)) => drop(tokio::spawn(self.clone().admit(stream, address))),
                Err(error) => super::pause_after(error).await,
            }
        }
    }

    async fn admit(self: Arc<Self>, mut stream: TcpStream, address: SocketAddr) {
        let connection = self.connections.clone().try_acquire_owned();
        let login = self.shared.logins.clone().try_acquire_owned();
        let (Ok(_connection), Ok(login)) = (connection, login) else {
            warn!(%address, "refused: too many connections are logging in (--max-unauthenticated)");
            // RFC 4253 section 4.2 allows lines of text before the version.
            let _ = stream
                .write_all(b"Too many connections are logging in\r\n")
                .await;
            return;
        };
        match self.serve(stream, address, login).await {
            Ok(()) => {}
            Err(russh::Error::NoCommonAlgo { kind, ours, theirs }) => {
                warn!(%address, ?kind, ?ours, ?theirs, "no SSH algorithm in common");
            }
            Err(error) => debug!(%address, %error, "SSH connection ended"),
        }
    }

    async fn serve(
        &self,
        stream: TcpStream,
        address: SocketAddr,
        login: OwnedSemaphorePermit,
    ) -> Result<(), russh::Error> {
        stream.set_nodelay(true)?;
        // Each channel holds a receiver, so the sender knows when there is none.
        let channels = watch::Sender::new(());
        let stall = Stall::watch(&stream).await;
        let handler = Handler::new(
            self.shared.clone(),
            address,
            login,
            channels.clone(),
            stall.clone(),
        );
        let run = async {
            server::start_stream(self.config.clone(), stream, handler)
                .await?
                .1
                .await
        };
        let idle = async {
            loop {
                tokio::time::sleep(self.shared.limits.login_time()).await;
                if channels.is_closed() {
                    break;
                }
                channels.closed().await;
            }
        };
        tokio::select! {
            result = run => result,
            () = stall.stalled() => {
                warn!(%address, "closed after a refused login: {}", stall::CURE);
                Ok(())
            }
            () = idle => {
                info!(%address, "closed: no NETCONF session in time (--login-timeout)");
                Ok(())
            }
        }
    }
}

fn config(keys: Vec<PrivateKey>) -> server::Config {
    let without_sha1 = |algorithm: &&Algorithm| **algorithm != Algorithm::Rsa { hash: None };
    server::Config {
        server_id: SshId::Standard(concat!("SSH-2.0-Segue_", env!("CARGO_PKG_VERSION")).into()),
        methods: [MethodKind::PublicKey, MethodKind::Password]
            .as_slice()
            .into(),
        keys,
        preferred: Preferred {
            key: Preferred::DEFAULT
                .key
                .iter()
                .filter(without_sha1)
                .cloned()
                .collect(),
            cipher: Cow::Borrowed(&[
                cipher::AES_256_GCM,
                cipher::AES_128_GCM,
                cipher::CHACHA20_POLY1305,
                cipher::AES_256_CTR,
                cipher::AES_128_CTR,
            ]),
            ..Preferred::DEFAULT
        },
        // The handler delays and counts wrong passwords itself, so that a client may offer every
        // key of its agent without waiting or being thrown out.
        auth_rejection_time: Duration::ZERO,
        max_auth_attempts: 0,
        // A subscriber may be silent for ever; a dead one must give up its locks.
        inactivity_timeout: None,
        keepalive_interval: Some(Duration::from_secs(60)),
        ..server::Config::default()
    }
}
