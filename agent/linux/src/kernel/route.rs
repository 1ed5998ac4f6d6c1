//! Routes, in every table.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteMessage, RouteNextHop,
    RouteNextHopFlags, RouteScope, RouteType, RouteVia,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use super::OURS;
use crate::netlink::{Failure, Netlink, Request};
use crate::{MAIN_TABLE, PROTOCOL};

const HEADER_LEN: usize = 12;
/// `RTA_*`: `DST`, `OIF`, `GATEWAY`, `PRIORITY`, `MULTIPATH`, `TABLE`, `VIA` and `ENCAP_TYPE`.
const ATTRIBUTES: [u16; 8] = [1, 4, 5, 6, 9, 15, 18, 21];
const LOCAL_TABLE: u32 = 255;
const LOOPBACK_IFINDEX: u32 = 1;
/// Behind connected routes, ahead of router advertisements, and no other program's default.
const METRIC: u32 = 512;

/// A table and a prefix in it.
pub type Key = (u32, IpNet);

/// One of Linux's routes to a prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub kind: RouteKind,
    /// Who added it: an `RTPROT_*` number.
    pub protocol: u8,
    pub metric: u32,
}

/// What a route does with a packet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RouteKind {
    /// Forwards it, by the next hops whose links are up.
    Unicast(Vec<NextHop>),
    /// Delivers it to this host.
    Local,
    Blackhole,
    /// Also stands for what only the kernel can follow, such as a lightweight tunnel.
    Unreachable,
    Prohibit,
}

/// One way onward.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NextHop {
    pub ifindex: u32,
    /// `None` where the destination is on the link. An IPv4 route may have an IPv6 gateway.
    pub gateway: Option<IpAddr>,
    /// From 1 to 256.
    pub weight: u16,
}

/// Tells a hook from its header alone, because there may be very many.
pub fn is_hook(payload: &[u8]) -> bool {
    matches!(payload, [_, _, _, _, table, PROTOCOL, ..] if u32::from(*table) != MAIN_TABLE)
}

/// Accepts the routes that a forwarded unicast packet can take by its destination alone.
pub fn parse(payload: &[u8]) -> Option<(Key, Route)> {
    parse_any_scope(payload).filter(
        |((_, prefix), _)| !matches!(prefix.addr(), IpAddr::V6(ip) if ip.is_unicast_link_local()),
    )
}

fn parse_any_scope(payload: &[u8]) -> Option<(Key, Route)> {
    let message: RouteMessage = super::parse_only(payload, HEADER_LEN, &ATTRIBUTES)?;
    let header = &message.header;
    let mut destination = match header.address_family {
        AddressFamily::Inet => IpAddr::V4(Ipv4Addr::UNSPECIFIED),
        AddressFamily::Inet6 => IpAddr::V6(Ipv6Addr::UNSPECIFIED),
        _ => return None,
    };
    let (mut table, mut metric) = (u32::from(header.table), 0);
    for attribute in &message.attributes {
        match attribute {
            RouteAttribute::Destination(address) => destination = ip(address)?,
            RouteAttribute::Table(id) => table = *id,
            RouteAttribute::Priority(priority) => metric = *priority,
            _ => {}
        }
    }
    let prefix = IpNet::new(destination, header.destination_prefix_length).ok()?;
    if table == LOCAL_TABLE || is_conditional(header) {
        return None;
    }
    let route = Route {
        kind: kind(&message)?,
        protocol: header.protocol.into(),
        metric,
    };
    Some(((table, prefix), route))
}

fn is_conditional(header: &RouteHeader) -> bool {
    header.source_prefix_length != 0 || header.tos != 0 || header.flags.contains(RouteFlags::Cloned)
}

fn kind(message: &RouteMessage) -> Option<RouteKind> {
    Some(match message.header.kind {
        RouteType::Unicast => next_hops(message).map_or(RouteKind::Unreachable, RouteKind::Unicast),
        RouteType::Local => RouteKind::Local,
        RouteType::BlackHole => RouteKind::Blackhole,
        RouteType::Unreachable | RouteType::Throw => RouteKind::Unreachable,
        RouteType::Prohibit => RouteKind::Prohibit,
        _ => return None,
    })
}

fn next_hops(message: &RouteMessage) -> Option<Vec<NextHop>> {
    let multipath = (message.attributes.iter()).find_map(|attribute| match attribute {
        RouteAttribute::MultiPath(hops) => Some(hops),
        _ => None,
    });
    let Some(hops) = multipath else {
        let down = RouteFlags::Dead | RouteFlags::Linkdown;
        let hop = next_hop(0, 1, &message.attributes)?;
        return Some(Vec::from_iter(
            (!message.header.flags.intersects(down)).then_some(hop),
        ));
    };
    let down = RouteNextHopFlags::Dead | RouteNextHopFlags::Linkdown;
    (hops.iter())
        .filter(|hop| !hop.flags.intersects(down))
        .map(|hop| {
            next_hop(
                hop.interface_index,
                u16::from(hop.hops) + 1,
                &hop.attributes,
            )
        })
        .collect()
}

