//! The kernel's objects as plain values, and the rtnetlink messages that read and write them.

pub mod address;
pub mod link;
pub mod neighbour;
pub mod route;
pub mod rule;

use std::net::IpAddr;

use netlink_packet_route::AddressFamily;
use netlink_packet_route::route::RouteProtocol;

const OURS: RouteProtocol = RouteProtocol::Other(crate::PROTOCOL);

fn family(address: IpAddr) -> AddressFamily {
    match address {
        IpAddr::V4(_) => AddressFamily::Inet,
        IpAddr::V6(_) => AddressFamily::Inet6,
    }
}
