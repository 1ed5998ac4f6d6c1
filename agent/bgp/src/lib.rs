//! A BGP speaker for SR Policies, with BFD parameters and path requests, and for the unicast and
//! VPN routes that use them.
//!
//! [`wire`] is the codec, [`Speaker`] is the protocol without I/O, and [`Service`] runs a speaker
//! on sockets. A [`Journal`] and a [`RouteJournal`] carry what it learns over to the next speaker.

mod backoff;
mod changes;
mod config;
mod connection_id;
mod import;
mod journal;
mod options;
mod outbox;
mod peer;
mod rank;
mod requests;
mod rib;
mod routes;
mod service;
mod session;
mod speaker;
mod tables;
mod vpn;
pub mod wire;

pub use config::{Config, Local, Neighbor, Password};
pub use connection_id::ConnectionId;
pub use import::Originator;
pub use journal::{Journal, RouteJournal};
pub use options::{NeighborOptions, Options};
pub use peer::{Counters, FamilyStatus, NeighborStatus};
pub use requests::{RequestState, Wish};
pub use routes::{ImportStatus, RouteChange, Way};
pub use service::{Listening, Service};
pub use session::SessionState;
pub use speaker::{
    Dial, PathChange, Received, ReoptimizeError, RequestChange, RequestStatus, RestartStatus,
    Speaker, Transmit,
};
pub use vpn::{Export, Vpn};
