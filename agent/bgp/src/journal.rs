//! A file of the learned paths, for the next agent if this one dies.
//!
//! It is a stream of UPDATE messages of one route each, in which the last word on a route counts.
//! It is never synced, since it is of use only while the worker lives.

use std::collections::BTreeMap;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::net::Ipv4Addr;
use std::path::PathBuf;

use tracing::warn;

use crate::wire::{Attributes, CodePoints, Frame, Nlri, Peering, Request, SrPolicy, Update};
use crate::{Originator, PathChange, Received};

const PEERING: Peering = Peering {
    internal: true,
    four_octet_as: true,
};
/// The file is written anew when it has doubled, and grown by this many octets more.
const SLACK: usize = 1 << 20;

/// Records the changes to learned paths. It may lack paths, but never has one that is gone.
pub struct Journal {
    path: PathBuf,
    size: usize,
    compacted_size: usize,
    /// Some message has been overridden by a later one.
    has_garbage: bool,
    failures: u64,
}

impl Journal {
    /// Touches nothing yet. Go on with [`Self::recover`] or [`Self::clear`].
    pub fn new(path: PathBuf) -> Self {
        Self {
            path,
            size: 0,
            compacted_size: 0,
            has_garbage: false,
            failures: 0,
        }
    }

    /// The paths that an earlier journal left, up to any damage. They stay recorded.
    pub fn recover(&mut self) -> impl Iterator<Item = PathChange> + use<> {
        let octets = self.read_latest().unwrap_or_else(|error| {
            self.fail(&error);
            Vec::new()
        });
        if let Err(error) = self.replace(&octets) {
            self.fail(&error);
        }
        let mut offset = 0;
        std::iter::from_fn(move || {
            let (length, update) = next_message(&octets[offset..])?;
            offset += length;
            Some(decode(update))
        })
        .flatten()
    }

    /// Forgets every path.
    pub fn clear(&mut self) {
        (self.size, self.compacted_size) = (0, 0);
        for path in [&self.path, &self.draft()] {
            _ = fs::remove_file(path);
        }
    }

    /// Notes what [`Speaker::take_paths`](crate::Speaker::take_paths) gave.
    pub fn record(&mut self, changes: &[PathChange]) {
        if let Err(error) = self.append(changes) {
            self.fail(&error);
        }
    }

    fn append(&mut self, changes: &[PathChange]) -> io::Result<()> {
        let mut octets = Vec::new();
        for change in changes {
            encode(change, &mut octets);
            self.has_garbage |= change.replaces;
        }
        let file = OpenOptions::new()
            .create(true)
            .append(true)
            .open(&self.path);
        file?.write_all(&octets)?;
        self.size += octets.len();
        if self.has_garbage && self.size > 2 * self.compacted_size + SLACK {
            self.replace(&self.read_latest()?)?;
        }
        Ok(())
    }

    /// The announcements that still stand.
    fn read_latest(&self) -> io::Result<Vec<u8>> {
        let octets = match fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            read => read?,
        };
        let mut latest = BTreeMap::<Nlri, &[u8]>::new();
        let mut rest = octets.as_slice();
        while let Some((length, update)) = next_message(rest) {
            let message;
            (message, rest) = rest.split_at(length);
            for nlri in &update.withdrawn {
                latest.remove(nlri);
            }
            latest.extend(update.announced.first().map(|&nlri| (nlri, message)));
        }
        Ok(Vec::from_iter(latest.into_values()).concat())
    }

    fn replace(&mut self, octets: &[u8]) -> io::Result<()> {
        if octets.is_empty() {
            self.clear();
        } else {
            fs::write(self.draft(), octets)?;
            fs::rename(self.draft(), &self.path)?;
        }
        (self.size, self.compacted_size, self.has_garbage) = (octets.len(), octets.len(), false);
        Ok(())
    }

    fn draft(&self) -> PathBuf {
        self.path.with_extension("new")
    }

    /// A withdrawal may be missing from the file, so nothing in it can be trusted.
    fn fail(&mut self, error: &io::Error) {
        self.clear();
        self.failures += 1;
        if self.failures.is_power_of_two() {
            let file = self.path.display();
            warn!(%file, %error, "the paths learned so far will not outlast this agent");
        }
    }
}

fn next_message(octets: &[u8]) -> Option<(usize, Update)> {
    let frame = Frame::parse(octets).ok()??;
    Some((frame.length(), Update::decode(frame.body, PEERING).ok()?))
}

fn encode(change: &PathChange, out: &mut Vec<u8>) {
    let announced = change.path.as_ref().is_some_and(|path| {
        // An unknown type may mean something under the default code points.
        let content = SrPolicy {
            unknown: Vec::new(),
            request: Request::default(),
            ..path.content.clone()
        };
        let attributes = Attributes {
            as_path: vec![path.originator.asn],
            originator_id: Some(path.originator.router_id),
            tunnel: content.encode(&CodePoints::default()),
            ..Attributes::default()
        };
        let next_hop = Ipv4Addr::UNSPECIFIED.into();
        Update::encode_announcement(change.nlri, next_hop, &attributes, PEERING, out).is_ok()
    });
    if !announced {
        Update::encode_withdrawal(change.nlri, out);
    }
}

fn decode(update: Update) -> Option<PathChange> {
    let attributes = update.attributes.ok()?;
    let path = Received {
        originator: Originator {
            asn: *attributes.as_path.first()?,
            router_id: attributes.originator_id?,
        },
        content: SrPolicy::decode(&attributes.tunnel, &CodePoints::default()).ok()?,
    };
    Some(PathChange {
        nlri: *update.announced.first()?,
        replaces: false,
        path: Some(path),
    })
}
