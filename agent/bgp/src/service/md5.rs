//! TCP MD5 signatures (RFC 2385).
#![allow(unsafe_code)]

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsRawFd;

use socket2::{SockAddr, SockAddrStorage, Socket};

use crate::config::Password;

/// Linux's `struct tcp_md5sig`.
#[repr(C)]
struct TcpMd5Sig {
    address: SockAddrStorage,
    flags: u8,
    prefix_length: u8,
    key_length: u16,
    ifindex: i32,
    key: [u8; libc::TCP_MD5SIG_MAXKEYLEN],
}

/// Has the kernel sign and verify all segments between `socket` and `neighbor`.
pub(super) fn set_key(socket: &Socket, neighbor: IpAddr, password: &Password) -> io::Result<()> {
    let password = password.0.as_bytes();
    let mut option = TcpMd5Sig {
        address: SockAddr::from(SocketAddr::new(neighbor, 0)).as_storage(),
        flags: 0,
        prefix_length: 0,
        key_length: password.len() as u16,
        ifindex: 0,
        key: [0; libc::TCP_MD5SIG_MAXKEYLEN],
    };
    let too_long = || io::Error::other("the password is longer than TCP MD5's 80 octets");
    option
        .key
        .get_mut(..password.len())
        .ok_or_else(too_long)?
        .copy_from_slice(password);
    // SAFETY: the descriptor is open, and the kernel only reads `option`, whose size it is given.
    let result = unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::IPPROTO_TCP,
            libc::TCP_MD5SIG,
            (&raw const option).cast(),
            size_of::<TcpMd5Sig>() as libc::socklen_t,
        )
    };
    if result == 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    Err(match error.raw_os_error() {
        Some(libc::ENOPROTOOPT) => {
            io::Error::other("this kernel has no TCP MD5 (CONFIG_TCP_MD5SIG)")
        }
        _ => io::Error::other(format!("cannot set the TCP MD5 key: {error}")),
    })
}
