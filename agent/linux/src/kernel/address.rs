//! The host's own addresses.

use ipnet::IpNet;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::address::{
    AddressAttribute, AddressHeaderFlags, AddressMessage, AddressProtocol,
};

use crate::netlink::{Failure, Netlink, Request};

const HEADER_LEN: usize = 8;
/// `IFA_ADDRESS`, `IFA_LOCAL` and `IFA_PROTO`.
const ATTRIBUTES: [u16; 3] = [1, 2, 11];
const OURS: AddressAttribute = AddressAttribute::Protocol(AddressProtocol::Other(crate::PROTOCOL));

/// An address of this host.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Address {
    pub ifindex: u32,
    /// The address, with the length of its subnet.
    pub address: IpNet,
    /// Whether Segue added it.
    pub ours: bool,
}

pub fn parse(payload: &[u8]) -> Option<Address> {
    let message: AddressMessage = super::parse_only(payload, HEADER_LEN, &ATTRIBUTES)?;
    let mut ip = None;
    for attribute in &message.attributes {
        match attribute {
            // Where both are given, `Address` is the far end of a point-to-point link.
            AddressAttribute::Local(local) => ip = Some(*local),
            AddressAttribute::Address(address) => ip = ip.or(Some(*address)),
            _ => {}
        }
    }
    Some(Address {
        ifindex: message.header.index,
        address: IpNet::new(ip?, message.header.prefix_len).ok()?,
        ours: message.attributes.contains(&OURS),
    })
}

pub fn dump(netlink: &mut Netlink) -> Result<Vec<Address>, Failure> {
    netlink.dump(RouteNetlinkMessage::GetAddress(Default::default()), parse)
}

/// Skips duplicate address detection, so that the address works when the commit returns.
pub fn add(ifindex: u32, address: IpNet) -> Request {
    let mut message = message(ifindex, address);
    message.header.flags = AddressHeaderFlags::Nodad;
    message.attributes.push(OURS);
    let flags = NLM_F_CREATE | NLM_F_EXCL;
    Request(RouteNetlinkMessage::NewAddress(message), flags)
}

pub fn remove(ifindex: u32, address: IpNet) -> Request {
    let message = message(ifindex, address);
    Request(RouteNetlinkMessage::DelAddress(message), 0)
}

fn message(ifindex: u32, address: IpNet) -> AddressMessage {
    let mut message = AddressMessage::default();
    message.header.family = super::family(address.addr());
    message.header.index = ifindex;
    message.header.prefix_len = address.prefix_len();
    message.attributes = vec![
        AddressAttribute::Local(address.addr()),
        AddressAttribute::Address(address.addr()),
    ];
    message
}
