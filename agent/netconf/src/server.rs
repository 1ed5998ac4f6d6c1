//! Starting and stopping the server.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::{fs, io};

use segue_datastore::Datastore;
use tokio::net::TcpListener;
use tokio::runtime::{self, Runtime};
use tracing::info;

use crate::auth::{self, Admin};
use crate::shared::Shared;
use crate::transport::{ssh, unix};
use crate::{Device, Gate, Limits, Notifier};

/// Where the server listens and keeps its secrets.
#[derive(Clone, Debug)]
pub struct Options {
    /// Holds the host keys, the password of `admin` and the Unix socket.
    pub state_dir: PathBuf,
    /// Addresses for SSH.
    pub listen: Vec<SocketAddr>,
    /// An OpenSSH `authorized_keys` file whose keys log in as `admin`.
    pub authorized_keys: Option<PathBuf>,
    /// What clients may cost.
    pub limits: Limits,
}

/// Why the server did not start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// A host key or the password file is unusable.
    #[error("cannot use {}; repair it, or remove it to have a new one made", path.display())]
    Secret { path: PathBuf, source: io::Error },
    /// The `--authorized-keys` file is unusable.
    #[error("cannot use {}; --authorized-keys takes a file of OpenSSH public keys, one a line", path.display())]
    AuthorizedKeys { path: PathBuf, source: io::Error },
    /// An SSH address cannot be bound.
    #[error("cannot listen on {address}; {}", listen_cure(source))]
    Listen {
        address: SocketAddr,
        source: io::Error,
    },
    /// The Unix socket cannot be bound.
    #[error("cannot make the socket {}", path.display())]
    Socket { path: PathBuf, source: io::Error },
    /// The system has no room for the server's threads.
    #[error("cannot start the NETCONF server")]
    System(#[from] io::Error),
}

fn listen_cure(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::AddrInUse => {
            "stop what is listening there, or choose another port with --listen"
        }
        io::ErrorKind::PermissionDenied => {
            "a port below 1024 needs CAP_NET_BIND_SERVICE: choose a higher one with --listen"
        }
        _ => "give --listen an address of this host",
    }
}

/// A running server. Dropping it ends every session and closes the datastore.
pub struct Server {
    pub(crate) shared: Arc<Shared>,
    socket: PathBuf,
    runtime: Option<Runtime>,
    timer: Option<JoinHandle<()>>,
}

impl Server {
    /// Serves `datastore` and `device` on threads of its own. Call it outside any tokio runtime.
    pub fn start(
        options: Options,
        datastore: Datastore,
        device: Arc<dyn Device>,
        notifier: Notifier,
    ) -> Result<Self, StartError> {
        let Options {
            state_dir,
            listen,
            authorized_keys,
            limits,
        } = options;
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .thread_name("netconf-io")
            .enable_all()
            .build()?;
        let bind = |address| {
            let bound = runtime.block_on(TcpListener::bind(address));
            bound.map_err(|source| StartError::Listen { address, source })
        };
        let listeners = listen
            .into_iter()
            .map(bind)
            .collect::<Result<Vec<_>, _>>()?;
        let addresses = listeners
            .iter()
            .map(TcpListener::local_addr)
            .collect::<io::Result<Vec<_>>>()?;
        let admin = Admin::load(&state_dir, authorized_keys)?;
        let host_keys = auth::host_keys(&state_dir)?;
        let socket = state_dir.join(unix::SOCKET);
        let local = runtime
            .block_on(async { unix::bind(&state_dir) })
            .map_err(|source| StartError::Socket {
                path: socket.clone(),
                source,
            })?;

        let shared = Arc::new(Shared::new(limits, admin, datastore, device, notifier));
        let timed = shared.clone();
        let timer = thread::Builder::new().name("confirm-timer".into());
        let timer = timer.spawn(move || timed.store.run_timer())?;
        runtime.spawn(unix::accept(shared.clone(), local));
        let service = ssh::Service::new(shared.clone(), host_keys);
        for (listener, address) in listeners.into_iter().zip(&addresses) {
            runtime.spawn(service.clone().accept(listener));
            info!("listening on {address}");
        }
        Ok(Self {
            shared,
            socket,
            runtime: Some(runtime),
            timer: Some(timer),
        })
    }

    /// A way for other services to read state under this server's access control.
    pub fn gate(&self) -> Gate {
        Gate(Arc::downgrade(&self.shared))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.socket);
        if let Some(runtime) = self.runtime.take() {
            // This drops every link's carrier, which hangs its session up.
            runtime.shutdown_timeout(std::time::Duration::from_secs(1));
        }
        self.shared.sessions.wait_until_empty();
        self.shared.store.stop_timer();
        if let Some(timer) = self.timer.take() {
            let _ = timer.join();
        }
    }
}
