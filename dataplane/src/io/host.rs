//! Handing IP packets to the host's own stack, and taking those that it wants steered.

use std::fs::{self, File};
use std::io::{self, IoSlice, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};

use zerocopy::IntoBytes;

use super::offload::{self, Offload, Parcel};
use super::{ETHERNET_LEN, packet};
use crate::pipeline::{Batch, Origin};
use crate::spec::HOST_DEVICE as DEVICE;
use crate::sys::device;
use crate::wire::ethernet;

/// More than the device's MTU can be.
const LONGEST_PACKET: usize = 1 << 16;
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
            Ok(Self::Loopback(
                packet::offloading_sender(LOOPBACK_IFINDEX)?.into(),
            ))
        })
    }

    fn tun() -> io::Result<Self> {
        let file = device::create(DEVICE, libc::IFF_TUN | libc::IFF_VNET_HDR)?;
        // No route leads back through it, and it needs no link-local address.
        for (family, name, value) in [("ipv4", "rp_filter", "0"), ("ipv6", "addr_gen_mode", "1")] {
            let path = format!("/proc/sys/net/{family}/conf/{DEVICE}/{name}");
            if let Err(error) = fs::write(&path, value) {
                tracing::warn!(%error, "cannot set {path} to {value}");
            }
        }
        device::set_up(DEVICE)?;
        Ok(Self::Tun(file))
    }

    pub fn is_deleted(&self) -> bool {
        matches!(self, Self::Tun(file) if device::is_deleted(file))
    }

    /// The file that is readable when the host has sent a packet, if it has a way to.
    pub fn file(&self) -> Option<BorrowedFd<'_>> {
        match self {
            Self::Tun(file) => Some(file.as_fd()),
            Self::Loopback(_) => None,
        }
    }

    /// Fills `batch` with what the host has sent. The device offers no offload, so none is pending.
    pub fn receive(&self, batch: &mut Batch, scratch: &mut Vec<u8>) -> io::Result<()> {
        let Self::Tun(file) = self else { return Ok(()) };
        scratch.resize(size_of::<Offload>() + LONGEST_PACKET, 0);
        while !batch.is_full() {
            let len = match (&*file).read(scratch) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                outcome => outcome?,
            };
            let packet = scratch.get(size_of::<Offload>()..len).unwrap_or_default();
            (batch.push(Origin::Local, packet.len())).copy_from_slice(packet);
        }
        Ok(())
    }

    /// Returns how many of the packets Linux took.
    pub fn deliver(&self, packets: &[&[u8]]) -> usize {
        let bursts = packets.chunks(offload::MAX_PACKETS);
        let parcels = bursts.flat_map(|burst| offload::join(burst, 0));
        let taken = parcels.filter(|parcel| self.write(parcel).is_ok());
        taken.map(|parcel| parcel.packets()).sum()
    }

    fn write(&self, parcel: &Parcel<'_>) -> io::Result<usize> {
        match self {
            Self::Tun(file) => (&*file).write_vectored(&parcel.message().collect::<Vec<_>>()),
            Self::Loopback(socket) => {
                let ethertype = match parcel.parts().next().as_deref() {
                    Some([first, ..]) if first >> 4 == 4 => ethernet::IPV4,
                    _ => ethernet::IPV6,
                };
                let offload = parcel.offload.behind(ETHERNET_LEN as u16);
                let link = [offload.as_bytes(), &[0; 12], &ethertype.to_be_bytes()];
                let parts = link.map(IoSlice::new).into_iter().chain(parcel.parts());
                (&*socket).write_vectored(&parts.collect::<Vec<_>>())
            }
        }
    }
}
