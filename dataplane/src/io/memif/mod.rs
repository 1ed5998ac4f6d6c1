//! memif 2.0, as the client of VPP or DPDK.
//!
//! A TAP device stands for the port in Linux. Frames that are not ours pass between it and the
//! rings, so addresses and neighbour discovery work as on any other link.

mod handshake;
mod protocol;
mod queue;
mod ring;
mod sender;

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::os::fd::OwnedFd;
use std::time::Duration;

use queue::MemifQueue;

use super::{Link, Queue, doing};
use crate::control::Memif;
use crate::seqpacket::wait_readable;
use crate::sys::device;

/// A memif port's face in Linux. It has a carrier while the port is connected.
pub struct Tap {
    pub config: Memif,
    file: File,
}

/// The control socket of a connection, which ends when either side closes it.
pub struct Connection {
    socket: OwnedFd,
    tap: File,
}

impl Tap {
    pub fn create(config: Memif) -> io::Result<Self> {
        let file = device::create(&config.interface, libc::IFF_TAP)
            .map_err(doing("make the port's TAP device"))?;
        device::set_carrier(&file, false)?;
        // The same after a restart, so that neighbours need not learn it again.
        let mut hasher = DefaultHasher::new();
        let host =
            std::fs::read("/proc/sys/kernel/hostname").map_err(doing("read the host's name"))?;
        (host, &config.interface, &config.socket, config.id).hash(&mut hasher);
        let [a, b, c, d, e, ..] = hasher.finish().to_le_bytes();
        device::set_mac(&config.interface, [0x02, a, b, c, d, e])?;
        Ok(Self { config, file })
    }

    pub fn is_deleted(&self) -> bool {
        device::is_deleted(&self.file)
    }

    /// Connects with `count` pairs of rings, or with one if the server will not have that many.
    pub fn connect(
        &self,
        link: &Link,
        count: usize,
    ) -> io::Result<(Connection, Vec<Box<dyn Queue>>)> {
        let attempt = |count| handshake::connect(&self.config, count);
        let (socket, pairs) = attempt(count)
            .or_else(|error| if count > 1 { attempt(1) } else { Err(error) })
            .map_err(doing(&format!("connect to {:?}", self.config.socket)))?;
        let mut queues: Vec<Box<dyn Queue>> = Vec::new();
        for rings in pairs {
            queues.push(Box::new(MemifQueue::new(
                rings,
                link,
                self.file.try_clone()?,
                queues.is_empty(),
            )));
        }
        device::set_carrier(&self.file, true)?;
        Ok((
            Connection {
                socket,
                tap: self.file.try_clone()?,
            },
            queues,
        ))
    }
}

impl Connection {
    /// A connected server has nothing to say but goodbye.
    pub fn has_ended(&self) -> bool {
        wait_readable(&self.socket, Duration::ZERO)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Err(error) = device::set_carrier(&self.tap, false) {
            tracing::debug!(%error, "cannot take a TAP device's carrier away");
        }
    }
}
