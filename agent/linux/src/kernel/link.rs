//! Network interfaces.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NlasIterator, parse_u32};
use netlink_packet_route::link::{
    InfoData, InfoKind, InfoVeth, LinkAttribute, LinkExtentMask, LinkFlags, LinkHeader, LinkInfo,
    LinkLayerType, LinkMessage,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use crate::Mac;
use crate::netlink::{Failure, Netlink, Request, text};

const HEADER_LEN: usize = 16;
const IFLA_ADDRESS: u16 = 1;
const IFLA_IFNAME: u16 = 3;
const IFLA_MTU: u16 = 4;
const IFLA_STATS64: u16 = 23;

/// A network interface, as Linux has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub ifindex: u32,
    pub name: String,
    pub kind: LinkKind,
    /// All zero on a link without an Ethernet address.
    pub mac: Mac,
    pub mtu: u32,
    /// Administratively up.
    pub enabled: bool,
    /// Enabled, with a carrier: it can carry packets.
    pub up: bool,
}

/// The framing of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkKind {
    Ethernet,
    Loopback,
    Other,
}

/// Linux's counters for a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    pub in_packets: u64,
    pub out_packets: u64,
    pub in_octets: u64,
    pub out_octets: u64,
    pub in_errors: u64,
    pub out_errors: u64,
    pub in_discards: u64,
    pub out_discards: u64,
    pub in_multicast_packets: u64,
}

/// One end of a veth pair to be made.
pub struct VethEnd<'a> {
    pub name: &'a str,
    pub ifindex: u32,
    pub mtu: u32,
    pub namespace: BorrowedFd<'a>,
}

/// Makes a veth pair, down at both ends.
pub fn add_veth(ends: [VethEnd; 2]) -> io::Result<()> {
    let [mut near, far] = ends.map(|end| {
        let mut message = message(end.ifindex);
        message.attributes = vec![
            LinkAttribute::IfName(end.name.into()),
            LinkAttribute::Mtu(end.mtu),
            LinkAttribute::NetNsFd(end.namespace.as_raw_fd()),
        ];
        message
    });
    near.attributes.push(LinkAttribute::LinkInfo(vec![
        LinkInfo::Kind(InfoKind::Veth),
        LinkInfo::Data(InfoData::Veth(InfoVeth::Peer(far))),
    ]));
    let flags = NLM_F_CREATE | NLM_F_EXCL;
    Ok(Netlink::open()?.request(Request(RouteNetlinkMessage::NewLink(near), flags))?)
}

/// Reads the counters of a link now.
pub fn statistics(ifindex: u32) -> io::Result<Statistics> {
    let mut statistics = None;
    let request = Request(RouteNetlinkMessage::GetLink(message(ifindex)), 0);
    Netlink::open()?.query(request, |reply| {
        statistics = parse_statistics(reply.payload)
    })?;
    statistics.ok_or_else(|| io::ErrorKind::NotFound.into())
}

fn parse_statistics(payload: &[u8]) -> Option<Statistics> {
    let (counters, _) = attribute(payload, IFLA_STATS64)?.as_chunks();
    let mut counters = counters.iter().copied().map(u64::from_ne_bytes);
    // The fields are in the order of `struct rtnl_link_stats64`.
    Some(Statistics {
        in_packets: counters.next()?,
        out_packets: counters.next()?,
        in_octets: counters.next()?,
        out_octets: counters.next()?,
        in_errors: counters.next()?,
        out_errors: counters.next()?,
        in_discards: counters.next()?,
        out_discards: counters.next()?,
        in_multicast_packets: counters.next()?,
    })
}

/// Picks single attributes, so that a driver's unusual ones cannot hide a link from us.
fn attribute(payload: &[u8], kind: u16) -> Option<&[u8]> {
    let attribute = NlasIterator::new(payload.get(HEADER_LEN..)?)
        .map_while(Result::ok)
        .find(|attribute| attribute.kind() == kind)?;
    let length = usize::from(attribute.length());
    attribute.into_inner().get(4..length)
}

pub fn parse(payload: &[u8]) -> Option<Link> {
    let header = LinkHeader::parse(payload).ok()?;
    // A bridge reports its ports joining and leaving with the same message types.
    if header.interface_family != AddressFamily::Unspec {
        return None;
    }
    let mac = attribute(payload, IFLA_ADDRESS).and_then(|mac| mac.try_into().ok());
    Some(Link {
        ifindex: header.index,
        name: text(attribute(payload, IFLA_IFNAME)?),
        kind: match header.link_layer_type {
            LinkLayerType::Ether => LinkKind::Ethernet,
            LinkLayerType::Loopback => LinkKind::Loopback,
            _ => LinkKind::Other,
        },
        mac: mac.unwrap_or_default(),
        mtu: parse_u32(attribute(payload, IFLA_MTU)?).ok()?,
        enabled: header.flags.contains(LinkFlags::Up),
        up: (header.flags).contains(LinkFlags::Running | LinkFlags::LowerUp),
    })
}

pub fn dump(netlink: &mut Netlink) -> Result<Vec<Link>, Failure> {
    // Only with a mask does Linux make room for the largest link; else the dump ends at that one.
    let mut all = message(0);
    (all.attributes).push(LinkAttribute::ExtMask(vec![LinkExtentMask::SkipStats]));
    netlink.dump(RouteNetlinkMessage::GetLink(all), parse)
}

pub fn set_enabled(ifindex: u32, enabled: bool) -> Request {
    let mut message = message(ifindex);
    message.header.change_mask = LinkFlags::Up;
    message.header.flags.set(LinkFlags::Up, enabled);
    Request(RouteNetlinkMessage::SetLink(message), 0)
}

pub fn set_mtu(ifindex: u32, mtu: u32) -> Request {
    let mut message = message(ifindex);
    message.attributes.push(LinkAttribute::Mtu(mtu));
    Request(RouteNetlinkMessage::SetLink(message), 0)
}

fn message(ifindex: u32) -> LinkMessage {
    let mut message = LinkMessage::default();
    message.header.index = ifindex;
    message
}
