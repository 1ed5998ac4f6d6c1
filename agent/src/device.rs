//! The network element as the NETCONF server sees it: state to read and operations to run.

use segue_datastore::{Error, Node};
use segue_netconf::StateRequest;

use crate::bgp::Bgp;
use crate::router::Router;
use crate::{state, trace};

/// Hands each request to the part of the agent that owns its module.
pub struct Device {
    pub router: Router,
    pub bgp: Bgp,
}

impl segue_netconf::Device for Device {
    fn state(&self, request: &StateRequest) -> Option<Node> {
        let parts = [state::read(&self.router, request), self.bgp.state(request)];
        parts.into_iter().flatten().reduce(|mut all, part| {
            all.merge(&part);
            all
        })
    }

    fn rpc(&self, input: &Node) -> Result<Option<Node>, Error> {
        let rpc = input
            .schema()
            .parent()
            .map(|rpc| (&*rpc.module().name, &*rpc.name));
        match rpc {
            Some(("segue-sr-policy", "reoptimize")) => self.bgp.reoptimize(input).map(|()| None),
            Some(("segue-trace", "trace")) => trace::trace(self.router.tables(), input),
            _ => Err(Error::operation_not_supported(
                "nothing implements this operation",
            )),
        }
    }
}
