//! Routes to and from a neighbour whose session is established.

use std::sync::Arc;
use std::time::Instant;

use tracing::{debug, warn};

use super::{Connection, LONGEST_RETRY, Peer};
use crate::config::Neighbor;
use crate::import::{Refusal, Route, Source};
use crate::outbox::Advertisement;
use crate::session::Ending;
use crate::speaker::{ConnectionId, Tables};
use crate::wire::{Attributes, Malformed, Nlri, Notification, Update};

/// About how much is encoded ahead of the socket.
const SEND_BATCH: usize = 64 * 1024;
/// Refused routes are logged one by one up to this many, and then at each power of two.
const REFUSALS_LOGGED: u64 = 16;
/// One UPDATE can give hundreds of routes 4 KB each, so `max-paths` also limits their size: to this
/// many octets each on average, and a spare amount between them.
const OCTETS_PER_PATH: u64 = 512;
const SPARE_OCTETS: u64 = 1 << 20;

impl Peer {
    pub(super) fn import(
        &mut self,
        mut update: Update,
        tables: &mut Tables,
        now: Instant,
    ) -> Result<(), Ending> {
        let Some(theirs) = self
            .established()
            .and_then(|connection| connection.session.theirs())
        else {
            return Ok(());
        };
        update
            .announced
            .retain(|nlri| theirs.families.carry(nlri.policy));
        let source = Source {
            local: &self.local,
            neighbor: &self.config,
            router_id: theirs.router_id,
        };
        let imported = match update.attributes {
            Ok(_) if update.announced.is_empty() => None,
            Ok(attributes) => Some(source.import(attributes)),
            Err(malformed) => Some(Err(malformed.into())),
        };
        self.counters.updates += 1;
        for nlri in update.withdrawn {
            self.set_route(nlri, None, tables, now);
        }
        let (route, has_request_id) = match imported {
            None => return Ok(()),
            Some(Ok((route, has_request_id))) => (Some(Arc::new(route)), has_request_id),
            Some(Err(refusal)) => {
                self.note_refusal(update.announced.first(), &refusal);
                (None, false)
            }
        };
        let fault = |nlri| nlri_fault(nlri, has_request_id).filter(|_| route.is_some());
        let mut announced = update.announced.iter();
        if let Some((nlri, fault)) = announced.find_map(|nlri| Some((nlri, fault(*nlri)?))) {
            self.note_refusal(Some(nlri), &fault.into());
        }
        for nlri in update.announced {
            let usable = route.clone().filter(|_| fault(nlri).is_none());
            self.set_route(nlri, usable, tables, now);
        }
        self.check_limit(now)
    }

    fn note_refusal(&mut self, nlri: Option<&Nlri>, refusal: &Refusal) {
        let count = match refusal {
            Refusal::Malformed(_) => &mut self.counters.malformed_updates,
            _ => &mut self.counters.unusable_updates,
        };
        *count += 1;
        let route = nlri.map_or_else(|| "an UPDATE".to_owned(), Nlri::to_string);
        let error = format!("{route} treated as withdrawn: {refusal}");
        // A route reflector sends every headend the routes of all the others.
        if matches!(refusal, Refusal::Looped | Refusal::ForAnotherHeadend) {
            return debug!(neighbor = %self.address, "{error}");
        }
        self.warnings += 1;
        let count = self.warnings;
        if count <= REFUSALS_LOGGED || count.is_power_of_two() {
            // RFC 7606 6 asks for the whole message.
            let sessions = self.established().into_iter();
            let octets = sessions.flat_map(|each| each.session.last_message());
            let update: String = octets.map(|octet| format!("{octet:02x}")).collect();
            warn!(neighbor = %self.address, count, update, "{error}");
        }
        self.last_error = Some(error);
    }

    fn set_route(
        &mut self,
        nlri: Nlri,
        route: Option<Arc<Route>>,
        tables: &mut Tables,
        now: Instant,
    ) {
        let count = if nlri.is_request() {
            &mut self.counters.requests
        } else {
            &mut self.counters.paths
        };
        if let Some(new) = &route {
            *count += 1;
            self.octets += new.tunnel.len() as u64;
        }
        if let Some(old) = tables.set_route(nlri, self.address, route, now) {
            *count -= 1;
            self.octets -= old.tunnel.len() as u64;
        }
    }

