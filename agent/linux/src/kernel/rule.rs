//! The policy-routing rules that send a port's packets through the hook table.

use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, Parseable};
use netlink_packet_route::rule::{RuleAction, RuleAttribute, RuleMessage};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use super::OURS;
use crate::HOOK_TABLE;
use crate::netlink::{Failure, Netlink, Request};

/// After the `local` table, at 0, so the host's own addresses stay the host's.
const PRIORITY: u32 = 10;

/// `iif <port> lookup <hook table>`, for one address family.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rule {
    pub port: String,
    pub ipv6: bool,
}

impl Rule {
    pub fn add(&self) -> Request {
        let flags = NLM_F_CREATE | NLM_F_EXCL;
        Request(RouteNetlinkMessage::NewRule(self.message()), flags)
    }

    pub fn remove(&self) -> Request {
        Request(RouteNetlinkMessage::DelRule(self.message()), 0)
    }

    fn message(&self) -> RuleMessage {
        let mut message = RuleMessage::default();
        message.header.family = match self.ipv6 {
            true => AddressFamily::Inet6,
            false => AddressFamily::Inet,
        };
        message.header.action = RuleAction::ToTable;
        message.attributes = vec![
            RuleAttribute::Iifname(self.port.clone()),
            RuleAttribute::Priority(PRIORITY),
            RuleAttribute::Table(HOOK_TABLE),
            RuleAttribute::Protocol(OURS),
        ];
        message
    }
}

/// Lists the rules that Segue added.
pub fn dump(netlink: &mut Netlink) -> Result<Vec<Rule>, Failure> {
    netlink.dump(RouteNetlinkMessage::GetRule(Default::default()), parse)
}

fn parse(payload: &[u8]) -> Option<Rule> {
    let message = RuleMessage::parse(payload).ok()?;
    let ours = message.attributes.contains(&RuleAttribute::Protocol(OURS));
    let ipv6 = message.header.family == AddressFamily::Inet6;
    (message.attributes.into_iter()).find_map(|attribute| match attribute {
        RuleAttribute::Iifname(port) if ours => Some(Rule { port, ipv6 }),
        _ => None,
    })
}
