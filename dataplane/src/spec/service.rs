//! VPNs, and the routes and rules that bring traffic into policies.

use std::net::{IpAddr, Ipv6Addr};
use std::ops::RangeInclusive;

use ipnet::IpNet;

use super::PolicyKey;

/// A table whose ports are the worker's alone. Its key is the table's number.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Vpn {
    /// The node's own addresses in it: its sites' gateways.
    pub addresses: Vec<IpAddr>,
    /// Linux hears only neighbour discovery from its ports, so the worker takes all else for these
    /// addresses. Otherwise it takes only whole pings.
    pub is_sole_host: bool,
}

/// A prefix behind another node. Its key is its table and its prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServiceRoute {
    /// It follows the policy's SIDs. Only a route of the main table can do without.
    pub service_sid: Option<Ipv6Addr>,
    /// The number of its [`PolicyChoice`]; 0 for none.
    pub choice: u64,
}

impl ServiceRoute {
    /// A route to this SID, by the policies of this choice.
    pub fn new(service_sid: Option<Ipv6Addr>, choice: u64) -> Self {
        Self {
            service_sid,
            choice,
        }
    }
}

/// The policies that some service routes may take, whether they exist or not (RFC 9256 8.4, 8.8).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PolicyChoice {
    /// Best first. The first that has a usable path, or that drops without one, gets the traffic.
    pub policies: Vec<PolicyKey>,
    /// Leave the first SID out of the SRH.
    pub reduced: bool,
}

impl PolicyChoice {
    /// A choice among these, with a full SRH.
    pub fn new(policies: Vec<PolicyKey>) -> Self {
        Self {
            policies,
            reduced: false,
        }
    }
}

/// Steers the packets that match every field that is given (RFC 9256 8.6).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowRule {
    /// What it is counted under.
    pub name: String,
    /// The policy to enter.
    pub policy: PolicyKey,
    /// Leave the first SID out of the SRH.
    pub reduced: bool,
    /// The port that they arrive by. Without it, any port of the main table.
    pub interface: Option<String>,
    /// Holds their source.
    pub source: Option<IpNet>,
    /// Holds their destination.
    pub destination: Option<IpNet>,
    /// Their code point.
    pub dscp: Option<u8>,
    /// Their upper layer.
    pub protocol: Option<u8>,
    /// Of TCP, UDP or SCTP. Only a first fragment has ports.
    pub source_ports: Option<RangeInclusive<u16>>,
    /// Likewise.
    pub destination_ports: Option<RangeInclusive<u16>>,
}

impl FlowRule {
    /// A rule that matches everything.
    pub fn new(name: impl Into<String>, policy: PolicyKey) -> Self {
        Self {
            name: name.into(),
            policy,
            reduced: false,
            interface: None,
            source: None,
            destination: None,
            dscp: None,
            protocol: None,
            source_ports: None,
            destination_ports: None,
        }
    }
}
