//! Event notifications (RFC 5277).

pub mod events;
mod log;
mod subscription;

pub use log::Notifier;
pub use subscription::{Period, Subscription};

/// The name of the only stream.
pub const STREAM: &str = "NETCONF";
