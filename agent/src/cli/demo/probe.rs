//! The demo's instruments: ping, an ear for ICMPv6 errors, and a numbered stream of datagrams.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv6Addr, UdpSocket};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Context;
use rustix::net::{AddressFamily, SocketFlags, SocketType, ipproto, socket_with};

use super::namespace::Namespace;
use super::network::{PATIENCE, wait_for};

const PACKET_TOO_BIG: u8 = 2;
const ECHO_REQUEST: u8 = 128;
const ECHO_REPLY: u8 = 129;
const IPV6_HEADER_LEN: usize = 40;
const ECHO_TIMEOUT: Duration = Duration::from_millis(500);
const STREAM_INTERVAL: Duration = Duration::from_millis(1);
/// How many datagrams flow before a disturbance, and must arrive after it.
const STREAM_MARGIN: u32 = 100;

/// A raw ICMPv6 socket. It hears all that is addressed to its node from the time it opens.
pub struct Icmp {
    socket: UdpSocket,
    sequence: u16,
}

/// A Packet Too Big message, as received.
pub struct TooBig {
    pub from: IpAddr,
    pub mtu: u32,
    pub quoted_source: Ipv6Addr,
}

impl Icmp {
    pub fn open(namespace: &Namespace) -> anyhow::Result<Self> {
        let (kind, protocol) = (SocketType::RAW, Some(ipproto::ICMPV6));
        let open = || {
            Ok(socket_with(
                AddressFamily::INET6,
                kind,
                SocketFlags::CLOEXEC,
                protocol,
            )?)
        };
        let socket = UdpSocket::from(namespace.enter(open)?);
        socket.set_read_timeout(Some(ECHO_TIMEOUT))?;
        Ok(Self {
            socket,
            sequence: 0,
        })
    }

    /// Sends an echo request whose IPv6 packet has `size` octets.
    pub fn send_echo(&mut self, to: Ipv6Addr, size: usize) -> anyhow::Result<()> {
        self.sequence += 1;
        let mut message = vec![0; size - IPV6_HEADER_LEN];
        message[0] = ECHO_REQUEST;
        message[6..8].copy_from_slice(&self.sequence.to_be_bytes());
        self.socket.send_to(&message, (to, 0))?;
        Ok(())
    }

    /// Sends echo requests until one is answered, and returns its round trip.
    pub fn ping(&mut self, to: Ipv6Addr, size: usize) -> anyhow::Result<Duration> {
        wait_for(&format!("an echo reply from {to}"), || {
            let start = Instant::now();
            self.send_echo(to, size)?;
            let sequence = self.sequence.to_be_bytes();
            self.listen(|from, message| {
                let is_reply = message.starts_with(&[ECHO_REPLY]) && from == to;
                (is_reply && message.get(6..8)? == sequence).then(|| start.elapsed())
            })
        })
    }

    pub fn too_big(&self) -> anyhow::Result<TooBig> {
        wait_for("a Packet Too Big message", || {
            self.listen(|from, message| {
                let message = message.strip_prefix(&[PACKET_TOO_BIG])?;
                Some(TooBig {
                    from,
                    mtu: u32::from_be_bytes(*message.get(3..)?.first_chunk()?),
                    quoted_source: Ipv6Addr::from(*message.get(15..)?.first_chunk::<16>()?),
                })
            })
        })
    }

    fn listen<T>(&self, read: impl Fn(IpAddr, &[u8]) -> Option<T>) -> anyhow::Result<Option<T>> {
        let mut message = [0; 1500];
        loop {
            match self.socket.recv_from(&mut message) {
                Ok((length, from)) => match read(from.ip(), &message[..length]) {
                    None => {}
                    found => return Ok(found),
                },
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
                Err(error) => return Err(error.into()),
            }
        }
    }
}

/// What became of a stream.
#[derive(Default)]
pub struct Loss {
    pub sent: u32,
    pub received: u32,
    pub longest_silence: Duration,
}

/// Streams datagrams between two nodes, and calls `disturb` while they flow.
pub fn stream_across(
    from: &Namespace,
    (to, address): (&Namespace, Ipv6Addr),
    disturb: impl FnOnce() -> anyhow::Result<()> + Send,
) -> anyhow::Result<Loss> {
    let receiver = to.enter(|| Ok(UdpSocket::bind((address, 0))?))?;
    let sender = from.enter(|| Ok(UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0))?))?;
    let destination = receiver.local_addr()?;
    receiver.set_read_timeout(Some(PATIENCE))?;
    let (done, sent, disturbed_at) = (
        AtomicBool::new(false),
        AtomicU32::new(0),
        AtomicU32::new(u32::MAX),
    );
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                // A datagram that cannot be sent counts as lost.
                let _ = sender.send_to(&sent.fetch_add(1, Relaxed).to_be_bytes(), destination);
                thread::sleep(STREAM_INTERVAL);
            }
        });
        let disturber = scope.spawn(|| {
            thread::sleep(STREAM_INTERVAL * STREAM_MARGIN);
            let result = disturb();
            disturbed_at.store(sent.load(Relaxed), Relaxed);
            result
        });
        let loss = count(&receiver, &disturbed_at);
        done.store(true, Relaxed);
        disturber.join().ok().context("the disturbance failed")??;
        loss
    })
}

fn count(receiver: &UdpSocket, disturbed_at: &AtomicU32) -> anyhow::Result<Loss> {
    let (mut loss, mut last, mut afterwards) = (Loss::default(), Instant::now(), 0);
    while afterwards < STREAM_MARGIN {
        let mut number = [0; 4];
        (receiver.recv(&mut number)).context("the traffic never came back")?;
        let number = u32::from_be_bytes(number);
        loss.sent = loss.sent.max(number + 1);
        loss.received += 1;
        loss.longest_silence = loss.longest_silence.max(last.elapsed());
        last = Instant::now();
        afterwards += u32::from(number >= disturbed_at.load(Relaxed));
    }
    Ok(loss)
}
