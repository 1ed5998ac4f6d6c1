//! The network element as the NETCONF server sees it: state to read and operations to run.

use segue_datastore::Node;
use segue_netconf::StateRequest;

use crate::router::Router;
use crate::state;

/// Hands each request to the part of the agent that owns its module.
pub struct Device {
    pub router: Router,
}

impl segue_netconf::Device for Device {
    fn state(&self, request: &StateRequest) -> Option<Node> {
        state::read(&self.router, request)
    }
}
