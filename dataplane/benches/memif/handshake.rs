//! The server's half of memif's control messages, for one pair of rings.

use std::os::fd::OwnedFd;
use std::path::Path;
use std::time::Duration;

use rustix::net::{self, SocketAddrUnix};
use zerocopy::{FromBytes, IntoBytes};

use crate::mapping::Mapping;
use crate::memif::{
    ACK, ADD_REGION, ADD_RING, CONNECT, CONNECTED, HELLO, INIT, MESSAGE_LEN, VERSION, send,
};
use crate::server::{Ring, Server};
use crate::{Result, seqpacket};

const PATIENCE: Duration = Duration::from_secs(30);

pub fn listen(path: &Path) -> Result<OwnedFd> {
    let listener = seqpacket::socket()?;
    net::bind(&listener, &SocketAddrUnix::new(path)?)?;
    net::listen(&listener, 1)?;
    Ok(listener)
}

pub fn accept(listener: &OwnedFd) -> Result<Server> {
    if !seqpacket::wait_readable(listener, PATIENCE) {
        return Err("the client does not connect".into());
    }
    let socket = net::accept_with(listener, seqpacket::FLAGS)?;
    // After a name: the versions, the highest region and rings, and the log of the ring size.
    let limits: [u16; 6] = [VERSION, VERSION, 255, 0, 0, 10];
    send(&socket, HELLO, &[&[0; 32], limits.as_bytes()], None)?;
    let (mut regions, mut rings) = (Vec::new(), [None, None]);
    loop {
        let mut message = [0; MESSAGE_LEN];
        seqpacket::wait_readable(&socket, PATIENCE);
        let (_, file) = seqpacket::receive(&socket, &mut message)?.ok_or("the client is silent")?;
        match (field(&message, 0), file) {
            (INIT, _) => {}
            (ADD_REGION, Some(file)) => {
                let len = field::<u64>(&message, 4) as usize;
                regions.push(Mapping::shared(file, 0, len)?);
            }
            (ADD_RING, Some(interrupt)) => {
                rings[usize::from(field::<u16>(&message, 2) & 1)] = Some(Ring {
                    region: field::<u16>(&message, 6).into(),
                    start: field::<u32>(&message, 8) as usize,
                    size: 1 << message[12],
                    tail: 0,
                    interrupt,
                });
            }
            (CONNECT, _) => break,
            (other, _) => return Err(format!("the client sent message {other}").into()),
        }
        send(&socket, ACK, &[], None)?;
    }
    let [Some(outgoing), Some(incoming)] = rings else {
        return Err("the client offered no pair of rings".into());
    };
    send(&socket, CONNECTED, &[], None)?;
    Ok(Server::new(socket, regions, outgoing, incoming))
}

fn field<T: FromBytes>(message: &[u8; MESSAGE_LEN], at: usize) -> T {
    let read = T::read_from_prefix(&message[at..]).ok();
    read.expect("every field is inside a message").0
}
