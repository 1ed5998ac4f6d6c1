//! Handing IP packets to the host's own stack.

use std::fs::{self, File};
use std::io::{self, IoSlice, Write};

use super::packet;
use crate::sys::device;

/// The TUN device on which the host sees decapsulated packets arrive.
const DEVICE: &str = "segue-host";
const LOOPBACK_IFINDEX: u32 = 1;

pub enum Host {
    Tun(File),
    /// A packet socket on `lo`, for where `/dev/net/tun` is out of reach, as in many containers.
    Loopback(File),
}

impl Host {
    pub fn open() -> io::Result<Self> {
        Self::tun().or_else(|error| {
            tracing::info!(%error, "cannot make {DEVICE}; packets for the host will arrive on lo");
            Ok(Self::Loopback(packet::sender(LOOPBACK_IFINDEX)?.into()))
        })
    }

    fn tun() -> io::Result<Self> {
        let file = device::create(DEVICE, libc::IFF_TUN)?;
        // No route leads back through it, and it needs no link-local address.
        _ = fs::write(format!("/proc/sys/net/ipv4/conf/{DEVICE}/rp_filter"), "0");
        _ = fs::write(
            format!("/proc/sys/net/ipv6/conf/{DEVICE}/addr_gen_mode"),
            "1",
        );
        device::set_up(DEVICE)?;
        Ok(Self::Tun(file))
    }

    pub fn deliver(&self, packet: &[u8]) -> io::Result<usize> {
        match self {
            Self::Tun(file) => (&*file).write(packet),
            Self::Loopback(socket) => {
                let is_ipv4 = packet.first().is_some_and(|first| first >> 4 == 4);
                let ethertype = if is_ipv4 {
                    libc::ETH_P_IP
                } else {
                    libc::ETH_P_IPV6
                } as u16;
                let parts = [&[0; 12][..], &ethertype.to_be_bytes(), packet];
                (&*socket).write_vectored(&parts.map(IoSlice::new))
            }
        }
    }
}
