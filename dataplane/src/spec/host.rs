//! The node's settings, and what is mirrored from Linux.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// An Ethernet address.
pub type Mac = [u8; 6];

/// Linux's main routing table.
pub const MAIN_TABLE: u32 = 254;

/// Settings of the whole node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settings {
    /// The source of tunnels and of ICMPv6 errors.
    pub source_address: Option<Ipv6Addr>,
    /// The hop limit of the headers that we make.
    pub hop_limit: u8,
    /// Copy the hop limit into a tunnel, and back out of it.
    pub propagate_hop_limit: bool,
    /// ICMP errors and relayed messages a second.
    pub icmp_rate: u32,
    /// How many of them may go at once.
    pub icmp_burst: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            source_address: None,
            hop_limit: 64,
            propagate_hop_limit: false,
            icmp_rate: 1000,
            icmp_burst: 100,
        }
    }
}

/// A configured Ethernet interface that exists. Its key is `ifindex`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Port {
    /// Linux's index of the interface.
    pub ifindex: u32,
    /// The name by which SIDs and connections know it.
    pub name: String,
    /// Its own address.
    pub mac: Mac,
    /// The longest IP packet that it sends.
    pub mtu: u32,
    /// It is enabled and has a carrier.
    pub up: bool,
    /// No local SID is reachable from here (RFC 8754 5.1).
    pub external: bool,
    /// IPv4 packets that arrive here may be steered.
    pub forwards_ipv4: bool,
    /// IPv6 packets that arrive here may be steered.
    pub forwards_ipv6: bool,
    /// The source of ICMPv4 errors about packets that arrived here.
    pub ipv4_address: Option<Ipv4Addr>,
}

/// What a routing table does with a prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Route {
    /// Forward to one of these, chosen by flow.
    Via(Vec<NextHop>),
    /// Deliver to this host.
    Local,
    /// Drop in silence.
    Blackhole,
    /// Drop, and say that there is no route.
    Unreachable,
    /// Drop, and say that it is forbidden.
    Prohibit,
}

/// One way out for a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NextHop {
    /// The interface to leave by.
    pub ifindex: u32,
    /// The router to hand the packet to; `None` where the destination is on the link.
    pub gateway: Option<IpAddr>,
    /// Its share of the flows.
    pub weight: u32,
}