fn next_hop(mut ifindex: u32, weight: u16, attributes: &[RouteAttribute]) -> Option<NextHop> {
    let mut gateway = None;
    for attribute in attributes {
        match attribute {
            RouteAttribute::Oif(index) => ifindex = *index,
            RouteAttribute::Gateway(address) => gateway = ip(address),
            RouteAttribute::Via(RouteVia::Inet6(address)) => gateway = Some((*address).into()),
            RouteAttribute::EncapType(_) => return None,
            _ => {}
        }
    }
    // Without `nexthop_compat_mode`, a route names its next-hop object and nothing of the hop.
    (ifindex != 0).then_some(NextHop {
        ifindex,
        gateway,
        weight,
    })
}

fn ip(address: &RouteAddress) -> Option<IpAddr> {
    match address {
        RouteAddress::Inet(ip) => Some((*ip).into()),
        RouteAddress::Inet6(ip) => Some((*ip).into()),
        _ => None,
    }
}

/// Lists the routes that packets can take, hooks aside.
pub fn dump(netlink: &mut Netlink) -> Result<Vec<(Key, Route)>, Failure> {
    let get = RouteNetlinkMessage::GetRoute(Default::default());
    netlink.dump(get, |raw| if is_hook(raw) { None } else { parse(raw) })
}

/// Lists the routes that Segue added.
pub fn dump_ours(netlink: &mut Netlink) -> Result<Vec<(Key, Route)>, Failure> {
    let get = RouteNetlinkMessage::GetRoute(Default::default());
    netlink.dump(get, |raw| match raw {
        [_, _, _, _, _, PROTOCOL, ..] => parse_any_scope(raw),
        _ => None,
    })
}

/// An interface index of 0 in a next hop lets Linux find the link.
pub fn add(key: Key, kind: &RouteKind, replace: bool) -> Request {
    let mut message = message(key);
    message.header.kind = match kind {
        RouteKind::Unicast(hops) => {
            if hops.iter().all(|hop| hop.gateway.is_none()) {
                message.header.scope = RouteScope::Link;
            }
            message.attributes.extend(hop_attributes(hops));
            RouteType::Unicast
        }
        RouteKind::Local => {
            message.header.scope = RouteScope::Host;
            (message.attributes).push(RouteAttribute::Oif(LOOPBACK_IFINDEX));
            RouteType::Local
        }
        RouteKind::Blackhole => RouteType::BlackHole,
        RouteKind::Unreachable => RouteType::Unreachable,
        RouteKind::Prohibit => RouteType::Prohibit,
    };
    let flags = NLM_F_CREATE | if replace { NLM_F_REPLACE } else { NLM_F_EXCL };
    Request(RouteNetlinkMessage::NewRoute(message), flags)
}

fn hop_attributes(hops: &[NextHop]) -> Vec<RouteAttribute> {
    let gateway = |hop: &NextHop| hop.gateway.map(|ip| RouteAttribute::Gateway(ip.into()));
    if let [hop] = hops {
        let link = (hop.ifindex != 0).then_some(RouteAttribute::Oif(hop.ifindex));
        return link.into_iter().chain(gateway(hop)).collect();
    }
    let paths = hops.iter().map(|hop| {
        let mut path = RouteNextHop::default();
        path.interface_index = hop.ifindex;
        path.attributes.extend(gateway(hop));
        path
    });
    vec![RouteAttribute::MultiPath(paths.collect())]
}

/// Names our protocol and metric, so Linux cannot match another program's route.
pub fn remove(key: Key) -> Request {
    let mut message = message(key);
    message.header.scope = RouteScope::NoWhere;
    Request(RouteNetlinkMessage::DelRoute(message), 0)
}

fn message((table, prefix): Key) -> RouteMessage {
    let mut message = RouteMessage::default();
    message.header.address_family = super::family(prefix.addr());
    message.header.destination_prefix_length = prefix.prefix_len();
    message.header.protocol = OURS;
    message.attributes = vec![
        RouteAttribute::Table(table),
        RouteAttribute::Destination(prefix.addr().into()),
        RouteAttribute::Priority(METRIC),
    ];
    message
}

#[cfg(test)]
mod tests {
    use netlink_packet_core::{DefaultNla, Emitable};
    use netlink_packet_route::route::{RouteLwEnCapType, RouteLwTunnelEncap};

    use super::*;

    /// Not every kernel has `seg6`, so this message is made here.
    #[test]
    fn a_seg6_route_whose_srh_has_a_tlv_is_unreachable() {
        const SEG6_IPTUNNEL_SRH: u16 = 1;
        let (mode, header, segment) = (1u32.to_ne_bytes(), [0, 3, 4, 0, 0, 0, 0, 0], [0xfc; 16]);
        let tunnel = [&mode[..], &header, &segment, &[4, 6, 0, 0, 0, 0, 0, 0]].concat();
        let tunnel = RouteLwTunnelEncap::Other(DefaultNla::new(SEG6_IPTUNNEL_SRH, tunnel));
        let key = (MAIN_TABLE, "fc00::/32".parse().unwrap());
        let mut message = message(key);
        message.header.kind = RouteType::Unicast;
        message.attributes.extend([
            RouteAttribute::Oif(2),
            RouteAttribute::Encap(vec![tunnel]),
            RouteAttribute::EncapType(RouteLwEnCapType::Seg6),
        ]);
        let mut payload = vec![0; message.buffer_len()];
        message.emit(&mut payload);
        let found = parse(&payload).map(|(key, route)| (key, route.kind));
        assert_eq!(found, Some((key, RouteKind::Unreachable)));
    }
}
