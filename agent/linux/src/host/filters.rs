//! Keeps Linux off the packets that are the worker's whatever their destination: those of VPNs, and
//! those that match a flow rule.

use std::collections::HashMap;
use std::net::{Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use segue_dataplane::io::nftables::Test::{
    Destination, DestinationType, Ipv6, Protocol, Source, Upper,
};
use segue_dataplane::io::nftables::Verdict::{Accept, Drop, Goto};
use segue_dataplane::io::nftables::{Filter, Nftables, Rule, Test};

use super::{Host, Subject, Vpn};
use crate::MAIN_TABLE;
use crate::netlink::Failure;

const VPN_TABLE: &str = "segue-vpns";
const FLOW_TABLE: &str = "segue-flows";
/// In the ledger, under a table's name: Linux may have it.
const WRITTEN: &str = "nftables";

const ICMP: u8 = 1;
const ICMPV6: u8 = 58;
const TCP_UDP_SCTP: [u8; 3] = [6, 17, 132];
const ECHO: u8 = 8;
const PARAMETER_PROBLEM: u8 = 4;
const ECHO_V6: u8 = 128;
const NEIGHBOUR_SOLICITATION: u8 = 135;
const NEIGHBOUR_ADVERTISEMENT: u8 = 136;
const HOP_BY_HOP: u8 = 0;
/// Where an IPv6 header has it. The hop limit follows.
const NEXT_HEADER: u32 = 6;
/// Where an ICMPv6 error starts to quote a packet.
const QUOTE: u32 = 8;
/// `RTN_LOCAL`.
const LOCAL: u32 = 2;
/// With `RTN_BROADCAST` and `RTN_ANYCAST`.
const FOR_THE_HOST: [u32; 3] = [LOCAL, 3, 4];

const LINK_LOCAL: IpNet = v6(0xfe80, 10);
const LINK_MULTICAST: IpNet = v6(0xff02, 16);
/// The destinations that are never forwarded.
const ON_THE_LINK: [IpNet; 5] = [
    LINK_LOCAL,
    v6(0xff00, 8),
    v4([169, 254, 0, 0], 16),
    v4([224, 0, 0, 0], 4),
    v4([255; 4], 32),
];

/// What a flow rule matches. `None` matches anything.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    pub interface: Option<String>,
    pub source: Option<IpNet>,
    pub destination: Option<IpNet>,
    pub dscp: Option<u8>,
    pub protocol: Option<u8>,
    pub source_port: Option<u16>,
    pub destination_port: Option<u16>,
}

#[derive(Default)]
pub(super) struct Filters {
    /// It owns tables, so it stays open.
    nftables: Option<Nftables>,
    written: HashMap<&'static str, Filter>,
    /// `None` until we are first told.
    flows: Option<Vec<Flow>>,
    flow_fault: Option<String>,
}

impl Host {
    /// Keeps Linux from forwarding these flows from attached ports.
    pub fn set_flows(&mut self, flows: Vec<Flow>) {
        self.filters.flows = Some(flows);
        self.sync_flow_filter();
    }

    /// Why Linux forwards them too, if it does.
    pub fn flow_fault(&self) -> Option<&str> {
        self.filters.flow_fault.as_deref()
    }

    pub(super) fn sync_vpn_filter(&mut self) {
        let mut filter = Filter::default();
        let vpns = (self.vpns.by_name.iter()).filter(|(_, vpn)| !vpn.interfaces.is_empty());
        for (name, vpn) in vpns {
            let chain = match self.lacks_vrfs {
                true => "neighbours".into(),
                false => format!("table-{}", vpn.table),
            };
            let links = vpn.interfaces.iter().filter(|it| is_link_name(it));
            (filter.links).extend(links.map(|link| (link.clone(), chain.clone())));
            (filter.chains.entry(chain)).or_insert_with(|| self.vpn_rules(name, vpn));
        }
        // Linux judges hop-by-hop options before any filter, and would complain by the main table.
        if self.lacks_vrfs {
            let about_options = vec![
                Protocol(ICMPV6),
                Upper(0, vec![PARAMETER_PROBLEM]),
                Upper(QUOTE + NEXT_HEADER, vec![HOP_BY_HOP]),
            ];
            filter.output.push((about_options, Drop));
        }
        if let Err(failure) = self.write_filter(VPN_TABLE, filter) {
            tracing::warn!(%failure, "cannot write the nftables table {VPN_TABLE}");
            let vpns = self.vpns.by_name.iter();
            for (name, _) in vpns.filter(|(_, vpn)| !vpn.interfaces.is_empty()) {
                let action = "keep Linux off its packets with nftables";
                (self.faults).fail(Subject::Interface(name.clone()), action, &failure);
            }
        }
    }

