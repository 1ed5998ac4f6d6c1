//! `/underlay/connection/state`.

use segue_datastore::Node;
use segue_netconf::StateRequest;

use super::{traffic, wanted_keys};
use crate::router::Router;
use crate::router::summary::status;

pub fn fill(top: &mut Node, router: &Router, request: &StateRequest) {
    for name in wanted_keys(request, "connection", "connection/state") {
        let Some(connection) = router.tables().read().connection_status(name) else {
            continue;
        };
        top.add("connection", |entry| {
            let state = entry.set("name", name).container("state");
            status(state, connection.down);
            traffic(state, connection.traffic);
        });
    }
}
