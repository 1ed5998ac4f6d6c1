//! `/agent`, but for the commits, which the NETCONF server adds.

use segue_dataplane::supervisor::PortStatus;
use segue_datastore::Node;
use segue_linux::{Link, LinkKind};
use segue_netconf::StateRequest;

use crate::router::Router;
use crate::router::summary::status;

pub fn fill(top: &mut Node, router: &Router, request: &StateRequest) {
    if request.wants("worker") {
        worker(top.container("worker"), router);
    }
    if request.wants("unapplied") {
        let core = router.lock();
        let mut faults: Vec<_> = (core.host.faults())
            .map(|(item, reason)| (item.to_string(), reason.to_owned()))
            .chain(core.admission.fault())
            .collect();
        drop(core);
        faults.sort();
        for (item, reason) in faults {
            top.add("unapplied", |entry| {
                _ = entry.set("item", item).set("reason", reason)
            });
        }
    }
}

fn worker(node: &mut Node, router: &Router) {
    let worker = router.worker().status();
    node.set_some("pid", worker.pid)
        .set("restarts", worker.restarts);
    let drops: Vec<_> = router.tables().read().drops().collect();
    for (reason, packets) in drops {
        node.add("drop", |entry| {
            _ = entry.set("reason", reason.name()).set("packets", packets)
        });
    }
    let intent = &router.lock().intent;
    for (name, _) in intent
        .interfaces
        .iter()
        .filter(|(_, interface)| interface.linux.attached)
    {
        let port = worker.ports.get(name);
        node.add("port", |entry| {
            status(
                entry.set("name", name),
                why_down(intent.linux.link(name), port),
            );
            if let Some(PortStatus {
                mode: Some(mode),
                reason,
                ..
            }) = port
            {
                entry
                    .set("io", mode.name())
                    .set_some("io-reason", reason.as_ref());
            }
        });
    }
}

fn why_down<'a>(link: Option<&Link>, port: Option<&'a PortStatus>) -> Option<&'a str> {
    let refusal = port
        .filter(|port| port.mode.is_none())
        .and_then(|port| port.reason.as_deref());
    match link {
        None => refusal.or(Some(
            "Linux has no interface of this name; it is attached when one appears",
        )),
        Some(link) if link.kind != LinkKind::Ethernet => Some("the interface is not Ethernet"),
        Some(_) if refusal.is_some() => refusal,
        Some(link) if !link.enabled => Some("the interface is administratively down"),
        Some(link) if !link.up => Some("the interface has no carrier"),
        Some(_) => port
            .and_then(|port| port.mode)
            .is_none()
            .then_some("the worker has not attached it yet"),
    }
}
