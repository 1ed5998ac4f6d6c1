//! A shortcut for the commonest packets, at half the cost.
//!
//! It takes well-formed IPv6 with no extension header but an SRH, that meets one SID or policy and
//! then leaves whole by one resolved next hop. It decides all before it writes anything, and leaves
//! every other packet, untouched, to the rest of the pipeline. That is the definition of what is
//! right: a trace takes no shortcut, and the tests and the fuzzer compare the two.

mod behaviors;
mod exit;
mod prefetch;

use super::pass::{Live, Pass};
use super::{Frame, Origin};
use crate::tables::records::{Sid, Steering, action};
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::{Address, Family, Header, Ipv6Header, protocol};

/// Where the IPv6 header and its payload are in a frame.
const IP: usize = EthernetHeader::LEN;
const PAYLOAD: usize = IP + Ipv6Header::LEN;

/// What a packet is addressed to.
#[derive(Clone, Copy)]
enum Target<'a> {
    Sid(&'a Sid),
    Steering(&'a Steering),
}

/// Goes on only if `holds`.
#[inline(always)]
fn require(holds: bool) -> Option<()> {
    holds.then_some(())
}

/// The header of an IPv6 packet that is just as long as it says, between routable addresses.
#[inline(always)]
fn sound_ipv6(packet: &[u8]) -> Option<&Ipv6Header> {
    let ip = Ipv6Header::at(packet, 0)?;
    require(ip.version() == 6 && ip.total_length() == packet.len())?;
    require(
        Address::v6(ip.source.get()).is_routable()
            && Address::v6(ip.destination.get()).is_routable(),
    )?;
    Some(ip)
}

impl<'a> Pass<'a, Live<'a>> {
    /// Gives every frame its verdict, by the shortcut where it applies.
    pub(super) fn process_all(&mut self, frames: &mut [Frame]) {
        if self.tables_outgrow_the_cache() {
            return self.process_with_prefetch(frames);
        }
        for frame in frames {
            let target = self.identify(frame);
            self.dispatch(frame, target);
        }
    }

    #[inline(always)]
    fn identify(&mut self, frame: &Frame) -> Option<Target<'a>> {
        let Origin::Port {
            ifindex,
            tagged: false,
        } = frame.origin()
        else {
            return None;
        };
        self.arrive_by(ifindex);
        require(EthernetHeader::at(frame.bytes(), 0)?.ethertype.get() == ethernet::IPV6)?;
        let ip = sound_ipv6(&frame.bytes()[IP..])?;
        let destination = Address::v6(ip.destination.get());
        require(ip.next_header != protocol::ICMPV6 && !self.view.is_local(destination))?;
        if let Some(sid) = self.view.sid(destination) {
            return (!self.ingress.external.is_set()).then_some(Target::Sid(sid));
        }
        require(self.ingress.forwards[Family::V6 as usize].is_set())?;
        self.view.steering(destination).map(Target::Steering)
    }

    #[inline(always)]
    fn dispatch(&mut self, frame: &mut Frame, target: Option<Target>) {
        let done = match target {
            Some(Target::Sid(sid)) if sid.action == action::ENDPOINT => {
                self.express_end(frame, sid)
            }
            Some(Target::Sid(sid)) if sid.action == action::BIND => self.express_bind(frame, sid),
            Some(Target::Sid(sid)) => self.express_decapsulate(frame, sid),
            Some(Target::Steering(steering)) => self.express_steer(frame, steering),
            None => None,
        };
        if done.is_none() {
            self.process(frame);
        }
    }
}
