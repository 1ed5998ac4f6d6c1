//! The parts of the XDP program that are made for one port: its VPN, and its flow rules.

use ipnet::IpNet;

use super::assembler::{ABOVE, BELOW, BYTE, EQUAL, HALF, NOT_EQUAL, OTHER_WORD, WORD};
use super::claims::NEVER_OURS;
use super::program::{
    FRAME, IPV4_DESTINATION, IPV6_DESTINATION, Label, NEXT_HEADER, PAYLOAD, Program, R1, VLAN,
};
use crate::spec::Vpn;
use crate::tables::criteria::{Criteria, Pattern};
use crate::wire::echo::Mark;
use crate::wire::icmp::{v4, v6};
use crate::wire::{Address, Family, Ipv4Header, protocol};

const IP: i16 = 14;
const ICMP_LEN: i16 = 8;
const IPV4_FLAGS: i16 = IP + 6;

/// Places in an untagged frame whose IP header has nothing optional.
struct Layout {
    protocol: i16,
    source: i16,
    destination: i16,
    payload: i16,
}

impl Layout {
    fn of(family: Family) -> Self {
        match family {
            Family::V4 => Self {
                protocol: IP + 9,
                source: IPV4_DESTINATION - 4,
                destination: IPV4_DESTINATION,
                payload: IPV4_DESTINATION + 4,
            },
            Family::V6 => Self {
                protocol: NEXT_HEADER,
                source: IPV6_DESTINATION - 16,
                destination: IPV6_DESTINATION,
                payload: PAYLOAD,
            },
        }
    }
}

impl Program {
    /// Redirects what `pipeline/vpn.rs` takes.
    pub(super) fn vpn(&mut self, vpn: &Vpn, family: Family) {
        let at = Layout::of(family);
        self.jump_if(VLAN, NOT_EQUAL, 0, Label::Pass);
        self.require(at.payload, Label::Pass);
        self.jump_if_addressed_to(NEVER_OURS, family, Label::Pass);
        if vpn.is_sole_host && family == Family::V4 {
            return self.jump(Label::Redirect);
        }
        let other = match vpn.is_sole_host {
            true => Label::Redirect,
            false => Label::Gateway,
        };
        self.load(BYTE, R1, FRAME, at.protocol);
        self.jump_if(R1, NOT_EQUAL, family.icmp().into(), other);
        self.require(at.payload + ICMP_LEN, Label::Gateway);
        let request = match family {
            Family::V4 => v4::ECHO_REQUEST,
            Family::V6 => v6::ECHO_REQUEST,
        };
        self.load(BYTE, R1, FRAME, at.payload);
        self.jump_if(R1, EQUAL, request.into(), Label::Redirect);
        // The mark of a probe of ours, in a reply or in what an error quotes.
        for end in [at.payload + ICMP_LEN, 2 * (at.payload + ICMP_LEN) - IP] {
            self.require(end, Label::Gateway);
            self.expect_word(end - 4, Mark::OURS, Mark::OURS_MASK);
            self.jump(Label::Redirect);
            self.label(Label::Next);
        }
        self.label(Label::Gateway);
        let gateways = vpn.addresses.iter().map(|&address| IpNet::from(address));
        self.jump_if_addressed_to(gateways, family, Label::Pass);
        self.jump(Label::Redirect);
    }

    /// Redirects a packet that meets any of `rules`, and goes on with the others.
    pub(super) fn flow_rules(&mut self, rules: &[Criteria], family: Family) {
        if rules.is_empty() {
            return;
        }
        self.jump_if(VLAN, NOT_EQUAL, 0, Label::Flows);
        self.require(Layout::of(family).payload, Label::Flows);
        self.jump_if_addressed_to(NEVER_OURS, family, Label::Flows);
        for rule in rules {
            self.flow_rule(rule, family);
            self.label(Label::Next);
        }
        self.label(Label::Flows);
    }

