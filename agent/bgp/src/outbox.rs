//! Routes waiting to be sent to one neighbour.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use crate::wire::Nlri;

/// A route of ours.
#[derive(Debug, Clone)]
pub(crate) struct Advertisement {
    /// The headend that it is for. Without one it is for the neighbour alone: NO_ADVERTISE.
    pub route_target: Option<Ipv4Addr>,
    pub tunnel: Vec<u8>,
}

/// Keeps only the latest change to each route, so a neighbour that reads slowly costs no memory.
#[derive(Default)]
pub(crate) struct Outbox {
    waiting: BTreeMap<Nlri, Option<Advertisement>>,
    announced: BTreeSet<Nlri>,
}

impl Outbox {
    /// Announces `nlri`, or withdraws it if there is no `advertisement`.
    pub fn put(&mut self, nlri: Nlri, advertisement: Option<Advertisement>) {
        if advertisement.is_some() || self.announced.contains(&nlri) {
            self.waiting.insert(nlri, advertisement);
        } else {
            self.waiting.remove(&nlri);
        }
    }

    pub fn pop(&mut self) -> Option<(Nlri, Option<Advertisement>)> {
        let (nlri, advertisement) = self.waiting.pop_first()?;
        match advertisement {
            Some(_) => self.announced.insert(nlri),
            None => self.announced.remove(&nlri),
        };
        Some((nlri, advertisement))
    }
}
