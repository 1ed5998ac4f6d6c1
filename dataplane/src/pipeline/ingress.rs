//! Deciding whether a frame is ours. One that is not is left untouched.

use super::fault::{Result, ensure};
use super::frame::Progress;
use super::pass::{Mode, Pass, Step};
use super::{Frame, Origin};
use crate::DropReason::{ExternalInterface, ForwardingDisabled, Truncated};
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::{Address, Family, Header, Ipv4Header, Ipv6Header, protocol};

impl<'a, M: Mode> Pass<'a, M> {
    #[inline(always)]
    pub(super) fn admit(&mut self, frame: &mut Frame) -> Result<Step<'a>> {
        let Origin::Port { ifindex, tagged } = frame.origin() else {
            frame.progress = Progress {
                own: true,
                ..Progress::new(Family::V6)
            };
            frame.validate()?;
            return Ok(self.main_lookup());
        };
        if self.ingress.ifindex != ifindex {
            self.ingress = self.view.port(ifindex);
        }
        let (family, packet) =
            match EthernetHeader::at(frame.bytes(), 0).map(|link| link.ethertype.get()) {
                Some(ethernet::IPV6) => (Family::V6, &frame.bytes()[EthernetHeader::LEN..]),
                Some(ethernet::IPV4) => (Family::V4, &frame.bytes()[EthernetHeader::LEN..]),
                _ => return self.ignore("it is not an IP packet"),
            };
        let (destination, is_icmpv6) = match family {
            Family::V4 => (
                Address::v4(Ipv4Header::at(packet, 0).ok_or(Truncated)?.destination),
                false,
            ),
            Family::V6 => {
                let ip = Ipv6Header::at(packet, 0).ok_or(Truncated)?;
                (
                    Address::v6(ip.destination.get()),
                    ip.next_header == protocol::ICMPV6,
                )
            }
        };
        let external = self.ingress.external.is_set();
        if is_icmpv6 && !external && !tagged && self.is_tunnel_error(packet) {
            take(frame, family)?;
            return self.pass_on_error(frame);
        }
        if !destination.is_routable() || self.view.is_local(destination) {
            return self.ignore("it is addressed to the host or its link");
        }
        if let Some(sid) = self.view.sid(destination) {
            ensure(!external, ExternalInterface)?;
            take(frame, family)?;
            self.prefetch_state(frame, sid);
            return Ok(Step::Sid(sid));
        }
        match self
            .view
            .root
            .steering
            .lookup(self.view.window, destination)
        {
            Some((_, steering)) if !tagged => {
                ensure(
                    self.ingress.forwards[family as usize].is_set(),
                    ForwardingDisabled,
                )?;
                take(frame, family)?;
                frame.progress.owes_hop = true;
                Ok(Step::Steer(steering))
            }
            _ => self.ignore("its destination is neither a local SID nor steered"),
        }
    }

    #[inline]
    fn ignore(&mut self, why: &str) -> Result<Step<'a>> {
        self.mode.note("ignore", || format!("left to Linux: {why}"));
        Ok(Step::Done)
    }
}

#[inline(always)]
fn take(frame: &mut Frame, family: Family) -> Result {
    frame.pull(EthernetHeader::LEN);
    frame.progress = Progress::new(family);
    frame.validate()
}
