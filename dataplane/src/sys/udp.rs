//! A UDP socket that knows which of the host's addresses each datagram is to or from.

use std::io;
use std::net::{Ipv6Addr, SocketAddrV6};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::{mem, ptr};

use rustix::net::{self, AddressFamily, SocketFlags, SocketType, sockopt};

use super::{check, socket};

/// Room for a quarter of a second of BFD at its densest.
const BUFFER: usize = 4 << 20;

/// An `IPV6_PKTINFO` control message. The header's size is a multiple of its alignment, so this
/// is the layout that `CMSG_DATA` gives.
#[repr(C)]
struct PacketInfo {
    header: libc::cmsghdr,
    info: libc::in6_pktinfo,
}

/// The parts of one `sendmsg` or `recvmsg`.
struct Message {
    peer: libc::sockaddr_in6,
    vector: libc::iovec,
    control: PacketInfo,
}

impl Message {
    fn new(payload: *mut u8, len: usize) -> Self {
        // SAFETY: these are C structures of integers and pointers, for which zero is valid.
        let blank: Self = unsafe { mem::zeroed() };
        Self {
            vector: libc::iovec {
                iov_base: payload.cast(),
                iov_len: len,
            },
            ..blank
        }
    }

    fn header(&mut self) -> libc::msghdr {
        // SAFETY: as in `new`.
        let mut header: libc::msghdr = unsafe { mem::zeroed() };
        header.msg_name = ptr::from_mut(&mut self.peer).cast();
        header.msg_namelen = size_of_val(&self.peer) as _;
        header.msg_iov = &mut self.vector;
        header.msg_iovlen = 1;
        header.msg_control = ptr::from_mut(&mut self.control).cast();
        header.msg_controllen = size_of::<PacketInfo>() as _;
        header
    }
}

/// A non-blocking IPv6 socket on one port of every address. It sends with hop limit 255.
pub struct UdpSocket {
    socket: OwnedFd,
    port: u16,
}

impl UdpSocket {
    pub fn bind(port: u16, traffic_class: u8) -> io::Result<Self> {
        let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
        let socket = net::socket_with(AddressFamily::INET6, SocketType::DGRAM, flags, None)?;
        sockopt::set_ipv6_v6only(&socket, true)?;
        sockopt::set_ipv6_unicast_hops(&socket, Some(u8::MAX))?;
        sockopt::set_ipv6_tclass(&socket, traffic_class.into())?;
        socket::set_option(&socket, libc::IPPROTO_IPV6, libc::IPV6_RECVPKTINFO, 1)?;
        socket::enlarge_buffers(&socket, BUFFER)?;
        net::bind(
            &socket,
            &SocketAddrV6::new(Ipv6Addr::UNSPECIFIED, port, 0, 0),
        )?;
        Ok(Self { socket, port })
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Sends from the address `from`, or from one that Linux chooses.
    pub fn send(&self, payload: &[u8], from: Option<Ipv6Addr>, to: SocketAddrV6) -> io::Result<()> {
        let mut message = Message::new(payload.as_ptr().cast_mut(), payload.len());
        message.peer.sin6_family = libc::AF_INET6 as u16;
        message.peer.sin6_port = to.port().to_be();
        message.peer.sin6_addr.s6_addr = to.ip().octets();
        message.peer.sin6_scope_id = to.scope_id();
        let PacketInfo { header, info } = &mut message.control;
        header.cmsg_len = (size_of_val(header) + size_of_val(info)) as _;
        (header.cmsg_level, header.cmsg_type) = (libc::IPPROTO_IPV6, libc::IPV6_PKTINFO);
        info.ipi6_addr.s6_addr = from.unwrap_or(Ipv6Addr::UNSPECIFIED).octets();
        // SAFETY: the header points into `message` and `payload`, which the call only reads.
        check(unsafe { libc::sendmsg(self.socket.as_raw_fd(), &message.header(), 0) }).map(drop)
    }

    /// The next datagram's length, source and destination.
    pub fn receive(&self, buffer: &mut [u8]) -> io::Result<(usize, SocketAddrV6, SocketAddrV6)> {
        let mut message = Message::new(buffer.as_mut_ptr(), buffer.len());
        // SAFETY: the header points into `message` and `buffer`, with their true lengths.
        let len =
            check(unsafe { libc::recvmsg(self.socket.as_raw_fd(), &mut message.header(), 0) })?;
        let Message { peer, control, .. } = message;
        let source = SocketAddrV6::new(
            peer.sin6_addr.s6_addr.into(),
            u16::from_be(peer.sin6_port),
            0,
            peer.sin6_scope_id,
        );
        let destination = SocketAddrV6::new(control.info.ipi6_addr.s6_addr.into(), self.port, 0, 0);
        Ok((len as usize, source, destination))
    }
}

impl AsFd for UdpSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
