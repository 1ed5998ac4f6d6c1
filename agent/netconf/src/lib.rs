//! The NETCONF server. It knows YANG, not SRv6: what the device adds comes through [`Device`] and
//! [`Notifier`].
//!
//! `transport` authenticates and carries bytes; `session` gives each stream a thread that frames
//! messages; `rpc` answers them, through `read` for data and `store` for changes, with `nacm`
//! deciding what the user may do.

#![forbid(unsafe_code)]

mod auth;
mod capabilities;
pub mod client;
mod device;
#[cfg(feature = "direct")]
mod direct;
pub mod framing;
mod gate;
mod limits;
mod nacm;
mod names;
mod notify;
mod read;
mod rpc;
mod server;
mod session;
mod shared;
mod state;
mod store;
mod time;
mod transport;

pub use auth::check_authorized_keys;
pub use device::{Device, StateRequest, Wanted};
#[cfg(feature = "direct")]
pub use direct::Direct;
pub use gate::{Denied, Gate};
pub use limits::Limits;
pub use notify::Notifier;
pub use server::{Options, Server, StartError};
pub use time::date_and_time;
