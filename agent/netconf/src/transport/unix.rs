//! NETCONF on a Unix socket in the state folder. The peer's uid is its login.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tracing::warn;

use super::{Link, Peer, Seat};
use crate::framing::Framing;
use crate::session;
use crate::shared::Shared;

/// The socket's name in the state folder.
pub const SOCKET: &str = "netconf.sock";
/// What `sockaddr_un` holds.
const LONGEST_PATH: usize = 107;

/// A way to the socket that is short enough for the kernel, however deep the state folder lies.
pub struct SocketPath {
    path: PathBuf,
    _folder: Option<File>,
}

impl SocketPath {
    pub fn new(state_dir: &Path) -> io::Result<Self> {
        let path = state_dir.join(SOCKET);
        if path.as_os_str().len() <= LONGEST_PATH {
            return Ok(Self {
                path,
                _folder: None,
            });
        }
        let folder = File::open(state_dir)?;
        let path = format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd()).into();
        Ok(Self {
            path,
            _folder: Some(folder),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

/// Binds the socket. One that exists is stale, as the open store shows that we are alone here.
pub fn bind(state_dir: &Path) -> io::Result<UnixListener> {
    let socket = SocketPath::new(state_dir)?;
    let _ = fs::remove_file(socket.path());
    let listener = UnixListener::bind(socket.path())?;
    // The folder's mode decides who can reach the socket, and the uid who is let in.
    fs::set_permissions(socket.path(), Permissions::from_mode(0o666))?;
    Ok(listener)
}

/// Serves `listener` for ever.
pub async fn accept(shared: Arc<Shared>, listener: UnixListener) {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => drop(tokio::spawn(admit(shared.clone(), stream))),
            Err(error) => super::pause_after(error).await,
        }
    }
}

async fn admit(shared: Arc<Shared>, mut stream: UnixStream) {
    let Ok(uid) = stream.peer_cred().map(|peer| peer.uid()) else {
        return;
    };
    let refusal = match (
        shared.accounts().local_user(uid),
        shared.local_seats.clone().try_acquire_owned(),
    ) {
        (Some(user), Ok(seat)) => return serve(&shared, user, Arc::new(seat), stream).await,
        (Some(_), Err(_)) => "too many sessions (--max-sessions)".to_owned(),
        (None, _) => format!("uid {uid} is not root, the agent's own user, or a configured user"),
    };
    warn!("refused on the Unix socket: {refusal}");
    let message = [refusal.as_bytes(), Framing::EndOfMessage.terminator()].concat();
    let _ = stream.write_all(&message).await;
}

async fn serve(shared: &Arc<Shared>, user: String, seat: Seat, mut stream: UnixStream) {
    let (mut reader, writer) = stream.split();
    let (link, carrier) = Link::new(shared.input_pool.clone());
    let remote = link.remote().clone();
    session::spawn(
        shared.clone(),
        Peer { user, host: None },
        seat.clone(),
        link,
    );
    let read = async {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = reader.read(&mut buffer).await {
            remote.deliver(&buffer[..length]);
        }
        remote.end_input();
        std::future::pending().await
    };
    carrier.carry(read, writer).await;
}
