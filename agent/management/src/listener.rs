//! The front ends' TCP ports.

use std::io;
use std::net::SocketAddr;

use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;

const BACKLOG: i32 = 1024;

/// Listens on `address`, even if the host has yet to get it: a node must start and forward while
/// its management link waits for a cable or for DHCP.
pub async fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    match socket.bind(&address.into()) {
        Err(error) if error.kind() == io::ErrorKind::AddrNotAvailable => {
            // Linux takes this one option for both families.
            socket.set_freebind_v4(true)?;
            socket.bind(&address.into())?;
            tracing::warn!(%address, "this host does not have the address: its port opens once it does");
        }
        bound => bound?,
    }
    socket.listen(BACKLOG)?;
    TcpListener::from_std(socket.into())
}
