//! Deciding whether a frame is ours. One that is not is left untouched.

use super::fault::{Result, ensure};
use super::frame::Progress;
use super::pass::{Mode, Pass, Step};
use super::{Frame, Origin};
use crate::DropReason::{ExternalInterface, ForwardingDisabled};
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::{Address, Family, Header, Ipv4Header, Ipv6Header, protocol};

impl<'a, M: Mode> Pass<'a, M> {
    pub(super) fn admit(&mut self, frame: &mut Frame) -> Result<Step<'a>> {
        let Origin::Port { ifindex, tagged } = frame.origin() else {
            frame.progress = Progress {
                own: true,
                ..Progress::new(Family::V6)
            };
            frame.validate()?;
            return Ok(self.main_lookup());
        };
        self.arrive_by(ifindex);
        match EthernetHeader::at(frame.bytes(), 0).map(|link| link.ethertype.get()) {
            Some(ethernet::IPV6) => self.admit_ipv6(frame, tagged),
            Some(ethernet::IPV4) => {
                let destination = frame.header::<Ipv4Header>(EthernetHeader::LEN)?.destination;
                self.claim(frame, Address::v4(destination), tagged)
            }
            _ => self.ignore("it is not an IP packet"),
        }
    }

    fn admit_ipv6(&mut self, frame: &mut Frame, tagged: bool) -> Result<Step<'a>> {
        let ip: &Ipv6Header = frame.header(EthernetHeader::LEN)?;
        if ip.next_header == protocol::ICMPV6
            && !self.ingress.external.is_set()
            && !tagged
            && self.is_tunnel_error(&frame.bytes()[EthernetHeader::LEN..])
        {
            take(frame, Family::V6)?;
            return self.pass_on_error(frame);
        }
        self.claim(frame, Address::v6(ip.destination.get()), tagged)
    }

    fn claim(&mut self, frame: &mut Frame, destination: Address, tagged: bool) -> Result<Step<'a>> {
        let family = destination.family;
        if !destination.is_routable() || self.view.is_local(destination) {
            return self.ignore("it is addressed to the host or its link");
        }
        if let Some(sid) = self.view.sid(destination) {
            ensure(!self.ingress.external.is_set(), ExternalInterface)?;
            take(frame, family)?;

            return Ok(Step::Sid(sid));
        }
        match self.view.steering(destination) {
            Some(steering) if !tagged => {
                ensure(
                    self.ingress.forwards[family as usize].is_set(),
                    ForwardingDisabled,
                )?;
                take(frame, family)?;
                frame.progress.owes_hop = true;
                Ok(Step::Steer(steering))
            }
            Some(_) => self.ignore("a frame with a VLAN tag is not steered"),
            None => self.ignore("its destination is neither a local SID nor steered"),
        }
    }

    fn ignore(&mut self, why: &str) -> Result<Step<'a>> {
        self.mode.note("ignore", || format!("left to Linux: {why}"));
        Ok(Step::Done)
    }
}

fn take(frame: &mut Frame, family: Family) -> Result {
    frame.pull(EthernetHeader::LEN);
    frame.progress = Progress::new(family);
    frame.validate()
}
