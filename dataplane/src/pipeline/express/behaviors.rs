//! The plain case of each behaviour. `None` means that the packet is not plain, and is untouched.

use super::exit::Exit;
use super::{IP, PAYLOAD, require, sound_ipv6};
use crate::pipeline::Frame;
use crate::pipeline::behaviors::{csid, relay};
use crate::pipeline::encapsulate::Tunnel;
use crate::pipeline::flow::Flow;
use crate::pipeline::pass::{Live, Mode, Pass};
use crate::region::Ref;
use crate::spec::Flavors;
use crate::tables::records::{Flag, Policy, Sid, Steering};
use crate::wire::srh::{self, SrhHeader};
use crate::wire::{Address, Family, Header, Ipv6Header, MIN_MTU, protocol};

/// A frame that `identify` has passed, taken apart.
struct Parts<'f> {
    ip: &'f mut Ipv6Header,
    payload: &'f mut [u8],
}

impl<'f> Parts<'f> {
    /// Only of a packet that may be forwarded once more.
    #[inline(always)]
    fn of(frame: &'f mut Frame) -> Option<Self> {
        let (headers, payload) = frame.bytes_mut().split_at_mut_checked(PAYLOAD)?;
        let ip = Ipv6Header::at_mut(headers, IP)?;
        (ip.hop_limit > 1).then_some(Self { ip, payload })
    }

    #[inline(always)]
    fn length(&self) -> usize {
        Ipv6Header::LEN + self.payload.len()
    }

    /// The next segment, and how many are left after it.
    #[inline(always)]
    fn next_segment(&self) -> Option<(Address, u8)> {
        let header = srh_of(self.ip, self.payload)?;
        let left = header.segments_left.checked_sub(1)?;
        require(left <= header.last_entry && header.last_entry < header.length / 2)?;
        let segment = self
            .payload
            .get(srh::length(left.into())..)?
            .first_chunk()?;
        let segment = Address::v6(u128::from_be_bytes(*segment));
        segment.is_routable().then_some((segment, left))
    }

    #[inline(always)]
    fn readdress(&mut self, destination: Address) {
        self.ip.hop_limit -= 1;
        self.ip.destination.set(destination.bits);
    }

    #[inline(always)]
    fn advance(&mut self, (destination, left): (Address, u8)) {
        self.readdress(destination);
        self.payload[SrhHeader::SEGMENTS_LEFT_AT] = left;
    }
}

/// The SRH, if it comes first and is whole.
#[inline(always)]
fn srh_of<'f>(ip: &Ipv6Header, payload: &'f [u8]) -> Option<&'f SrhHeader> {
    let header = SrhHeader::at(payload, 0)?;
    require(ip.next_header == protocol::ROUTING && header.routing_type == srh::ROUTING_TYPE)?;
    (header.total_length() <= payload.len()).then_some(header)
}

/// What a packet will be looked up by next, as far as a glance can tell.
#[inline(always)]
pub(super) fn next_destination(frame: &Frame) -> Option<Address> {
    let (ip, mut payload) = (
        Ipv6Header::at(frame.bytes(), IP)?,
        frame.bytes().get(PAYLOAD..)?,
    );
    if let Some(header) = srh_of(ip, payload) {
        if let Some(left) = header.segments_left.checked_sub(1) {
            let segment = payload.get(srh::length(left.into())..)?.first_chunk()?;
            return Some(Address::v6(u128::from_be_bytes(*segment)));
        }
        payload = &payload[header.total_length()..];
    }
    Ipv6Header::at(payload, 0).map(|inner| Address::v6(inner.destination.get()))
}

