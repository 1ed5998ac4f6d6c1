//! AF_XDP. A small program redirects the packets that are ours, and Linux never sees those.

mod claims;
mod program;
mod queue;

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::thread;
use std::time::Duration;

pub use claims::Claims;
use queue::XdpQueue;

use super::{Link, Queue, doing};
use crate::control::Mode;
use crate::sys::bpf::{self, Map, XdpHook};
use crate::sys::device;

/// The longest MTU whose frames fit a page, behind the room that the kernel keeps in front.
pub const MAX_MTU: u32 = 3800;

/// Drivers whose frames come from another network stack, which may leave work to the "card".
const VIRTUAL_DRIVERS: [&str; 5] = ["veth", "tun", "virtio_net", "vif", "hv_netvsc"];

/// A port on AF_XDP.
pub struct Attached {
    pub mode: Mode,
    pub queues: Vec<Box<dyn Queue>>,
    /// Keeps the program on the interface.
    pub hook: OwnedFd,
}

/// Why AF_XDP would get `link`'s traffic wrong, if it would. Unless `insist`, doubt is enough.
pub fn objection(link: &Link, insist: bool) -> Option<String> {
    if link.mtu > MAX_MTU {
        Some(format!("AF_XDP takes an MTU of at most {MAX_MTU}"))
    } else if !link.vlans.is_empty() {
        Some("AF_XDP cannot tell the frames of the interface's VLAN devices from its own".into())
    } else {
        let driver = virtual_driver(link).filter(|_| !insist)?;
        Some(format!(
            "{driver} hands over frames with offloads pending, which AF_XDP cannot see"
        ))
    }
}

fn virtual_driver(link: &Link) -> Option<String> {
    device::driver(&link.name)
        .ok()
        .filter(|driver| VIRTUAL_DRIVERS.contains(&driver.as_str()))
}

/// Opens a socket on each of `link`'s queues. Only if `insist` will the generic hook do, as it is
/// no faster than AF_PACKET.
pub fn open(link: &Link, claims: &Claims, insist: bool) -> io::Result<Attached> {
    let count = device::receive_queues(&link.name);
    let sockets = Map::of_sockets(count)?;
    let program = bpf::load_xdp(&program::assemble(link.mac, claims.map(), &sockets))
        .map_err(doing("load the XDP program"))?;
    let attach =
        |hook| when_free(|| bpf::attach_xdp(&program, link.ifindex, hook)).map(|file| (file, hook));
    let (file, hook) = attach(XdpHook::Native)
        .or_else(|error| {
            if insist {
                attach(XdpHook::Generic)
            } else {
                Err(error)
            }
        })
        .map_err(doing("attach the XDP program"))?;

    let mut mode = if hook == XdpHook::Native {
        Mode::XdpNative
    } else {
        Mode::XdpGeneric
    };
    let mut queues: Vec<Box<dyn Queue>> = Vec::new();
    for number in 0..count {
        let queue = XdpQueue::new(link.mtu, virtual_driver(link).is_some())
            .map_err(doing("make an AF_XDP socket"))?;
        if when_free(|| queue.bind(link.ifindex, number, hook))
            .map_err(doing("bind an AF_XDP socket"))?
        {
            mode = Mode::XdpZeroCopy;
        }
        sockets.insert(&number, queue.files()[0].as_raw_fd() as u32)?;
        queues.push(Box::new(queue));
    }
    Ok(Attached {
        mode,
        queues,
        hook: file,
    })
}

/// Tries again for a moment while the kernel clears away an earlier worker's hook or socket.
fn when_free<T>(mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    for _ in 0..200 {
        match attempt() {
            Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {
                thread::sleep(Duration::from_millis(5))
            }
            outcome => return outcome,
        }
    }
    attempt()
}