    /// The worker answers pings of a gateway. Without a VRF Linux could not tell whom else it would
    /// be answering, so it hears only its neighbours.
    fn vpn_rules(&self, name: &str, vpn: &Vpn) -> Vec<Rule> {
        let icmp = |protocol, kind| vec![Protocol(protocol), Upper(0, vec![kind])];
        let mut rules = Vec::new();
        if self.lacks_vrfs {
            let on_link = vec![Source(LINK_LOCAL), Destination(LINK_LOCAL)];
            // Linux would answer a packet that only looks like these with an error, by the main table.
            for kind in [NEIGHBOUR_SOLICITATION, NEIGHBOUR_ADVERTISEMENT] {
                let is_direct = Ipv6(NEXT_HEADER, vec![ICMPV6, u8::MAX]);
                for to in [Destination(LINK_MULTICAST), DestinationType(LOCAL)] {
                    rules.push((vec![is_direct.clone(), Upper(0, vec![kind]), to], Accept));
                }
            }
            rules.push(([on_link, icmp(ICMPV6, ECHO_V6)].concat(), Accept));
        } else {
            let links = vpn.interfaces.iter().map(String::as_str).chain([name]);
            let own = links.flat_map(|link| self.routable_addresses(link));
            rules.extend(ON_THE_LINK.map(accept_to));
            rules.extend([(icmp(ICMP, ECHO), Drop), (icmp(ICMPV6, ECHO_V6), Drop)]);
            rules.extend(own.map(|own| accept_to(own.address.addr().into())));
        }
        rules.push((Vec::new(), Drop));
        rules
    }

    pub(super) fn sync_flow_filter(&mut self) {
        let Some(flows) = &self.filters.flows else {
            return;
        };
        let mut filter = Filter::default();
        let ports = (self.present()).filter(|(_, config)| config.attached && !flows.is_empty());
        for (link, _) in ports {
            let tables = (self.wiring.get(&link.ifindex)).map(|it| [it.ipv4_table, it.ipv6_table]);
            let chain = match tables.map(|tables| tables.map(|table| table == MAIN_TABLE)) {
                Some([true, true]) => "flows",
                Some([true, false]) => "ipv4-flows",
                Some([false, true]) => "ipv6-flows",
                _ => continue,
            };
            filter.links.insert(link.name.clone(), chain.into());
        }
        if !filter.links.is_empty() {
            let matches = flows.iter().flat_map(Flow::tests);
            let only = |family| vec![(vec![Destination(family)], Goto("flows"))];
            let mut verdicts = Vec::from(ON_THE_LINK.map(accept_to));
            verdicts.extend(FOR_THE_HOST.map(|kind| (vec![DestinationType(kind)], Accept)));
            verdicts.push((Vec::new(), Drop));
            let chains = [
                ("flows", matches.map(|it| (it, Goto("matched"))).collect()),
                ("ipv4-flows", only(v4([0; 4], 0))),
                ("ipv6-flows", only(v6(0, 0))),
                ("matched", verdicts),
            ];
            filter.chains = chains.map(|(name, rules)| (name.into(), rules)).into();
        }
        let failure = self.write_filter(FLOW_TABLE, filter).err();
        self.filters.flow_fault = failure.map(|failure| {
            tracing::warn!(%failure, "cannot write the nftables table {FLOW_TABLE}");
            format!("cannot keep Linux off their packets with nftables: {failure}")
        });
    }

    /// A node that has never had a filter never talks to nftables.
    fn write_filter(&mut self, table: &'static str, filter: Filter) -> Result<(), Failure> {
        let (entry, is_empty) = (format!("nft/{table}"), filter.links.is_empty());
        let may_exist = self.ledger.original(&entry, WRITTEN).is_some();
        if self.filters.written.get(table) == Some(&filter) || (is_empty && !may_exist) {
            return Ok(());
        }
        self.ledger.claim();
        self.ledger.remember(&entry, WRITTEN, 1);
        let nftables = match &mut self.filters.nftables {
            Some(open) => open,
            closed => closed.insert(Nftables::open()?),
        };
        nftables.replace(table, &filter)?;
        self.filters.written.insert(table, filter);
        if is_empty {
            self.ledger.forget(&entry, WRITTEN);
        }
        Ok(())
    }
}

impl Flow {
    /// A packet matches if it passes all the tests of any one list.
    fn tests(&self) -> Vec<Vec<Test>> {
        if self.interface.as_ref().is_some_and(|it| !is_link_name(it)) {
            return Vec::new();
        }
        let port = |offset, port: Option<u16>| Some(Upper(offset, port?.to_be_bytes().into()));
        let ports = [port(0, self.source_port), port(2, self.destination_port)];
        let protocols = match self.protocol {
            None if ports != [None, None] => TCP_UDP_SCTP.map(Some).into(),
            protocol => vec![protocol],
        };
        let dscps = match self.dscp {
            Some(value) => [false, true]
                .map(|ipv6| Some(Test::Dscp { ipv6, value }))
                .into(),
            None => vec![None],
        };
        let mut lists = Vec::new();
        for protocol in protocols {
            for dscp in &dscps {
                let header = [
                    self.interface.clone().map(Test::Link),
                    self.source.map(Source),
                    self.destination.map(Destination),
                    dscp.clone(),
                    protocol.map(Protocol),
                ];
                lists.push(header.into_iter().chain(ports.clone()).flatten().collect());
            }
        }
        lists
    }
}

fn is_link_name(name: &str) -> bool {
    (1..16).contains(&name.len())
}

fn accept_to(prefix: IpNet) -> Rule {
    (vec![Destination(prefix)], Accept)
}

const fn v4([a, b, c, d]: [u8; 4], length: u8) -> IpNet {
    IpNet::V4(Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, d), length))
}

const fn v6(first: u16, length: u8) -> IpNet {
    let address = Ipv6Addr::new(first, 0, 0, 0, 0, 0, 0, 0);
    IpNet::V6(Ipv6Net::new_assert(address, length))
}
