//! Entering a policy (RFC 8986 4.13, 5.1; RFC 2473).

use std::net::Ipv6Addr;

use super::Frame;
use super::fault::{Fault, Report, Result, ensure};
use super::pass::{Mode, Pass, Step};
use crate::DropReason::{BadDestination, PolicyDown};
use crate::region::Ref;
use crate::spec::PolicyKey;
use crate::tables::records::{List, Policy, split_key};
use crate::tables::store::Registry;
use crate::wire::srh::{self, SrhHeader};
use crate::wire::{Address, Family, Header, Ipv6Header, protocol};

/// The way through a policy that one flow takes.
#[derive(Clone, Copy)]
pub(super) struct Tunnel<'a> {
    list: &'a List,
    counter: u32,
    flow_label: u32,
}

/// The length of the headers that carry a list of `segments`.
#[inline]
pub(super) fn overhead(segments: usize, reduced: bool) -> usize {
    match segments - usize::from(reduced) {
        0 => Ipv6Header::LEN,
        entries => Ipv6Header::LEN + srh::length(entries),
    }
}

impl<'a, M: Mode> Pass<'a, M> {
    #[inline(always)]
    pub(super) fn choose_tunnel(&mut self, frame: &Frame, at: Ref<Policy>) -> Result<Tunnel<'a>> {
        let (view, policy) = (self.view, self.view.get(at));
        let flow = frame.flow_hash(self.seed)?;
        let list = view.choose_list(policy, (flow >> 32) as u32);
        self.mode.note("policy", || {
            let (color, endpoint) = split_key(Registry::key_of(view.window, at));
            let choice = list.map_or("no usable path".into(), |list| {
                let sids = view.slice(list.segments).iter().rev();
                let sids: Vec<_> = sids.map(|&sid| Ipv6Addr::from(sid).to_string()).collect();
                format!(
                    "valid path {} by preference, segments {}",
                    list.path + 1,
                    sids.join(", ")
                )
            });
            format!("{}: {choice}", PolicyKey { color, endpoint })
        });
        let list = list.ok_or(Fault::reported(PolicyDown, Report::NO_ROUTE))?;
        // A label of 0 would say that the packet has none.
        Ok(Tunnel {
            list,
            counter: policy.counter,
            flow_label: (flow as u32 & 0xf_ffff).max(1),
        })
    }

    /// Pushes an IPv6 header with its own SRH, and submits the packet to the first SID.
    #[inline(always)]
    pub(super) fn encapsulate(
        &mut self,
        frame: &mut Frame,
        tunnel: Tunnel,
        source: u128,
        reduced: bool,
    ) -> Result<Step<'a>> {
        let segments = self.view.slice(tunnel.list.segments);
        let first = u128::from_be_bytes(*segments.last().ok_or(PolicyDown)?);
        ensure(Address::v6(first).is_routable(), BadDestination)?;
        let (length, family) = (frame.len(), frame.progress.family);
        let overhead = overhead(segments.len(), reduced);
        let Ok(payload_length) = u16::try_from(length + overhead - Ipv6Header::LEN) else {
            return Err(Fault::too_big(usize::from(u16::MAX) - overhead));
        };
        let settings = &self.view.root.settings;
        let (class, inner_hop_limit) = frame.class_and_hop_limit()?;
        let hop_limit = if settings.propagate_hop_limit.is_set() {
            inner_hop_limit
        } else {
            settings.hop_limit
        };

        let mut next_header = family.protocol();
        let entries = &segments[..segments.len() - usize::from(reduced)];
        if !entries.is_empty() {
            let (room, _) = frame.push(size_of_val(entries)).as_chunks_mut();
            room.copy_from_slice(entries);
            frame.push_header(SrhHeader::new(
                next_header,
                entries.len() as u8,
                segments.len() as u8 - 1,
            ));
            next_header = protocol::ROUTING;
        }
        let mut outer = Ipv6Header::new(source, first, next_header, hop_limit, payload_length);
        outer.set_flow(class, tunnel.flow_label);
        frame.push_header(outer);

        if frame.progress.inner_length == 0 {
            (frame.progress.inner_family, frame.progress.inner_length) = (family, length as u32);
        }
        frame.progress.family = Family::V6;
        self.mode.count(tunnel.counter, 1, length);
        self.mode.note("encapsulate", || {
            format!("from {} to {}", Address::v6(source), Address::v6(first))
        });
        Ok(self.main_lookup())
    }
}
