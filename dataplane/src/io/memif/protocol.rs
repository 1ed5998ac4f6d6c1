//! What client and server have in common: the control messages, and the layout of a ring.

use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};

use zerocopy::IntoBytes;

use crate::seqpacket;

pub const VERSION: u16 = 0x0200;

/// Every message is this long: a 16-bit type, then packed fields in the host's byte order.
pub const MESSAGE_LEN: usize = 128;

pub const ACK: u16 = 1;
pub const HELLO: u16 = 2;
pub const INIT: u16 = 3;
pub const ADD_REGION: u16 = 4;
pub const ADD_RING: u16 = 5;
pub const CONNECT: u16 = 6;
pub const CONNECTED: u16 = 7;
pub const DISCONNECT: u16 = 8;

/// A ring starts with this. Its other fields are at the offsets that follow.
pub const COOKIE: u32 = 0x03e3_1f20;
pub const FLAGS: usize = 4;
pub const HEAD: usize = 6;
pub const TAIL: usize = 64;
pub const DESCRIPTORS: usize = 128;

/// In a ring's flags: the receiver is polling, and wants no interrupt.
pub const POLLING: u16 = 1;

pub fn send(
    socket: &OwnedFd,
    kind: u16,
    fields: &[&[u8]],
    file: Option<BorrowedFd<'_>>,
) -> io::Result<()> {
    let mut message = [kind.as_bytes(), &fields.concat()].concat();
    message.resize(MESSAGE_LEN, 0);
    seqpacket::send(socket, &message, file)
}
