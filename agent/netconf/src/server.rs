//! Starting and stopping the server.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use segue_datastore::Datastore;
use segue_management::secrets::{is_disk_full, remove_if_there};
use segue_management::{Admin, Device, Limits, Management, Notifier, SubscriptionLimits, Tls};
use tokio::runtime::{self, Runtime};
use tracing::{info, warn};

use crate::error::StartError;
use crate::gate::Gate;
use crate::socket_path::SOCKET;
use crate::transport::call_home::{self, Manager};
use crate::transport::{Gateway, host_keys, ssh, stall, tls, unix};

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

/// The ways in to a server whose core is shared with other front ends.
#[non_exhaustive]
pub struct Listeners {
    /// Holds the host keys and the Unix socket.
    pub state_dir: PathBuf,
    /// Addresses for SSH.
    pub ssh: Vec<SocketAddr>,
    /// Managers to connect to.
    pub call_home: Vec<Manager>,
    /// The certificates and the addresses for TLS.
    pub tls: Option<(Tls, Vec<SocketAddr>)>,
}

impl Listeners {
    /// The Unix socket, and SSH.
    pub fn new(state_dir: PathBuf, ssh: Vec<SocketAddr>) -> Self {
        Self {
            state_dir,
            ssh,
            call_home: Vec::new(),
            tls: None,
        }
    }
}

/// A running server. Dropping it ends every session, and closes a datastore that it alone serves.
pub struct Server {
    pub(crate) management: Arc<Management>,
    socket: PathBuf,
    runtime: Option<Runtime>,
}

impl Server {
    /// Serves `datastore` and `device` on threads of its own. Call it outside any tokio runtime.
    pub fn start(
        options: Options,
        datastore: Datastore,
        device: Arc<dyn Device>,
        notifier: Notifier,
    ) -> Result<Self, StartError> {
        let admin = Admin::load(&options.state_dir, options.authorized_keys)?;
        let management = Management::start(
            admin,
            options.limits,
            SubscriptionLimits::default(),
            datastore,
            device,
            notifier,
        )?;
        Self::serve(
            Arc::new(management),
            Listeners::new(options.state_dir, options.listen),
        )
    }

    /// As [`start`](Self::start), for a core that is running already.
    pub fn serve(management: Arc<Management>, listeners: Listeners) -> Result<Self, StartError> {
        let Listeners {
            state_dir,
            ssh,
            call_home,
            tls,
        } = listeners;
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .thread_name("netconf-io")
            .enable_all()
            .build()?;
        let bind = |address| {
            let bound = runtime.block_on(segue_management::listen(address));
            bound.map_err(|source| StartError::Listen { address, source })
        };
        let listeners = ssh.into_iter().map(bind).collect::<Result<Vec<_>, _>>()?;
        let gateway = Gateway::new(management.clone());
        let service = ssh::Service::new(gateway.clone(), host_keys::load(&state_dir)?);
        stall::warn_if_possible();
        if let Some((certificates, addresses)) = tls {
            let certificates = Arc::new(certificates);
            for address in addresses {
                let listener = runtime.block_on(segue_management::listen(address));
                let listener = listener.map_err(|source| StartError::tls_port(address, source))?;
                info!("NETCONF over TLS at {}", listener.local_addr()?);
                runtime.spawn(tls::accept(gateway.clone(), certificates.clone(), listener));
            }
        }

        let socket = state_dir.join(SOCKET);
        match runtime.block_on(async { unix::bind(&state_dir) }) {
            Ok(listener) => drop(runtime.spawn(unix::accept(gateway, listener))),
            Err(error) if is_disk_full(&error) => {
                warn!(%error, "cannot make {}, so only SSH is served", socket.display());
            }
            Err(source) => {
                return Err(StartError::Socket {
                    path: socket,
                    source,
                });
            }
        }
        for listener in listeners {
            info!("listening on {}", listener.local_addr()?);
            runtime.spawn(service.clone().accept(listener));
        }
        for manager in call_home {
            runtime.spawn(call_home::keep_calling(service.clone(), manager));
        }
        Ok(Self {
            management,
            socket,
            runtime: Some(runtime),
        })
    }

    /// A way for other services to read state under this server's access control.
    pub fn gate(&self) -> Gate {
        Gate(Arc::downgrade(&self.management))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Err(error) = remove_if_there(&self.socket) {
            warn!(%error, "cannot remove {}", self.socket.display());
        }
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_timeout(Duration::from_secs(1));
        }
        self.management.end_sessions();
    }
}
