//! The ways in: SSH and the Unix socket. These run on tokio, and hand each authenticated byte
//! stream to a session thread as a [`Link`].

mod link;
pub mod ssh;
mod ssh_handler;
mod stall;
pub mod unix;

use std::net::IpAddr;
use std::time::Duration;

pub use link::{Event, InputPool, Link, Remote};
pub use unix::SocketPath;

/// A place among the sessions. It is free once both the stream and the session's thread are done.
pub type Seat = std::sync::Arc<tokio::sync::OwnedSemaphorePermit>;

/// Who is at the other end of a session.
#[derive(Clone, Debug)]
pub struct Peer {
    pub user: String,
    /// `None` on the Unix socket.
    pub host: Option<IpAddr>,
}

/// Accepting fails when descriptors run out; trying again at once would only spin.
async fn pause_after(error: std::io::Error) {
    tracing::warn!(%error, "cannot accept a connection");
    tokio::time::sleep(Duration::from_millis(100)).await;
}