    pub(super) fn forget_routes(&mut self, tables: &mut Tables, now: Instant) {
        if self.counters.paths + self.counters.requests == 0 {
            return;
        }
        for nlri in tables.rib.announced_by(self.address) {
            self.set_route(nlri, None, tables, now);
        }
    }

    fn check_limit(&mut self, now: Instant) -> Result<(), Ending> {
        let limit = self.config.max_paths;
        let room = u64::from(limit) * OCTETS_PER_PATH + SPARE_OCTETS;
        let why = if self.counters.paths + self.counters.requests > limit {
            format!("it announced more than max-paths, which is {limit}")
        } else if self.octets > room {
            format!("its paths take more than the {room} octets that max-paths {limit} allows")
        } else {
            return Ok(());
        };
        (self.idle, self.retry_at) = (true, now + LONGEST_RETRY);
        Err(Ending::Send(Notification::TOO_MANY_PREFIXES, why))
    }

    /// Takes a configuration under which the session [can go on](Neighbor::keeps_session).
    pub fn adjust(&mut self, config: Neighbor, tables: &mut Tables, now: Instant) {
        let old = std::mem::replace(&mut self.config, config);
        if self.idle && self.config.max_paths > old.max_paths {
            (self.idle, self.retry_at) = (false, now);
        }
        match (old.send_requests, self.config.send_requests) {
            (false, true) => tables.repeat_requests(),
            (true, false) => tables.requests.policies().for_each(|policy| {
                self.send(Nlri::request(policy), None);
            }),
            _ => {}
        }
        if let Some(id) = self.established().map(|connection| connection.id)
            && let Err(ending) = self.check_limit(now)
        {
            self.close(id, ending, tables, now);
        }
    }

    /// Queues an announcement or a withdrawal, and says whether the neighbour can be sent it.
    pub fn send(&mut self, nlri: Nlri, advertisement: Option<Advertisement>) -> bool {
        let carrier = self.connections.iter_mut().find(|each| {
            let theirs = each.session.theirs();
            each.is_established() && theirs.is_some_and(|open| open.families.carry(nlri.policy))
        });
        carrier
            .map(|connection| connection.outbox.put(nlri, advertisement))
            .is_some()
    }

    /// The next octets to write to a connection, or `None` if there is no such connection.
    pub fn take_output(&mut self, id: ConnectionId) -> Option<Vec<u8>> {
        let asn = self.local.asn;
        let connection = self.connection(id)?;
        let mut out = connection.session.take_output();
        while out.len() < SEND_BATCH
            && let Some((nlri, advertisement)) = connection.outbox.pop()
        {
            match advertisement {
                Some(advertisement) => connection.announce(nlri, advertisement, asn, &mut out),
                None => Update::encode_withdrawal(nlri, &mut out),
            }
        }
        Some(out)
    }
}

fn nlri_fault(nlri: Nlri, has_request_id: bool) -> Option<Malformed> {
    if nlri.policy.color == 0 {
        Some(Malformed::new("the NLRI", "has color 0"))
    } else if nlri.is_request() && !has_request_id {
        Some(Malformed::new(
            "the request",
            "lacks Request Parameters with a non-zero ID",
        ))
    } else {
        None
    }
}

impl Connection {
    fn announce(&self, nlri: Nlri, advertisement: Advertisement, asn: u32, out: &mut Vec<u8>) {
        let peering = self.session.peering();
        let attributes = Attributes {
            as_path: if peering.internal {
                Vec::new()
            } else {
                vec![asn]
            },
            local_pref: Some(Attributes::DEFAULT_LOCAL_PREF),
            no_advertise: advertisement.route_target.is_none(),
            route_targets: advertisement.route_target.into_iter().collect(),
            tunnel: advertisement.tunnel,
            ..Attributes::default()
        };
        if let Err(error) =
            Update::encode_announcement(nlri, self.local_address, &attributes, peering, out)
        {
            warn!("cannot announce {nlri}: {error}");
            Update::encode_withdrawal(nlri, out);
        }
    }
}
