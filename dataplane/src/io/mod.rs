//! Packet I/O: AF_PACKET, AF_XDP and memif, each behind [`Queue`].

pub(crate) mod host;
mod intake;
pub(crate) mod memif;
pub(crate) mod neighbour_cache;
mod offload;
pub mod packet;
pub(crate) mod progress;
pub mod xdp;

use std::io;
use std::os::fd::BorrowedFd;

pub use intake::{Intake, untag};

use crate::spec::Mac;

pub(crate) const ETHERNET_LEN: usize = 14;
const VLAN_TAG_LEN: usize = 4;

/// The interface that a queue belongs to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub ifindex: u32,
    pub name: String,
    pub mac: Mac,
    pub mtu: u32,
    /// VLANs that have devices of their own on this one. Their frames are those devices' business.
    pub vlans: Vec<u16>,
}

/// One receive queue and one transmit queue of a port. Nothing here blocks.
pub trait Queue: Send {
    /// Moves waiting frames into `intake` until it is full. False if none was waiting; true even
    /// if all that were turned out to be the host's.
    fn receive(&mut self, intake: &mut Intake<'_>) -> bool;

    /// Sends Ethernet frames, and returns how many the link took.
    fn transmit(&mut self, frames: &[&[u8]]) -> usize;

    /// The files that become readable when there is work.
    fn files(&self) -> Vec<BorrowedFd<'_>>;

    /// Called when one of the files is readable, before [`Self::receive`].
    fn woken(&mut self) {}

    /// Called when one of the files reports an error, as it does when the link goes down.
    fn clear_error(&mut self) {}

    /// Asks for a file to become readable with the next frame, where that has a cost.
    fn request_wakeup(&mut self) {}

    /// Sees to it that Linux has a received frame which was not ours. False if the queue cannot.
    fn give_back(&mut self, frame: &[u8]) -> bool;

    /// How many frames were lost to a full ring since the last call.
    fn take_overflow(&mut self) -> u64 {
        0
    }
}

/// Says what was being done when an error came, keeping its kind.
pub(crate) fn doing<E: Into<io::Error>>(action: &str) -> impl FnOnce(E) -> io::Error {
    move |error| {
        let error = error.into();
        io::Error::new(error.kind(), format!("cannot {action}: {error}"))
    }
}
