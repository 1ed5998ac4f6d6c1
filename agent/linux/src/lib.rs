//! Applies configuration to Linux and mirrors Linux's links, routes and neighbours.
//!
//! [`Host`] writes and [`Monitor`] reads. Everything that `Host` adds carries [`PROTOCOL`], so the
//! kernel itself remembers what is ours, across restarts too.

#![forbid(unsafe_code)]

mod host;
mod kernel;
mod monitor;
mod netlink;
mod resolver;

pub use host::{Change, Host, Interface, Refused, StaticHop, StaticRoute, Subject, Undo};
pub use kernel::address::Address;
pub use kernel::link::{Link, LinkKind, Statistics, VethEnd, add_veth, statistics};
pub use kernel::neighbour::Neighbour;
pub use kernel::route::{NextHop, Route, RouteKind};
pub use monitor::{Event, Monitor};
pub use resolver::Resolver;

/// An Ethernet address.
pub type Mac = [u8; 6];

/// Marks our routes, rules, addresses and neighbours: `ip route show proto 83`.
pub const PROTOCOL: u8 = 83;

/// The most next hops of a static route. With a few more, an IPv6 route no longer fits in the
/// first page of a dump, and `ip route` lists nothing from there on.
pub const MAX_NEXT_HOPS: usize = 128;

/// Linux's `main` routing table, which holds the static routes.
pub const MAIN_TABLE: u32 = 254;

/// The routing table whose blackhole routes keep the kernel off the worker's packets.
pub const HOOK_TABLE: u32 = 8986;
