//! Whether a received route is valid and usable here (RFC 9830 4.2), and how it ranks.

use std::cmp::Reverse;
use std::fmt;
use std::net::Ipv4Addr;

use crate::config::{Local, Neighbor};
use crate::wire::{Attributes, Malformed, SrPolicy};

/// Who made a path or a request (RFC 9830 2.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Originator {
    /// The AS where the route started.
    pub asn: u32,
    /// The BGP identifier of the speaker where it started.
    pub router_id: Ipv4Addr,
}

impl fmt::Display for Originator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.asn, self.router_id)
    }
}

/// A usable route. Its content stays encoded, so it takes no more memory than it took on the wire.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Route {
    pub originator: Originator,
    pub rank: Rank,
    pub tunnel: Box<[u8]>,
}

/// The criteria of RFC 4271 9.1.2.2 and RFC 4456 9, in order. Less is better.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Rank {
    /// Local preference, AS path length and origin.
    pub before_med: (Reverse<u32>, u16, u8),
    /// MEDs compare only between routes from the same neighbouring AS.
    pub neighboring_as: u32,
    pub med: u32,
    /// Whether it is internal, the BGP identifier, and the cluster list's length.
    pub after_med: (bool, Ipv4Addr, u16),
}

/// Why a route is treated as withdrawn.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    Malformed(#[from] Malformed),
    #[error("it has looped")]
    Looped,
    #[error("no route target matches our router-id")]
    ForAnotherHeadend,
    #[error("sub-TLV {0} is unknown; check code-points, or set ignore-unknown-sub-tlvs")]
    UnknownSubTlv(u8),
}

/// The session that a route came by.
pub(crate) struct Source<'a> {
    pub local: &'a Local,
    pub neighbor: &'a Neighbor,
    pub router_id: Ipv4Addr,
}

impl Source<'_> {
    /// Judges the attributes of an UPDATE. Also says whether they would do for a request.
    pub fn import(&self, attributes: Attributes) -> Result<(Route, bool), Refusal> {
        let content = SrPolicy::decode(&attributes.tunnel, &self.local.code_points)?;
        self.check_audience(&attributes)?;
        if let Some((kind, _)) = content.unknown.first()
            && !self.neighbor.ignore_unknown_sub_tlvs
        {
            return Err(Refusal::UnknownSubTlv(*kind));
        }
        let speaker = attributes.originator_id.unwrap_or(self.router_id);
        let route = Route {
            originator: Originator {
                asn: attributes
                    .as_path
                    .last()
                    .copied()
                    .unwrap_or(self.neighbor.peer_as),
                router_id: attributes.route_origin.unwrap_or(speaker),
            },
            rank: self.rank(&attributes, speaker),
            tunnel: attributes.tunnel.into(),
        };
        let has_request_id = content
            .request
            .parameters
            .is_some_and(|parameters| parameters.id != 0);
        Ok((route, has_request_id))
    }

    fn check_audience(&self, attributes: &Attributes) -> Result<(), Refusal> {
        let Local { asn, router_id, .. } = self.local;
        let targets = &attributes.route_targets;
        let has_targets = !targets.is_empty() || !attributes.other_route_targets.is_empty();
        if targets.is_empty() && !attributes.no_advertise {
            let fault = "has neither an IPv4 route target nor NO_ADVERTISE";
            Err(Malformed::new("the UPDATE", fault).into())
        } else if attributes.as_path.contains(asn) || attributes.originator_id == Some(*router_id) {
            Err(Refusal::Looped)
        } else if has_targets && !targets.contains(router_id) {
            Err(Refusal::ForAnotherHeadend)
        } else {
            Ok(())
        }
    }

    fn rank(&self, attributes: &Attributes, speaker: Ipv4Addr) -> Rank {
        let local_pref = attributes
            .local_pref
            .unwrap_or(Attributes::DEFAULT_LOCAL_PREF);
        let internal = self.neighbor.peer_as == self.local.asn;
        Rank {
            before_med: (
                Reverse(local_pref),
                attributes.as_path.len() as u16,
                attributes.origin,
            ),
            neighboring_as: attributes
                .as_path
                .first()
                .copied()
                .unwrap_or(self.local.asn),
            med: attributes.med.unwrap_or(0),
            after_med: (internal, speaker, attributes.cluster_list.len() as u16),
        }
    }
}
