//! Requests to network devices: making TUN and TAP devices, and setting them up.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;

use libc::{Ioctl, c_int};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::{self, AddressFamily, SocketFlags, SocketType};
use zerocopy::IntoBytes;

use super::check;
use crate::spec::Mac;

/// Makes a request whose argument is a `struct ifreq`: a name, then a union that starts with `value`.
pub(super) fn request(file: impl AsFd, code: Ioctl, name: &str, value: &[u8]) -> io::Result<()> {
    if name.len() >= libc::IFNAMSIZ {
        return Err(io::Error::other(
            "an interface's name has at most 15 octets",
        ));
    }
    let mut ifreq = [0u64; size_of::<libc::ifreq>() / 8];
    ifreq.as_mut_bytes()[..name.len()].copy_from_slice(name.as_bytes());
    ifreq.as_mut_bytes()[libc::IFNAMSIZ..][..value.len()].copy_from_slice(value);
    // SAFETY: each `code` of its callers takes an `ifreq`. Only ethtool's holds a pointer; see there.
    check(unsafe { libc::ioctl(file.as_fd().as_raw_fd(), code, ifreq.as_mut_ptr()) }).map(drop)
}

pub(super) fn any_socket() -> io::Result<OwnedFd> {
    Ok(net::socket_with(
        AddressFamily::INET,
        SocketType::DGRAM,
        SocketFlags::CLOEXEC,
        None,
    )?)
}

/// A TUN or TAP device, which goes away with its file. `kind` has `IFF_TUN` or `IFF_TAP`.
pub fn create(name: &str, kind: c_int) -> io::Result<File> {
    let mut options = OpenOptions::new();
    let file = options
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK)
        .open("/dev/net/tun")?;
    let flags = (kind | libc::IFF_NO_PI | libc::IFF_TUN_EXCL) as u16;
    request(&file, libc::TUNSETIFF, name, flags.as_bytes())?;
    Ok(file)
}

/// Whether somebody has deleted the device of a file that [`create`] gave.
pub fn is_deleted(file: &File) -> bool {
    // An error is reported without being asked for.
    let files = &mut [PollFd::new(file, PollFlags::empty())];
    poll(files, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
}

pub fn set_up(name: &str) -> io::Result<()> {
    request(
        any_socket()?,
        libc::SIOCSIFFLAGS as Ioctl,
        name,
        ((libc::IFF_UP | libc::IFF_NOARP) as u16).as_bytes(),
    )
}

pub fn set_mac(name: &str, mac: Mac) -> io::Result<()> {
    let address = [libc::ARPHRD_ETHER.as_bytes(), &mac].concat();
    request(any_socket()?, libc::SIOCSIFHWADDR as Ioctl, name, &address)
}

pub fn set_carrier(tap: &File, present: bool) -> io::Result<()> {
    let present = c_int::from(present);
    // SAFETY: this request reads one `int`.
    check(unsafe { libc::ioctl(tap.as_raw_fd(), libc::TUNSETCARRIER, &present) }).map(drop)
}