impl<'a> Pass<'a, Live<'a>> {
    /// End, End.X, End.T and End.IL.
    #[inline(never)]
    pub(super) fn express_end(&self, frame: &mut Frame, sid: &Sid) -> Option<()> {
        let mut packet = Parts::of(frame)?;
        let length = packet.length();
        let exit;
        if let Some(next) = csid::shift(sid, packet.ip.destination.get()).map(Address::v6) {
            let has_options = matches!(
                packet.ip.next_header,
                protocol::HOP_BY_HOP | protocol::DESTINATION_OPTIONS
            );
            require(!has_options && next.is_routable())?;
            exit = self.exit_after(sid, next, length)?;
            packet.readdress(next);
        } else {
            let (next, left) = packet.next_segment()?;
            require(!sid.flavors.contains(Flavors::REPLACE_CSID))?;
            if left == 0 && sid.flavors.contains(Flavors::PSP) {
                return self.express_pop(frame, sid, next);
            }
            exit = self.exit_after(sid, next, length)?;
            packet.advance((next, left));
        }
        self.mode.count(sid.counter, 1, length);
        frame.pull(IP);
        exit.send(frame)
    }

    /// The same with PSP, at the penultimate segment.
    #[inline(never)]
    fn express_pop(&self, frame: &mut Frame, sid: &Sid, next: Address) -> Option<()> {
        let packet = Parts::of(frame)?;
        let popped = *SrhHeader::at(packet.payload, 0)?;
        let exit = self.exit_after(sid, next, packet.length() - popped.total_length())?;
        self.mode.count(sid.counter, 1, packet.length());
        let mut ip = *packet.ip;
        (ip.next_header, ip.hop_limit) = (popped.next_header, ip.hop_limit - 1);
        ip.payload_length -= popped.total_length() as u16;
        ip.destination.set(next.bits);
        frame.pull(PAYLOAD + popped.total_length());
        frame.push_header(ip);
        exit.send(frame)
    }

    /// End.DX6, End.DT6 and End.DT46, where the outer header has nothing to hand on.
    #[inline(never)]
    pub(super) fn express_decapsulate(&self, frame: &mut Frame, sid: &Sid) -> Option<()> {
        let packet = Parts::of(frame)?;
        let (next_header, inner_at) = match srh_of(packet.ip, packet.payload) {
            Some(header) if header.segments_left == 0 => {
                (header.next_header, header.total_length())
            }
            _ => (packet.ip.next_header, 0),
        };
        require(next_header == protocol::IPV6 && sid.decapsulates[Family::V6 as usize].is_set())?;
        require(
            !packet.ip.is_congested() && !self.view.root.settings.propagate_hop_limit.is_set(),
        )?;
        let inner = sound_ipv6(&packet.payload[inner_at..])?;
        require(inner.hop_limit > 1)?;
        let exit = self.exit_after(
            sid,
            Address::v6(inner.destination.get()),
            inner.total_length(),
        )?;
        self.mode.count(sid.counter, 1, packet.length());
        Ipv6Header::at_mut(packet.payload, inner_at)?.hop_limit -= 1;
        frame.pull(PAYLOAD + inner_at);
        exit.send(frame)
    }

    /// End.B6.Encaps, and the relay's encapsulation.
    #[inline(never)]
    pub(super) fn express_bind(&self, frame: &mut Frame, sid: &Sid) -> Option<()> {
        let mut packet = Parts::of(frame)?;
        let next = packet.next_segment()?;
        let (tunnel, exit) = self.tunnel_for(&packet, sid.policy, sid.reduced)?;
        let source = if sid.relay.is_null() {
            self.view.source_of(sid)
        } else {
            self.source_with_argument(packet.ip, sid)?
        };
        self.mode.count(sid.counter, 1, packet.length());
        packet.advance(next);
        let inner = (packet.ip.traffic_class(), packet.ip.hop_limit);
        frame.pull(IP);
        self.push_tunnel(frame, &tunnel, source, Family::V6, inner);
        exit.send(frame)
    }

    #[inline(always)]
    fn source_with_argument(&self, ip: &Ipv6Header, sid: &Sid) -> Option<u128> {
        let destination = ip.destination.get();
        require(destination << sid.length == 0)?;
        let argument = self
            .view
            .relay_table(sid, self.now_ms)
            .argument_for(ip.source.get())?;
        Some(destination | relay::argument_bits(sid, self.view.get(sid.relay), argument))
    }

    /// H.Encaps.
    #[inline(never)]
    pub(super) fn express_steer(&self, frame: &mut Frame, steering: &Steering) -> Option<()> {
        let packet = Parts::of(frame)?;
        let destination = Address::v6(packet.ip.destination.get());
        require(
            !self
                .main
                .routes
                .has_longer(self.view.window, destination, steering.length),
        )?;
        let (tunnel, exit) = self.tunnel_for(&packet, steering.policy, steering.reduced)?;
        packet.ip.hop_limit -= 1;
        let inner = (packet.ip.traffic_class(), packet.ip.hop_limit);
        frame.pull(IP);
        self.push_tunnel(
            frame,
            &tunnel,
            u128::from_be_bytes(self.view.root.settings.source),
            Family::V6,
            inner,
        );
        exit.send(frame)
    }

    #[inline(always)]
    fn tunnel_for(
        &self,
        packet: &Parts,
        policy: Ref<Policy>,
        reduced: Flag,
    ) -> Option<(Tunnel<'a>, Exit<'a>)> {
        let flow = Flow::of_ipv6(packet.ip, packet.payload, self.seed);
        let tunnel = Tunnel::choose(self.view, self.view.get(policy), flow, reduced.is_set())?;
        let outer_length = packet.length() + tunnel.overhead();
        let may_need_fragments = packet.length() <= MIN_MTU && outer_length > MIN_MTU;
        require(!may_need_fragments && outer_length <= u16::MAX.into())?;
        require(tunnel.first.is_routable() && self.is_remote(tunnel.first))?;
        Some((
            tunnel,
            self.exit_by_route(self.main, tunnel.first, outer_length)?,
        ))
    }
}
