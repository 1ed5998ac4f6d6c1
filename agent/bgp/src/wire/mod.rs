//! BGP messages, as far as the SR Policy address families need them.

mod attributes;
mod binding_sid;
mod code_points;
mod include_route;
mod liveness;
mod message;
mod metric;
mod nlri;
mod notification;
mod octets;
mod open;
mod request;
mod segment_list;
mod sr_policy;
mod update;

pub use attributes::{Attributes, Peering};
pub use binding_sid::{BindingSid, BindingValue, Srv6BindingSid};
pub use code_points::CodePoints;
pub use include_route::{IncludeRoute, Nai};
pub use liveness::{Liveness, LivenessKind};
pub use message::{Frame, KEEPALIVE, MAX_MESSAGE, MessageType};
pub use metric::{Metric, MetricType};
pub use nlri::{Families, Nlri, PolicyId};
pub use notification::Notification;
pub use octets::Malformed;
pub use open::Open;
pub use request::{Affinities, Diversity, Request, RequestParameters, Synchronization};
pub use segment_list::{Segment, SegmentList, SidStructure};
pub use sr_policy::SrPolicy;
pub use update::{TooLong, Update};
