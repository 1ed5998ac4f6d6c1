//! The management core: what any management protocol needs. It knows YANG, not SRv6: what the
//! device adds comes through [`Device`] and [`Notifier`].
//!
//! A front end proves who a client is with [`Accounts`], and opens a [`Session`] for them. For each
//! message it takes a [`Request`], which is the only way to data, and makes one call on it. So it
//! cannot forget NACM or a limit. Calls take and give trees, paths and errors, and they block.

#![forbid(unsafe_code)]

mod accounts;
mod capabilities;
mod device;
mod directory;
mod events;
mod feed;
mod filter;
mod limits;
mod listener;
mod management;
mod nacm;
mod quota;
mod read;
mod record;
mod registry;
mod request;
mod resource;
pub mod secrets;
mod session;
mod shared;
mod snapshot;
mod state;
mod store;
mod subscription;
mod time;
mod tls;
mod version;

pub use accounts::{Accounts, Admin, AdminError, Credential, REFUSAL_TIME, check_authorized_keys};
pub use capabilities::{BASE_1_0, BASE_1_1};
pub use device::{Device, Entries, ListRequest, Origin, StateRequest, Wanted};
pub use events::{Notifier, STREAM};
pub use filter::Filter;
pub use limits::{Limits, SubscriptionLimits};
pub use listener::listen;
pub use management::{Denied, Management};
pub use nacm::is_withheld;
pub use quota::{Permit, Quota};
pub use read::{OriginFilter, Query, Retrieval, Source};
pub use record::{Connection, Counter, Ending, Peer, Transport};
pub use request::{Amendment, Refusal, Request};
pub use resource::resource_path;
pub use session::Session;
pub use subscription::{Change, Content, Notification, PatchEdit, Period, Position};
pub use time::{date_and_time, parse_date_and_time};
pub use tls::{Tls, TlsError, handshake_cure};
pub use version::Version;
