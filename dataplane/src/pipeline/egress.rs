//! Leaving: the MTU, the neighbour and the Ethernet header.

use std::net::IpAddr;

use super::fault::{Fault, Result, ensure};
use super::icmp::path_mtu;
use super::pass::{Mode, Pass, Step, finish};
use super::{Frame, Verdict};
use crate::spec::Mac;
use crate::tables::records::{Adjacency, Circuit, Port};
use crate::wire::ethernet::{self, EthernetHeader, VlanTag};
use crate::wire::{Family, Header, Ipv4Header, MIN_MTU};

impl<'a, M: Mode> Pass<'a, M> {
    /// Sends by a SID's adjacency or underlay connection, whatever the destination.
    pub(super) fn cross_connect(
        &mut self,
        frame: &mut Frame,
        circuit: &Circuit,
    ) -> Result<Step<'a>> {
        let port = self.view.port_of(circuit);
        frame.pay_hop()?;
        self.fit(frame, circuit.mtu.min(port.mtu))?;
        if circuit.counter != 0 {
            self.mode.count(circuit.counter, 1, frame.len());
        }
        if circuit.fixed.is_set() {
            push_link_header(frame, port, circuit.vlan_id, &circuit.mac);
            return finish(
                frame,
                Verdict::Transmit {
                    ifindex: port.ifindex,
                },
            );
        }
        let neighbour = self.view.neighbour_of(circuit);
        self.send_to_neighbour(frame, port, circuit.vlan_id, neighbour, || {
            circuit.neighbor().into()
        })
    }

    #[inline(always)]
    pub(super) fn send_to_neighbour(
        &mut self,
        frame: &mut Frame,
        port: &Port,
        vlan_id: u16,
        neighbour: &Adjacency,
        address: impl Fn() -> IpAddr,
    ) -> Result<Step<'a>> {
        let ifindex = port.ifindex;
        self.mode.note("next-hop", || address().to_string());
        push_link_header(frame, port, vlan_id, &neighbour.mac);
        if !neighbour.resolved.is_set() {
            return finish(
                frame,
                Verdict::Unresolved {
                    ifindex,
                    next_hop: address(),
                },
            );
        }
        if M::LIVE {
            self.view.mark_used(neighbour);
        }
        finish(frame, Verdict::Transmit { ifindex })
    }

    /// Fails if the packet is too big, or arranges for it to be fragmented.
    #[inline(always)]
    pub(super) fn fit(&mut self, frame: &mut Frame, mtu: u32) -> Result {
        let may_exceed_path = frame.progress.inner_length != 0 && frame.len() > MIN_MTU;
        if frame.len() > mtu as usize || may_exceed_path {
            self.fit_large(frame, mtu as usize)
        } else {
            Ok(())
        }
    }

    /// RFC 2473 7: a tunnel is fragmented only for a packet that its source need not shorten.
    fn fit_large(&mut self, frame: &mut Frame, mut mtu: usize) -> Result {
        let progress = frame.progress;
        let (family, length) = match progress.inner_length {
            0 => (progress.family, frame.len()),
            length => (progress.inner_family, length as usize),
        };
        let may_fragment = match family {
            Family::V4 => !frame
                .header::<Ipv4Header>(frame.len() - length)?
                .has(Ipv4Header::DONT_FRAGMENT),
            Family::V6 => progress.own || (progress.inner_length != 0 && length <= MIN_MTU),
        };
        if may_fragment && progress.inner_length != 0 {
            mtu = mtu.min(path_mtu::recall(self.view.region, frame.bytes(), self.now));
        }
        if frame.len() > mtu {
            let least = if progress.family == Family::V4 {
                68
            } else {
                MIN_MTU
            };
            ensure(may_fragment && mtu >= least, Fault::too_big(mtu))?;
            self.mode.note("fragment", || {
                format!("{} octets do not fit in {mtu}", frame.len())
            });
            (frame.progress.fragment_size, self.must_fragment) = (mtu as u32, true);
        }
        Ok(())
    }
}

fn push_link_header(frame: &mut Frame, port: &Port, vlan_id: u16, destination: &Mac) {
    let mut ethertype = frame.progress.family.ethertype();
    if vlan_id != 0 {
        frame.push_header(VlanTag {
            id: vlan_id.into(),
            ethertype: ethertype.into(),
        });
        ethertype = ethernet::VLAN;
    }
    ethernet::write(
        frame.push(EthernetHeader::LEN),
        destination,
        &port.mac,
        ethertype,
    );
}