    fn flow_rule(&mut self, rule: &Criteria, family: Family) {
        let at = Layout::of(family);
        self.expect_address(at.source, &rule.source);
        self.expect_address(at.destination, &rule.destination);
        if let Some(dscp) = rule.dscp.get() {
            let shift = if family == Family::V4 { 18 } else { 22 };
            let [bits, mask] = [dscp, 0x3f].map(|bits| (u32::from(bits) << shift).to_be_bytes());
            self.expect_word(IP, bits, mask);
        }
        if rule.protocol.get().is_some() || rule.needs_ports.is_set() {
            self.redirect_unless_plain(family);
        }
        if let Some(protocol) = rule.protocol.get() {
            self.load(BYTE, R1, FRAME, at.protocol);
            self.jump_if(R1, NOT_EQUAL, protocol.into(), Label::Next);
        }
        if rule.needs_ports.is_set() {
            self.expect_ports(rule.ports, family);
        }
        // A rule that matches all must not leave the next without a way to it.
        self.jump_if(VLAN, EQUAL, 0, Label::Redirect);
    }

    /// Only the worker reads behind options and extension headers. It routes what does not match.
    fn redirect_unless_plain(&mut self, family: Family) {
        if family == Family::V4 {
            self.load(BYTE, R1, FRAME, IP);
            return self.jump_if(R1, NOT_EQUAL, 0x45, Label::Redirect);
        }
        self.load(BYTE, R1, FRAME, NEXT_HEADER);
        for extension in (0..=u8::MAX).filter(|&kind| protocol::is_extension(kind)) {
            self.jump_if(R1, EQUAL, extension.into(), Label::Redirect);
        }
    }

    fn expect_ports(&mut self, ranges: [[u16; 2]; 2], family: Family) {
        let at = Layout::of(family);
        if family == Family::V4 {
            let [high, low] = Ipv4Header::OFFSET.to_be_bytes();
            self.expect_word(IPV4_FLAGS - 2, [0; 4], [0, 0, high, low]);
        }
        self.load(BYTE, R1, FRAME, at.protocol);
        self.jump_if(R1, EQUAL, protocol::TCP.into(), Label::Ports);
        self.jump_if(R1, EQUAL, protocol::UDP.into(), Label::Ports);
        self.jump_if(R1, NOT_EQUAL, protocol::SCTP.into(), Label::Next);
        self.label(Label::Ports);
        self.require(at.payload + 4, Label::Next);
        for (offset, [low, high]) in [at.payload, at.payload + 2].into_iter().zip(ranges) {
            self.load(HALF, R1, FRAME, offset);
            self.swap_from_wire(R1);
            self.jump_if(R1, BELOW, low.into(), Label::Next);
            self.jump_if(R1, ABOVE, high.into(), Label::Next);
        }
    }

    fn jump_if_addressed_to(
        &mut self,
        prefixes: impl IntoIterator<Item = IpNet>,
        family: Family,
        label: Label,
    ) {
        let is_of_family = |prefix: &IpNet| Address::from(prefix.addr()).family == family;
        for prefix in prefixes.into_iter().filter(is_of_family) {
            self.expect_address(Layout::of(family).destination, &prefix.into());
            self.jump(label);
            self.label(Label::Next);
        }
    }

    fn expect_address(&mut self, offset: i16, pattern: &Pattern) {
        let words = pattern.bits.as_chunks().0.iter();
        for (index, (&bits, &mask)) in (0..).zip(words.zip(pattern.mask.as_chunks().0)) {
            self.expect_word(offset + 4 * index, bits, mask);
        }
    }

    /// Jumps to [`Label::Next`] unless the frame has these bits.
    fn expect_word(&mut self, offset: i16, bits: [u8; 4], mask: [u8; 4]) {
        if mask != [0; 4] {
            self.load(WORD, R1, FRAME, offset);
            self.and(R1, i32::from_ne_bytes(mask));
            self.jump_if(R1, OTHER_WORD, i32::from_ne_bytes(bits), Label::Next);
        }
    }
}
