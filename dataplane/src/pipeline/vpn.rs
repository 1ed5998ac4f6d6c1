//! What is a VPN's own: its ports, its gateway addresses, and its share of our tunnels.

use super::fault::{Fault, Report, Result, ensure};
use super::icmp::QuotedTunnel;
use super::ingress::take;
use super::pass::{Mode, Pass, Step, finish};
use super::{Frame, Verdict};
use crate::DropReason::{BadChecksum, Truncated, UnhandledIcmp, UpperLayer};
use crate::region::Ref;
use crate::tables::records::Table;
use crate::wire::echo::Answer;
use crate::wire::ethernet::EthernetHeader;
use crate::wire::icmp::{IcmpHeader, v4, v6};
use crate::wire::{Address, Family, Header, Summary, checksum, protocol};

impl<'a, M: Mode> Pass<'a, M> {
    /// Takes all that is to be forwarded from a port that is not in the main table, if in a VPN.
    pub(super) fn admit_to_vpn(
        &mut self,
        frame: &mut Frame,
        family: Family,
        tagged: bool,
    ) -> Result<Step<'a>> {
        let Some(table) = self.view.vpn_of(self.ingress, family) else {
            return self.ignore("its interface is not in the main table");
        };
        let packet = Summary::of(&frame.bytes()[EthernetHeader::LEN..], family).ok_or(Truncated)?;
        if tagged {
            return self.ignore("a frame with a VLAN tag is not steered");
        }
        let is_for_gateway = self.view.is_gateway(table, packet.destination);
        if !packet.destination.is_routable() || (is_for_gateway && !is_for_worker(table, &packet)) {
            return self.ignore("it is addressed to the host or its link");
        }
        self.mode.note("vpn", || {
            format!("its interface is in the VPN with table {}", table.number)
        });
        if is_for_gateway {
            take(frame, family)?;
            frame.progress.return_table = self.ingress.tables[family as usize];
            return self.reach_gateway(frame, table);
        }
        self.take_to_forward(frame, family)?;
        frame.progress.return_table = self.ingress.tables[family as usize];
        self.classify(frame, table)
    }

    /// The host cannot tell VPNs apart by a packet that we hand it, so we speak for the gateway.
    #[cold]
    pub(super) fn reach_gateway(
        &mut self,
        frame: &mut Frame,
        table: &'a Table,
    ) -> Result<Step<'a>> {
        let family = frame.progress.family;
        let mut packet = Summary::of(frame.bytes(), family).ok_or(Truncated)?;
        self.mode.note("gateway", || {
            format!("{} is ours in table {}", packet.destination, table.number)
        });
        if packet.is_fragment && packet.protocol == family.icmp() {
            if !self.reassemble_in_vpn(frame, table.number)? {
                return finish(frame, Verdict::Consumed);
            }
            packet = Summary::of(frame.bytes(), family).ok_or(Truncated)?;
        }
        if packet.protocol == protocol::UDP && !packet.message.is_empty() {
            return Err(Fault::reported(UpperLayer, Report::PORT_UNREACHABLE));
        }
        ensure(packet.is_icmp(), UpperLayer)?;
        ensure(packet.message.len() >= IcmpHeader::LEN, UnhandledIcmp)?;
        let (asker, gateway) = (packet.source, packet.destination);
        let sum = match gateway.family {
            Family::V4 => checksum::finish(checksum::sum(packet.message)),
            Family::V6 => {
                checksum::upper_layer(asker.bits, gateway.bits, protocol::ICMPV6, packet.message)
            }
        };
        ensure(sum == 0, BadChecksum)?;
        if !packet.is_echo_request() {
            frame.progress.may_answer_probe = true;
            return finish(frame, Verdict::Consumed);
        }
        self.mode.note("ping", || "the gateway answers".into());
        let (class, headers) = (packet.dscp << 2, frame.len() - packet.message.len());
        frame.pull(headers);
        if gateway.family == Family::V4 {
            frame.header_mut::<IcmpHeader>(0)?.kind = v4::ECHO_REPLY;
            frame.originate_icmpv4(gateway.ipv4_octets(), asker.ipv4_octets(), class)?;
        } else {
            frame.header_mut::<IcmpHeader>(0)?.kind = v6::ECHO_REPLY;
            frame.originate(gateway.bits, asker.bits, protocol::ICMPV6)?;
            frame.ipv6_mut()?.set_flow(class, 0);
        }
        Ok(Step::Lookup(table))
    }

    /// The address of a VPN that is most like `peer`, and so the gateway of its site if it is here.
    pub(super) fn gateway_for(&self, table: &Table, peer: Address) -> Option<Address> {
        let gateways = table.gateways.iter(self.view.window);
        let gateways = gateways.map(|(prefix, ())| Address::from(prefix.addr()));
        gateways
            .filter(|gateway| gateway.family == peer.family && gateway.is_routable())
            .min_by_key(|gateway| gateway.bits ^ peer.bits)
    }

    /// The table whose packet an error quotes inside `tunnel`; `None` if that cannot be told. The
    /// frame holds the packet. VPNs may share a service SID, but each has flow labels of its own.
    pub(super) fn table_behind(&self, frame: &Frame, tunnel: &QuotedTunnel) -> Option<Ref<Table>> {
        let (view, destination) = (self.view, frame.destination().ok()?);
        let made_label = |table: &Table| {
            (frame.flow(self.seed_of(table))).is_ok_and(|flow| flow.label() == tunnel.label)
        };
        let has_route = |table: &&Table| {
            let service = view.service(table, destination);
            service.is_some_and(|service| u128::from_be_bytes(service.sid) == tunnel.names[0])
        };
        let by_route: Vec<_> = view.vpns().filter(has_route).collect();
        let table = match by_route.iter().find(|table| made_label(table)) {
            Some(table) => table,
            None if made_label(self.main) => self.main,
            None if view.vpns().any(made_label) => return None,
            None => match by_route[..] {
                [] => self.main,
                [only] => only,
                _ => return None,
            },
        };
        Some(view.find_table(table.number))
    }
}

/// Whether a packet from a port for a gateway is a ping, the answer to a probe of ours, or one that
/// Linux does not hear. It always hears neighbour discovery.
fn is_for_worker(table: &Table, packet: &Summary) -> bool {
    let may_be_discovery = packet.is_icmp() && packet.source.family == Family::V6;
    let answer = || Answer::in_message(packet.source.into(), packet.message);
    (table.is_sole_host.is_set() && !may_be_discovery)
        || packet.is_echo_request()
        || (packet.is_icmp() && answer().is_some_and(|(mark, _)| mark.is_ours()))
}
