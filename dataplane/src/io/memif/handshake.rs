//! The control messages with which a client offers its memory and rings to a server.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use rustix::fs::{self, MemfdFlags, SealFlags};
use rustix::net::{self, SocketAddrUnix};
use zerocopy::IntoBytes;

use super::protocol::{
    ACK, ADD_REGION, ADD_RING, CONNECT, CONNECTED, DISCONNECT, HELLO, INIT, MESSAGE_LEN, VERSION,
    send,
};
use super::ring::Ring;
use crate::control::Memif;
use crate::io::progress;
use crate::seqpacket;
use crate::sys::mapping::Mapping;

const LOG2_RING_SIZE: u8 = 10;
const PATIENCE: Duration = Duration::from_secs(1);

/// Connects, and returns the control socket and at most `count` rings to send and to receive on.
pub fn connect(config: &Memif, count: usize) -> io::Result<(OwnedFd, Vec<[Ring; 2]>)> {
    let socket = seqpacket::socket()?;
    let address = match config.socket.strip_prefix('@') {
        Some(name) => SocketAddrUnix::new_abstract_name(name.as_bytes())?,
        None => SocketAddrUnix::new(&config.socket)?,
    };
    net::connect(&socket, &address)?;

    // After the server's name: two versions, then its highest region, ring and ring numbers.
    let hello = expect(&socket, HELLO)?;
    let field = |index: usize| u16::from_ne_bytes([hello[34 + 2 * index], hello[35 + 2 * index]]);
    if !(field(0)..=field(1)).contains(&VERSION) {
        return Err(io::Error::other("the server does not speak memif 2.0"));
    }
    let count = count.min(usize::from(field(3).min(field(4))) + 1);
    let log2_size = hello[44].min(LOG2_RING_SIZE);

    let ethernet_and_no_secret = [0; 1 + 24];
    send(
        &socket,
        INIT,
        &[
            VERSION.as_bytes(),
            config.id.as_bytes(),
            &ethernet_and_no_secret,
            b"segue",
        ],
        None,
    )?;
    expect(&socket, ACK)?;
    let rings = offer_rings(&socket, count, log2_size)?;
    send(&socket, CONNECT, &[config.interface.as_bytes()], None)?;
    expect(&socket, CONNECTED)?;
    Ok((socket, rings))
}

fn offer_rings(socket: &OwnedFd, count: usize, log2_size: u8) -> io::Result<Vec<[Ring; 2]>> {
    let footprint = Ring::footprint(log2_size);
    let len = 2 * count * footprint;
    let region = fs::memfd_create(
        "segue-memif",
        MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING,
    )?;
    fs::ftruncate(&region, len as u64)?;
    // Or the server could make our accesses fault.
    fs::fcntl_add_seals(&region, SealFlags::SHRINK)?;
    send(
        socket,
        ADD_REGION,
        &[0u16.as_bytes(), (len as u64).as_bytes()],
        Some(region.as_fd()),
    )?;
    expect(socket, ACK)?;

    let offer = |memory: Arc<Mapping>, index: usize, to_server: bool| {
        let offset = (2 * index + usize::from(to_server)) * footprint;
        let ring = Ring::new(memory, offset, log2_size)?;
        let flags_index_region = [to_server.into(), index as u16, 0];
        let (offset, log2_size) = (offset as u32, [log2_size]);
        send(
            socket,
            ADD_RING,
            &[flags_index_region.as_bytes(), offset.as_bytes(), &log2_size],
            Some(ring.interrupt()),
        )?;
        expect(socket, ACK).map(|_| ring)
    };
    // A mapping for each pair, so that threads share no count of references.
    let pair = |index| {
        let memory = Arc::new(Mapping::shared(&region, 0, len)?);
        Ok([
            offer(memory.clone(), index, true)?,
            offer(memory, index, false)?,
        ])
    };
    (0..count).map(pair).collect()
}

fn expect(socket: &OwnedFd, kind: u16) -> io::Result<[u8; MESSAGE_LEN]> {
    let mut message = [0; MESSAGE_LEN];
    progress::step();
    seqpacket::wait_readable(socket, PATIENCE);
    seqpacket::receive(socket, &mut message)?
        .ok_or_else(|| io::Error::other("the server does not answer"))?;
    match u16::from_ne_bytes([message[0], message[1]]) {
        received if received == kind => Ok(message),
        DISCONNECT => {
            let reason = message[6..6 + 96]
                .split(|&octet| octet == 0)
                .next()
                .unwrap_or_default();
            Err(io::Error::other(format!(
                "the server says \"{}\"",
                reason.escape_ascii()
            )))
        }
        other => Err(io::Error::other(format!(
            "the server sent message {other} instead of {kind}"
        ))),
    }
}
