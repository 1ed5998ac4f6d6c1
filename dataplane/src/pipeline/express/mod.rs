//! A shortcut for the commonest packets, at half the cost.
//!
//! It takes well-formed IP with no option or extension header but an SRH, that meets one SID or
//! policy and then leaves whole by one resolved next hop. It decides all before it writes anything,
//! and leaves every other packet, untouched, to the rest of the pipeline. That is the definition of
//! what is right: a trace takes no shortcut, and the tests and the fuzzer compare the two.

mod behaviors;
mod decapsulation;
mod exit;
mod prefetch;
mod services;
mod tunnels;

use self::decapsulation::may_start_train;
use super::pass::{Live, Pass};
use super::{Batch, Frame, Origin};
use crate::tables::records::{Sid, Steering, action};
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::{Address, Family, Header, Ipv4Header, Ipv6Header, protocol};

/// Where the IPv6 header and its payload are in a frame.
const IP: usize = EthernetHeader::LEN;
const PAYLOAD: usize = IP + Ipv6Header::LEN;

/// What a packet is addressed to.
#[derive(Clone, Copy)]
enum Target<'a> {
    Sid(&'a Sid),
    Steering(&'a Steering),
    SteeringIpv4(&'a Steering),
}

/// Goes on only if `holds`.
#[inline(always)]
fn require(holds: bool) -> Option<()> {
    holds.then_some(())
}

/// The header of an IPv6 packet that is just as long as it says, from a routable address.
#[inline(always)]
fn well_sent_ipv6(packet: &[u8]) -> Option<&Ipv6Header> {
    let ip = Ipv6Header::at(packet, 0)?;
    require(ip.version() == 6 && ip.total_length() == packet.len())?;
    Address::v6(ip.source.get()).is_routable().then_some(ip)
}

/// The same if it is also to a routable address.
#[inline(always)]
fn sound_ipv6(packet: &[u8]) -> Option<&Ipv6Header> {
    let ip = well_sent_ipv6(packet)?;
    Address::v6(ip.destination.get())
        .is_routable()
        .then_some(ip)
}

/// The same for an IPv4 packet with no options, whose checksum is right.
#[inline(always)]
fn sound_ipv4(packet: &[u8]) -> Option<&Ipv4Header> {
    let ip = Ipv4Header::at(packet, 0)?;
    require(ip.version_and_length == 0x45 && usize::from(ip.total_length.get()) == packet.len())?;
    require(Address::v4(ip.source).is_routable() && Address::v4(ip.destination).is_routable())?;
    ip.checksum_is_right().then_some(ip)
}

impl<'a> Pass<'a, Live<'a>> {
    /// Gives every frame its verdict, by the shortcut where it applies.
    #[inline(never)]
    pub(super) fn process_all(&mut self, frames: &mut [Frame]) {
        if let Some(Origin::Port { ifindex, .. }) = frames.first().map(Frame::origin) {
            self.arrive_by(ifindex);
            if !(self.ingress.is_in_main(Family::V4) && self.ingress.is_in_main(Family::V6)) {
                return self.process_from_vpn(frames);
            }
        }
        for frames in frames.chunks_mut(Batch::SIZE) {
            let is_large = self.tables_outgrow_the_cache();
            let done = match may_start_train(frames) {
                true if is_large => self.decapsulate_with_prefetch(frames),
                true => self.decapsulate_many(frames),
                false => 0,
            };
            if is_large {
                self.process_with_prefetch(&mut frames[done..]);
            } else {
                self.process_each(&mut frames[done..]);
            }
        }
    }

    #[inline(never)]
    fn process_each(&mut self, frames: &mut [Frame]) {
        for frame in frames {
            let target = self.identify(frame);
            self.dispatch(frame, target);
        }
    }

    /// The family of an untagged frame from a port, which becomes `ingress`.
    #[inline(always)]
    fn family_of(&mut self, frame: &Frame) -> Option<Family> {
        let Origin::Port {
            ifindex,
            tagged: false,
        } = frame.origin()
        else {
            return None;
        };
        self.arrive_by(ifindex);
        match EthernetHeader::at(frame.bytes(), 0)?.ethertype.get() {
            ethernet::IPV6 => Some(Family::V6),
            ethernet::IPV4 => Some(Family::V4),
            _ => None,
        }
    }

    #[inline(always)]
    fn identify(&mut self, frame: &Frame) -> Option<Target<'a>> {
        match self.family_of(frame)? {
            Family::V6 => self.identify_ipv6(sound_ipv6(&frame.bytes()[IP..])?),
            Family::V4 => self.identify_ipv4(sound_ipv4(&frame.bytes()[IP..])?),
        }
    }

    #[inline(always)]
    fn identify_ipv4(&self, ip: &Ipv4Header) -> Option<Target<'a>> {
        let destination = Address::v4(ip.destination);
        require(self.ingress.is_in_main(Family::V4))?;
        require(
            self.ingress.forwards[Family::V4 as usize].is_set() && !self.view.is_local(destination),
        )?;
        self.view.steering(destination).map(Target::SteeringIpv4)
    }

    #[inline(always)]
    fn identify_ipv6(&self, ip: &Ipv6Header) -> Option<Target<'a>> {
        let destination = Address::v6(ip.destination.get());
        require(self.ingress.is_in_main(Family::V6))?;
        require(ip.next_header != protocol::ICMPV6 && !self.view.is_local(destination))?;
        if let Some(sid) = self.view.sid(destination) {
            return (!self.ingress.external.is_set()).then_some(Target::Sid(sid));
        }
        require(self.ingress.forwards[Family::V6 as usize].is_set())?;
        require(!(self.ingress.external.is_set() && self.view.is_in_block(destination)))?;
        self.view.steering(destination).map(Target::Steering)
    }

    #[inline(always)]
    fn dispatch(&mut self, frame: &mut Frame, target: Option<Target<'a>>) {
        let done = match target {
            Some(Target::Sid(sid)) if sid.action == action::ENDPOINT => {
                self.express_end(frame, sid)
            }
            Some(Target::Sid(sid)) if sid.action == action::BIND => self.express_bind(frame, sid),
            Some(Target::Sid(sid)) => self.express_decapsulate(frame, sid),
            Some(Target::Steering(steering)) => self.express_steer(frame, steering),
            Some(Target::SteeringIpv4(steering)) => self.express_steer_ipv4(frame, steering),
            None => None,
        };
        if done.is_none() {
            self.serve_or_process(frame);
        }
    }

    #[inline(never)]
    fn serve_or_process(&mut self, frame: &mut Frame) {
        if !self.main.has_more_than_routes.is_set() || self.express_serve(frame, None).is_none() {
            self.process(frame);
        }
    }
}
