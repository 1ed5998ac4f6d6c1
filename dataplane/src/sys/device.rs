//! Requests to network devices: ethtool's questions, and making TUN and TAP devices.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;

use libc::{Ioctl, c_int};
use rustix::net::{self, AddressFamily, SocketFlags, SocketType};
use zerocopy::IntoBytes;

use super::check;
use crate::spec::Mac;

const ETHTOOL_GDRVINFO: u32 = 0x03;
const ETHTOOL_GCHANNELS: u32 = 0x3c;

/// Makes a request whose argument is a `struct ifreq`: a name, then a union that starts with `value`.
fn request(file: impl AsFd, code: Ioctl, name: &str, value: &[u8]) -> io::Result<()> {
    if name.len() >= libc::IFNAMSIZ {
        return Err(io::Error::other(
            "an interface's name has at most 15 octets",
        ));
    }
    let mut ifreq = [0u64; size_of::<libc::ifreq>() / 8];
    ifreq.as_mut_bytes()[..name.len()].copy_from_slice(name.as_bytes());
    ifreq.as_mut_bytes()[libc::IFNAMSIZ..][..value.len()].copy_from_slice(value);
    // SAFETY: each `code` in this module takes an `ifreq`. Only ethtool's holds a pointer; see there.
    check(unsafe { libc::ioctl(file.as_fd().as_raw_fd(), code, ifreq.as_mut_ptr()) }).map(drop)
}

fn any_socket() -> io::Result<OwnedFd> {
    Ok(net::socket_with(
        AddressFamily::INET,
        SocketType::DGRAM,
        SocketFlags::CLOEXEC,
        None,
    )?)
}

/// The answer to an ethtool command, which must be one whose structure is under 256 octets.
fn ethtool(name: &str, command: u32) -> io::Result<[u32; 64]> {
    let mut answer = [0; 64];
    answer[0] = command;
    let address = answer.as_mut_ptr().expose_provenance();
    request(
        any_socket()?,
        libc::SIOCETHTOOL as Ioctl,
        name,
        address.as_bytes(),
    )?;
    Ok(answer)
}

/// The name of an interface's driver.
pub fn driver(name: &str) -> io::Result<String> {
    let answer = ethtool(name, ETHTOOL_GDRVINFO)?;
    let driver = answer.as_bytes()[4..36]
        .iter()
        .take_while(|&&octet| octet != 0);
    Ok(driver.map(|&octet| char::from(octet)).collect())
}

/// How many queues an interface receives on.
pub fn receive_queues(name: &str) -> u32 {
    // The command and four maxima, then the counts of rx, tx, other and combined channels.
    ethtool(name, ETHTOOL_GCHANNELS).map_or(1, |answer| (answer[5] + answer[8]).max(1))
}

/// A TUN or TAP device, which goes away with its file. `kind` is `IFF_TUN` or `IFF_TAP`.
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
