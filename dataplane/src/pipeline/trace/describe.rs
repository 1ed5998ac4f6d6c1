//! The headers of a frame, as text.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::wire::ethernet::{self, EthernetHeader, VlanTag};
use crate::wire::icmp::{IcmpHeader, v6};
use crate::wire::srh::{self, SrhHeader};
use crate::wire::{FragmentHeader, Header, Ipv4Header, Ipv6Header, protocol};

/// More headers than any real packet has.
const MAX_LINES: usize = 32;

#[derive(Clone, Copy)]
enum Layer {
    Ethernet,
    Ethertype(u16),
    Protocol(u8),
    Payload,
}

/// A header as text, its length, and what follows it.
type Line = Option<(String, usize, Layer)>;

/// A line for each header of an Ethernet frame or, unless `has_link_header`, of an IP packet.
pub fn describe(mut bytes: &[u8], has_link_header: bool) -> Vec<String> {
    let mut layer = match bytes.first().map(|first| first >> 4) {
        _ if has_link_header => Layer::Ethernet,
        Some(4) => Layer::Protocol(protocol::IPV4),
        _ => Layer::Protocol(protocol::IPV6),
    };
    let mut lines = Vec::new();
    while let Some((line, length, next)) = header(layer, bytes).filter(|_| lines.len() < MAX_LINES)
    {
        lines.push(line);
        (bytes, layer) = (bytes.get(length..).unwrap_or_default(), next);
    }
    if !bytes.is_empty() {
        lines.push(format!("{} more octets", bytes.len()));
    }
    lines
}

fn header(layer: Layer, bytes: &[u8]) -> Line {
    match layer {
        Layer::Ethernet => link(bytes),
        Layer::Ethertype(ethernet::VLAN) => {
            let tag = VlanTag::at(bytes, 0)?;
            Some((
                format!("VLAN {}", tag.id.get() & 0xfff),
                VlanTag::LEN,
                Layer::Ethertype(tag.ethertype.get()),
            ))
        }
        Layer::Ethertype(ethernet::IPV4) | Layer::Protocol(protocol::IPV4) => ipv4(bytes),
        Layer::Ethertype(ethernet::IPV6) | Layer::Protocol(protocol::IPV6) => ipv6(bytes),
        Layer::Protocol(protocol::ROUTING) => routing(bytes),
        Layer::Protocol(protocol::FRAGMENT) => fragment(bytes),
        Layer::Protocol(protocol::HOP_BY_HOP) => options("Hop-by-Hop Options", bytes),
        Layer::Protocol(protocol::DESTINATION_OPTIONS) => options("Destination Options", bytes),
        Layer::Protocol(protocol::ICMPV6) => icmpv6(bytes),
        Layer::Protocol(protocol::ICMP) => {
            let icmp = IcmpHeader::at(bytes, 0)?;
            Some((
                format!("ICMP type {} code {}", icmp.kind, icmp.code),
                IcmpHeader::LEN,
                Layer::Payload,
            ))
        }
        Layer::Protocol(protocol::UDP) => ports("UDP", 8, bytes),
        Layer::Protocol(protocol::TCP) => ports("TCP", usize::from(bytes.get(12)? >> 4) * 4, bytes),
        _ => None,
    }
}

fn link(bytes: &[u8]) -> Line {
    let link = EthernetHeader::at(bytes, 0)?;
    let mac = |mac: [u8; 6]| mac.map(|octet| format!("{octet:02x}")).join(":");
    let line = format!("Ethernet {} > {}", mac(link.source), mac(link.destination));
    Some((
        line,
        EthernetHeader::LEN,
        Layer::Ethertype(link.ethertype.get()),
    ))
}

