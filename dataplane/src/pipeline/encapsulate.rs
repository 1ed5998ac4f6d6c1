//! Entering a policy (RFC 8986 4.13, 5.1; RFC 2473).

use std::net::Ipv6Addr;

use super::Frame;
use super::fault::{Fault, Report, Result, ensure};
use super::flow::Flow;
use super::pass::{Mode, Pass, Step};
use crate::DropReason::{BadDestination, PolicyDown};
use crate::region::Ref;
use crate::spec::PolicyKey;
use crate::tables::View;
use crate::tables::records::{Policy, split_key};
use crate::tables::store::Registry;
use crate::wire::srh::{self, SrhHeader};
use crate::wire::{Address, Family, Header, Ipv6Header, protocol};

/// The headers that one flow gets as it enters a policy.
#[derive(Clone, Copy)]
pub(super) struct Tunnel<'a> {
    /// The segments that the SRH holds, in its order. With none, there is no SRH.
    entries: &'a [[u8; 16]],
    segments_left: u8,
    pub first: Address,
    flow: Flow,
    counter: u32,
}

impl<'a> Tunnel<'a> {
    /// `None` if the policy has no usable path.
    #[inline(always)]
    pub fn choose(view: View<'a>, policy: &Policy, flow: Flow, reduced: bool) -> Option<Self> {
        let segments = view.choose_segments(policy, flow.choice())?;
        let (first, later) = segments.split_last()?;
        Some(Self {
            entries: if reduced { later } else { segments },
            segments_left: later.len() as u8,
            first: Address::v6(u128::from_be_bytes(*first)),
            flow,
            counter: policy.counter,
        })
    }

    #[inline(always)]
    pub fn overhead(&self) -> usize {
        overhead(self.entries.len())
    }
}

/// The length of outer headers whose SRH holds this many entries.
#[inline(always)]
pub(super) fn overhead(entries: usize) -> usize {
    Ipv6Header::LEN
        + if entries == 0 {
            0
        } else {
            srh::length(entries)
        }
}

impl<'a, M: Mode> Pass<'a, M> {
    pub(super) fn choose_tunnel(
        &mut self,
        frame: &Frame,
        at: Ref<Policy>,
        reduced: bool,
    ) -> Result<Tunnel<'a>> {
        let (view, flow) = (self.view, frame.flow(self.seed)?);
        self.mode.note("policy", || describe_choice(view, at, flow));
        Tunnel::choose(view, view.get(at), flow, reduced)
            .ok_or(Fault::reported(PolicyDown, Report::NO_ROUTE))
    }

    /// Puts the packet into the tunnel, and submits it to the first SID.
    pub(super) fn encapsulate(
        &mut self,
        frame: &mut Frame,
        tunnel: &Tunnel,
        source: u128,
    ) -> Result<Step<'a>> {
        ensure(tunnel.first.is_routable(), BadDestination)?;
        let (family, length) = (frame.progress.family, frame.len());
        let room = usize::from(u16::MAX) - tunnel.overhead();
        ensure(length <= room, Fault::too_big(room))?;
        let inner = frame.class_and_hop_limit()?;
        let limit = frame.nesting_limit()?;
        self.write_tunnel(
            frame.push(tunnel.overhead()),
            tunnel,
            source,
            (family, length),
            inner,
        );
        if let Some(limit) = limit {
            frame.limit_nesting(tunnel.overhead(), limit)?;
        }
        if frame.progress.inner_length == 0 {
            (frame.progress.inner_family, frame.progress.inner_length) = (family, length as u32);
        }
        frame.progress.family = Family::V6;
        self.mode.note("encapsulate", || {
            format!("from {} to {}", Address::v6(source), tunnel.first)
        });
        Ok(self.main_lookup())
    }

    /// Fills `headers` with an IPv6 header and its SRH, for a packet of this family, length, traffic
    /// class and hop limit, and counts it.
    #[inline(always)]
    pub(super) fn write_tunnel(
        &self,
        headers: &mut [u8],
        tunnel: &Tunnel,
        source: u128,
        (family, length): (Family, usize),
        (class, hop_limit): (u8, u8),
    ) {
        self.mode.count(tunnel.counter, 1, length);
        let settings = &self.view.root.settings;
        let hop_limit = if settings.propagate_hop_limit.is_set() {
            hop_limit
        } else {
            settings.hop_limit
        };
        let payload_length = length + headers.len() - Ipv6Header::LEN;
        let next_header = match tunnel.entries {
            [] => family.protocol(),
            _ => protocol::ROUTING,
        };
        let first = tunnel.first.bits;
        let mut outer =
            Ipv6Header::new(source, first, next_header, hop_limit, payload_length as u16);
        outer.set_flow(class, tunnel.flow.label());

        let (ip, routing) = headers.split_at_mut(Ipv6Header::LEN);
        ip.copy_from_slice(outer.octets());
        if let Some((fixed, entries)) = routing.split_at_mut_checked(SrhHeader::LEN) {
            let count = tunnel.entries.len() as u8;
            let srh = SrhHeader::new(family.protocol(), count, tunnel.segments_left);
            fixed.copy_from_slice(srh.octets());
            entries.copy_from_slice(tunnel.entries.as_flattened());
        }
    }
}

fn describe_choice(view: View, policy: Ref<Policy>, flow: Flow) -> String {
    let (color, endpoint) = split_key(Registry::key_of(view.window, policy));
    let key = PolicyKey { color, endpoint };
    let Some(list) = view.choose_list(view.get(policy), flow.choice()) else {
        return format!("{key}: no usable path");
    };
    let sids = view.slice(list.segments).iter().rev();
    let sids: Vec<_> = sids.map(|&sid| Ipv6Addr::from(sid).to_string()).collect();
    format!(
        "{key}: valid path {} by preference, segments {}",
        list.path + 1,
        sids.join(", ")
    )
}
