//! The layout of the tables. In every record, all zeros means absent.

use std::net::IpAddr;

use ipnet::IpNet;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::criteria::Criteria;
use super::flag::Flag;
use super::store::{Fib, Key, Lpm, Map, Pool, ROOT, Registry, Target};
use crate::bfd::{AllowedSource, ReflectorConfig, SessionConfig, SessionStatus};
use crate::region::{COUNTERS, Ref, Slice};
use crate::spec::{Flavors, ListId, Mac, PolicyKey};
use crate::wire::{Address, Family};

/// Declares records: plain data with a fixed layout.
macro_rules! records {
    ($($(#[$meta:meta])* $vis:vis struct $name:ident $fields:tt)*) => {$(
        $(#[$meta])*
        #[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
        #[repr(C)]
        $vis struct $name $fields
    )*};
}

/// An enumeration for which every bit pattern is valid; its values are in the modules below.
pub(crate) type Kind = u8;

pub(crate) mod route {
    pub const SINGLE: u8 = 1;
    pub const MULTIPATH: u8 = 2;
    pub const LOCAL: u8 = 3;
    pub const BLACKHOLE: u8 = 4;
    pub const UNREACHABLE: u8 = 5;
    pub const PROHIBIT: u8 = 6;
}

pub(crate) mod action {
    /// End, End.X, End.T and End.IL.
    pub const ENDPOINT: u8 = 1;
    /// End.DX and End.DT.
    pub const DECAPSULATE: u8 = 2;
    /// End.B6.Encaps, with or without a relay.
    pub const BIND: u8 = 3;
}

pub(crate) mod leads_to {
    pub const TABLE: u8 = 1;
    pub const CIRCUIT: u8 = 2;
    pub const POLICY: u8 = 3;
    /// A policy, with a reduced SRH.
    pub const REDUCED_POLICY: u8 = 4;
}

records! {
    /// Numbers that change when a part of the tables does.
    #[derive(Debug, Default, PartialEq, Eq)]
    pub struct Stamps {
        /// The ports, with their VPNs and flow rules.
        pub ports: u64,
        /// The set of SIDs, steered prefixes and local addresses.
        pub prefixes: u64,
        /// BFD sessions, reflectors and the source address.
        pub bfd: u64,
    }

    pub(crate) struct Root {
        pub stamps: Stamps,
        /// Counts publications, from 1.
        pub version: u64,
        pub locals: Lpm<()>,
        pub sids: Lpm<Sid>,
        pub steering: Lpm<Steering>,
        /// By [`Mark`](crate::spec::Mark).
        pub marks: [Lpm<()>; 2],
        pub settings: Settings,
        pub main: Ref<Table>,
        /// How many SIDs, steered prefixes and routes there are.
        pub prefixes: u32,
        /// How many of the SIDs are relays.
        pub relays: u32,
        pub flow_rules: Slice<FlowRule>,
        /// Lists of the records that no route has, and of those that old readers may still count in.
        pub free_services: Ref<Service>,
        pub retired_services: Ref<Service>,
        pub choices: Registry<Choice>,
        pub tables: Registry<Table>,
        pub groups: Registry<Route>,
        pub ports: Registry<Port>,
        pub names: Registry<Name>,
        pub adjacencies: Registry<Adjacency>,
        pub connections: Registry<Circuit>,
        pub policies: Registry<Policy>,
        /// The source addresses that binding SIDs have of their own.
        pub sources: Registry<Source>,
        pub sessions: Registry<Session>,
        pub reflectors: Map<ReflectorConfig>,
        pub allowed_sources: Map<AllowedSource>,
        pub pool: Pool,
        /// The prefixes behind the latest steps of `stamps.prefixes`. See [`journal_slot`].
        pub journal: Slice<Key>,
    }

    pub(crate) struct Settings {
        pub source: [u8; 16],
        pub icmp_rate: u32,
        pub icmp_burst: u32,
        pub hop_limit: u8,
        pub propagate_hop_limit: Flag,
        pub padding: [u8; 2],
    }

    /// Found by interface index.
    pub(crate) struct Port {
        pub ifindex: u32,
        pub mtu: u32,
        pub name: Ref<Name>,
        pub ipv4_address: [u8; 4],
        pub mac: Mac,
        pub up: Flag,
        pub external: Flag,
        /// By [`Family`].
        pub forwards: [Flag; 2],
        pub routes_on: Flag,
        pub is_stacked: Flag,
        /// By [`Family`]; null for the main table.
        pub tables: [Ref<Table>; 2],
        pub vlans: Slice<u16>,
        pub only_sends: Flag,
        pub padding: [u8; 3],
    }

    /// The name of an interface, and the port that has it now.
    pub(crate) struct Name {
        pub port: Ref<Port>,
        pub text: Slice<u8>,
    }

    /// A neighbour, or the whole link where the address is unspecified. See [`adjacency_key`].
    pub(crate) struct Adjacency {
        pub port: Ref<Port>,
        /// A unit of state that the worker marks when it sends to the neighbour.
        pub used: u32,
        pub mac: Mac,
        pub resolved: Flag,
        pub on_link: Flag,
    }

    /// A routing table, found by Linux's number for it.
    pub(crate) struct Table {
        pub routes: Fib<Route>,
        pub number: u32,
        /// It is a VPN, or has service routes.
        pub has_more_than_routes: Flag,
        pub is_vpn: Flag,
        pub is_sole_host: Flag,
        pub padding: u8,
        pub services: Fib<Service>,
        /// A VPN's own addresses.
        pub gateways: Lpm<()>,
    }

    /// A service route, in half a cache line.
    pub(crate) struct Service {
        pub sid: [u8; 16],
        pub choice: Ref<Choice>,
        pub counter: u32,
        /// The offset of the next record that no route has, while this is one.
        pub next: u32,
        pub length: u8,
        pub has_sid: Flag,
        pub padding: [u8; 2],
    }

    /// The policies that some service routes may take, best first.
    pub(crate) struct Choice {
        /// A copy of the first.
        pub best: Ref<Policy>,
        pub policies: Slice<Ref<Policy>>,
        pub configured: Flag,
        pub reduced: Flag,
        pub padding: [u8; 2],
    }

    pub(crate) struct FlowRule {
        pub name: Key,
        pub text: Slice<u8>,
        pub criteria: Criteria,
        /// Null for every port of the main table.
        pub interface: Ref<Name>,
        pub policy: Ref<Policy>,
        pub counter: u32,
        pub reduced: Flag,
        pub padding: [u8; 3],
    }

    /// A next-hop group: what is done with the packets of all the prefixes that point to it.
    pub(crate) struct Route {
        /// The offset of an [`Adjacency`], or of an array of `count` [`Hop`]s.
        pub target: u32,
        pub count: u16,
        pub kind: Kind,
        pub padding: u8,
    }

    pub(crate) struct Hop {
        pub adjacency: Ref<Adjacency>,
        pub weight: u32,
    }

    /// A way out that needs no routing: an underlay connection, or the adjacency of one SID.
    pub(crate) struct Circuit {
        pub interface: Ref<Name>,
        /// Only a connection has one.
        pub counter: u32,
        pub mtu: u32,
        /// The neighbour on the port that had the interface's name when this was set.
        pub adjacency: Ref<Adjacency>,
        /// Left-aligned, as in [`Address`].
        pub neighbor: [u8; 16],
        pub mac: Mac,
        pub vlan_id: u16,
        pub configured: Flag,
        pub enabled: Flag,
        /// `mac` is given, so `neighbor` is not.
        pub fixed: Flag,
        pub neighbor_is_ipv4: Flag,
    }

    /// With a short key, half a cache line.
    pub(crate) struct Sid {
        pub counter: u32,
        /// The offset of the record that `leads_to` names.
        pub target: u32,
        pub source: Ref<Source>,
        pub relay: Ref<Relay>,
        pub code: u16,
        pub action: Kind,
        pub leads_to: Kind,
        pub flavors: Flavors,
        pub length: u8,
        pub block_length: u8,
        /// A bit for each [`Family`] of inner packet that is taken out.
        pub decapsulated: u8,
    }

    pub(crate) struct Source {
        pub address: [u8; 16],
    }

    pub(crate) struct Relay {
        /// The first unit of its table.
        pub table: u32,
        pub idle_timeout: u32,
        pub max_entries: u32,
        pub icmpv6_types: Slice<u8>,
        pub udp_ports: Slice<u16>,
        pub argument_length: u8,
        pub replaces_oldest: Flag,
        pub drops_when_full: Flag,
        pub strips_quote: Flag,
        pub discards_other: Flag,
        pub slot_bits: u8,
        pub padding: [u8; 2],
    }

    pub(crate) struct Steering {
        pub policy: Ref<Policy>,
        /// Its counter, and above that the bit for a reduced SRH: a larger record costs cache misses.
        packed: [u8; 3],
        pub length: u8,
    }

    pub(crate) struct Policy {
        /// The lists of all paths, in the order of the paths.
        pub lists: Slice<List>,
        /// The segments of the best path, if that is one list and not monitored; else empty.
        pub settled: Slice<[u8; 16]>,
        /// The counter of the `settled` list.
        pub counter: u32,
        pub configured: Flag,
        pub drop_upon_invalid: Flag,
        pub marking: Marking,
        pub tallies: Slice<Tally>,
    }

    /// The bits of a traffic class that a tunnel does not copy, and what it has in their place.
    #[derive(Default)]
    pub(crate) struct Marking {
        pub mask: u8,
        pub bits: u8,
    }

    /// A part of a policy's count: a list's counter or, without one, what lists that are gone left.
    pub(crate) struct Tally {
        pub path: u64,
        pub list: u64,
        pub packets: u64,
        pub octets: u64,
        /// The first version of the tables that does not count in it; 0 while the list is known.
        pub retired_in: u64,
        pub counter: u32,
        pub padding: u32,
    }

    pub(crate) struct List {
        /// As in an SRH: the last to be visited comes first.
        pub segments: Slice<[u8; 16]>,
        pub session: Ref<Session>,
        pub weight: u32,
        pub path: u32,
        pub counter: u32,
    }

    pub(crate) struct Session {
        pub config: Ref<SessionConfig>,
        /// The unit of its state; 0 unless it is configured.
        pub shared: u32,
        /// Where its [counts](Self::counts) stood when they were cleared.
        pub cleared_at: [u64; 4],
    }
}

impl Root {
    pub const AT: Ref<Self> = Ref::at(ROOT);
}

/// A SID has one of a table, a circuit and a policy. The other two are null.
impl Sid {
    #[inline(always)]
    pub fn table(&self) -> Ref<Table> {
        self.target_if(self.leads_to == leads_to::TABLE)
    }

    #[inline(always)]
    pub fn circuit(&self) -> Ref<Circuit> {
        self.target_if(self.leads_to == leads_to::CIRCUIT)
    }

    #[inline(always)]
    pub fn policy(&self) -> Ref<Policy> {
        self.target_if(self.action == action::BIND)
    }

    #[inline(always)]
    fn target_if<T>(&self, is_one: bool) -> Ref<T> {
        Ref::at(if is_one { self.target } else { 0 })
    }

    #[inline(always)]
    pub fn is_reduced(&self) -> bool {
        self.leads_to == leads_to::REDUCED_POLICY
    }

    #[inline(always)]
    pub fn decapsulates(&self, family: Family) -> bool {
        self.decapsulated >> family as u8 & 1 == 1
    }
}

impl Port {
    #[inline(always)]
    pub fn is_in_main(&self, family: Family) -> bool {
        self.tables[family as usize].is_null()
    }
}

impl Steering {
    const REDUCED: u32 = COUNTERS as u32;

    pub fn new(policy: Ref<Policy>, length: u8, counter: u32, reduced: bool) -> Self {
        const { assert!(COUNTERS.is_power_of_two() && COUNTERS < 1 << 24) };
        let [packed @ .., _] = (counter | if reduced { Self::REDUCED } else { 0 }).to_le_bytes();
        Self {
            policy,
            packed,
            length,
        }
    }

    #[inline(always)]
    pub fn counter(&self) -> u32 {
        self.unpacked() % Self::REDUCED
    }

    #[inline(always)]
    pub fn is_reduced(&self) -> bool {
        self.unpacked() & Self::REDUCED != 0
    }

    /// With the length on top, which makes it one load.
    #[inline(always)]
    fn unpacked(&self) -> u32 {
        let [low, middle, high] = self.packed;
        u32::from_le_bytes([low, middle, high, self.length])
    }
}

impl Tally {
    /// In place of a path that is gone.
    pub const NO_PATH: u64 = u64::MAX;

    pub fn id(&self) -> ListId {
        ListId::new(self.path, self.list)
    }
}

impl Session {
    /// Those that an operator can clear.
    pub fn counts(status: &SessionStatus) -> [u64; 4] {
        [
            status.downs.into(),
            status.sent,
            status.received,
            status.discarded,
        ]
    }
}

impl Target for Route {
    #[inline(always)]
    fn is_absent(&self) -> bool {
        self.kind == 0
    }
}

impl Target for Service {
    #[inline(always)]
    fn is_absent(&self) -> bool {
        false
    }
}

impl Service {
    #[inline(always)]
    pub fn sid(&self) -> Option<&[u8; 16]> {
        self.has_sid.is_set().then_some(&self.sid)
    }
}

impl Route {
    #[inline]
    pub fn hops(&self) -> Slice<Hop> {
        Slice::at(self.target, self.count.into())
    }
}

impl Circuit {
    #[inline]
    pub fn neighbor(&self) -> Address {
        let family = if self.neighbor_is_ipv4.is_set() {
            Family::V4
        } else {
            Family::V6
        };
        Address {
            bits: u128::from_be_bytes(self.neighbor),
            family,
        }
    }
}

/// The key of an address together with a number.
#[inline]
fn numbered(number: u32, address: Address) -> Key {
    Key::new(address.bits, u64::from(number) << 1 | address.family as u64)
}

/// The number and the address in an adjacency's, a policy's or a journal's key.
pub(crate) fn split_key(key: Key) -> (u32, IpAddr) {
    let family = if key.tag() & 1 == Family::V4 as u64 {
        Family::V4
    } else {
        Family::V6
    };
    (
        (key.tag() >> 1) as u32,
        Address {
            bits: key.bits(),
            family,
        }
        .into(),
    )
}

#[inline]
pub(crate) fn adjacency_key(ifindex: u32, address: Address) -> Key {
    numbered(ifindex, address)
}

pub(crate) fn policy_key(key: PolicyKey) -> Key {
    numbered(key.color, key.endpoint.into())
}

pub(crate) fn choice_key(number: u64) -> Key {
    Key::new(number.into(), 0)
}

pub(crate) fn source_key(address: u128) -> Key {
    Key::new(address, 0)
}

pub(crate) fn allowed_source_key(allowed: &AllowedSource) -> Key {
    let prefix = allowed.prefix();
    Key::new(
        prefix.addr().into(),
        u64::from(allowed.reflector) << 8 | u64::from(prefix.prefix_len()),
    )
}

pub(crate) fn journal_key(prefix: IpNet) -> Key {
    numbered(prefix.prefix_len().into(), prefix.network().into())
}

/// Where the journal, which is a ring, has the change that came after this stamp.
pub(crate) fn journal_slot(journal: Slice<Key>, stamp: u64) -> Ref<Key> {
    journal.element((stamp % journal.len() as u64) as usize)
}