fn ipv4(bytes: &[u8]) -> Line {
    let ip = Ipv4Header::at(bytes, 0)?;
    let (source, destination) = (Ipv4Addr::from(ip.source), Ipv4Addr::from(ip.destination));
    let line = format!(
        "IPv4 {source} > {destination} ttl {} length {}",
        ip.ttl, ip.total_length
    );
    let next = if ip.has(Ipv4Header::OFFSET) {
        Layer::Payload
    } else {
        Layer::Protocol(ip.protocol)
    };
    Some((line, ip.header_length().max(Ipv4Header::LEN), next))
}

fn ipv6(bytes: &[u8]) -> Line {
    let ip = Ipv6Header::at(bytes, 0)?;
    let (source, destination) = (
        Ipv6Addr::from(ip.source.get()),
        Ipv6Addr::from(ip.destination.get()),
    );
    let mut line = format!(
        "IPv6 {source} > {destination} hop-limit {} length {}",
        ip.hop_limit,
        ip.total_length()
    );
    if ip.flow_label() != 0 {
        line += &format!(" flow-label {:#x}", ip.flow_label());
    }
    Some((line, Ipv6Header::LEN, Layer::Protocol(ip.next_header)))
}

fn routing(bytes: &[u8]) -> Line {
    let header = SrhHeader::at(bytes, 0)?;
    let (entries, _) = bytes
        .get(SrhHeader::LEN..header.total_length())?
        .as_chunks::<16>();
    let visited = entries
        .iter()
        .take(usize::from(header.last_entry) + 1)
        .rev();
    let sids: Vec<_> = visited
        .map(|&sid| Ipv6Addr::from(sid).to_string())
        .collect();
    let name = match header.routing_type {
        srh::ROUTING_TYPE => format!("SRH <{}>", sids.join(", ")),
        other => format!("Routing type {other}"),
    };
    let line = format!("{name} segments-left {}", header.segments_left);
    Some((
        line,
        header.total_length(),
        Layer::Protocol(header.next_header),
    ))
}

fn fragment(bytes: &[u8]) -> Line {
    let header = FragmentHeader::at(bytes, 0)?;
    let line = format!(
        "Fragment offset {}{}",
        header.offset(),
        if header.more() { ", more" } else { "" }
    );
    let next = if header.offset() == 0 {
        Layer::Protocol(header.next_header)
    } else {
        Layer::Payload
    };
    Some((line, FragmentHeader::LEN, next))
}

fn options(name: &str, bytes: &[u8]) -> Line {
    let &[next, length] = bytes.first_chunk()?;
    Some((
        name.into(),
        8 + 8 * usize::from(length),
        Layer::Protocol(next),
    ))
}

fn icmpv6(bytes: &[u8]) -> Line {
    let IcmpHeader {
        kind,
        code,
        parameter,
        ..
    } = *IcmpHeader::at(bytes, 0)?;
    let meaning = match kind {
        v6::UNREACHABLE => format!("Destination Unreachable code {code}, quoting"),
        v6::TOO_BIG => format!("Packet Too Big mtu {parameter}, quoting"),
        v6::TIME_EXCEEDED => format!("Time Exceeded code {code}, quoting"),
        v6::PARAMETER_PROBLEM => {
            format!("Parameter Problem code {code} pointer {parameter}, quoting")
        }
        v6::ECHO_REQUEST => "Echo Request".into(),
        v6::ECHO_REPLY => "Echo Reply".into(),
        _ => format!("type {kind} code {code}"),
    };
    let next = if kind < v6::ECHO_REQUEST {
        Layer::Protocol(protocol::IPV6)
    } else {
        Layer::Payload
    };
    Some((format!("ICMPv6 {meaning}"), IcmpHeader::LEN, next))
}

fn ports(name: &str, length: usize, bytes: &[u8]) -> Line {
    let &[a, b, c, d] = bytes.first_chunk()?;
    Some((
        format!(
            "{name} {} > {}",
            u16::from_be_bytes([a, b]),
            u16::from_be_bytes([c, d])
        ),
        length,
        Layer::Payload,
    ))
}
