//! Choosing a port's packet I/O, and opening it.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::Arc;

use super::attachments::{Lane, Port};
use crate::control::{Io, Mode};
use crate::io::memif::{Connection, Tap};
use crate::io::xdp::{self, Claims};
use crate::io::{Link, Queue, packet};
use crate::tables::Reader;

/// A port that is open. Dropping it closes it, once the forwarders have let go.
pub struct Attached {
    pub port: Arc<Port>,
    pub mode: Mode,
    /// Why the mode is not a faster one.
    pub note: Option<String>,
    _hook: Option<OwnedFd>,
    connection: Option<Connection>,
}

impl Attached {
    fn new(link: &Link, mode: Mode, queues: Vec<Box<dyn Queue>>) -> io::Result<Self> {
        let lanes = queues
            .into_iter()
            .map(Lane::new)
            .collect::<io::Result<_>>()?;
        let port = Port {
            ifindex: link.ifindex,
            prefers_polling: mode == Mode::Memif,
            lanes,
        };
        Ok(Self {
            port: Arc::new(port),
            mode,
            note: None,
            _hook: None,
            connection: None,
        })
    }

    pub fn has_ended(&self) -> bool {
        self.connection.as_ref().is_some_and(Connection::has_ended)
    }
}

pub struct Attacher {
    io: Io,
    workers: usize,
    reader: Reader,
    /// Made for the first AF_XDP port.
    claims: Option<Claims>,
}

impl Attacher {
    pub fn new(io: Io, workers: usize, reader: Reader) -> Self {
        Self {
            io,
            workers,
            reader,
            claims: None,
        }
    }

    pub fn attach(&mut self, link: &Link, tap: Option<&Tap>) -> io::Result<Attached> {
        if let Some(tap) = tap {
            let (connection, queues) = tap.connect(link, self.workers)?;
            return Ok(Attached {
                connection: Some(connection),
                ..Attached::new(link, Mode::Memif, queues)?
            });
        }
        let note = match self.io {
            Io::Packet => None,
            _ => match self.attach_xdp(link) {
                Ok(attached) => return Ok(attached),
                Err(error) => Some(error.to_string()),
            },
        };
        Ok(Attached {
            note,
            ..Attached::new(link, Mode::Packet, packet::open(link, self.workers)?)?
        })
    }

    fn attach_xdp(&mut self, link: &Link) -> io::Result<Attached> {
        let insist = self.io == Io::Xdp;
        if let Some(objection) = xdp::objection(link, insist) {
            return Err(io::Error::other(objection));
        }
        let claims = match &mut self.claims {
            Some(claims) => claims,
            none => none.insert(Claims::new()?),
        };
        claims.follow(&self.reader)?;
        let xdp::Attached { mode, queues, hook } = xdp::open(link, claims, insist)?;
        Ok(Attached {
            _hook: Some(hook),
            ..Attached::new(link, mode, queues)?
        })
    }

    /// Whether a port that was attached for `old` can stay so for `new`.
    pub fn still_suits(&self, attached: &Attached, old: &Link, new: &Link) -> bool {
        // Only AF_XDP cares about the MTU, and opening a port again loses packets.
        let mtu_matters = match attached.mode {
            Mode::Memif => false,
            Mode::Packet => {
                self.io != Io::Packet && xdp::objection(new, self.io == Io::Xdp).is_none()
            }
            _ => true,
        };
        (old.mac, &old.name, &old.vlans) == (new.mac, &new.name, &new.vlans)
            && (old.mtu == new.mtu || !mtu_matters)
    }

    /// Tells the XDP program, if there is one, which prefixes are now ours.
    pub fn refresh_claims(&mut self) -> io::Result<()> {
        self.claims
            .as_mut()
            .map_or(Ok(()), |claims| claims.follow(&self.reader))
    }
}
