//! A BGP speaker for SR Policies (SAFI 73), with BFD parameters and path requests.
//!
//! [`wire`] is the codec, [`Speaker`] is the protocol without I/O, and [`Service`] runs a speaker
//! on sockets. A [`Journal`] carries learned paths over to the next speaker.

mod backoff;
mod config;
mod import;
mod journal;
mod outbox;
mod peer;
mod requests;
mod rib;
mod service;
mod session;
mod speaker;
pub mod wire;

pub use config::{Config, Local, Neighbor, Password};
pub use import::Originator;
pub use journal::Journal;
pub use peer::{Counters, NeighborStatus};
pub use requests::{RequestState, Wish};
pub use service::Service;
pub use session::SessionState;
pub use speaker::{
    ConnectionId, Dial, PathChange, Received, ReoptimizeError, RequestChange, RequestStatus,
    Speaker, Transmit,
};
