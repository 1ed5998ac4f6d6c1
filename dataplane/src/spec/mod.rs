//! What the agent asks of the data plane, as plain values.

mod flavors;
mod host;
mod policy;
mod sid;

pub use flavors::Flavors;
pub use host::{MAIN_TABLE, Mac, NextHop, Port, Route, Settings};
pub use policy::{MAX_SEGMENTS, Path, Policy, PolicyKey, SegmentList, Steering};
pub use sid::{
    Behavior, Binding, Connection, Layer2, MAX_RELAY_ENTRIES, Quote, Relay, Sid, WhenFull,
};
