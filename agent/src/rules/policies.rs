//! Rules for policies, steering and flows.

use segue_datastore::{Node, Path};

use super::Check;
use crate::config::{is_never_forwarded, policies};

/// TCP, UDP and SCTP.
const WITH_PORTS: [u8; 3] = [6, 17, 132];

impl Check<'_> {
    pub(super) fn policy(&mut self, policy: &Node, path: &Path) {
        for candidate in policy.entries("candidate-path") {
            self.monitoring(policy, candidate, path);
        }
    }

    pub(super) fn steering(&mut self, steering: &Node, path: &Path) {
        self.forwardable(steering, path, "prefix");
        self.routable(steering, path, "service-sid");
        self.policy_is_configured(steering, path);
    }

    pub(super) fn flow(&mut self, flow: &Node, path: &Path) {
        self.forwardable(flow, path, "destination-prefix");
        let has_port = flow.child("source-port").or(flow.child("destination-port"));
        if let Some(protocol) = flow.parse::<u8>("protocol")
            && has_port.is_some()
            && !WITH_PORTS.contains(&protocol)
        {
            let message = format!(
                "protocol {protocol} has no ports; those are 6 (TCP), 17 (UDP) and 132 (SCTP)"
            );
            self.refuse(path.child("protocol"), message);
        }
        self.policy_is_configured(flow, path);
    }

    /// Refuses a prefix in `leaf` whose packets stay on their link.
    pub(super) fn forwardable(&mut self, node: &Node, path: &Path, leaf: &str) {
        if let Some(prefix) = node.parse(leaf).filter(|&it| is_never_forwarded(it)) {
            self.refuse(
                path.child(leaf),
                format!("{prefix} is multicast or link-local, which is never steered"),
            );
        }
    }

    /// Warns where a node's `color` and `endpoint` name no configured policy.
    pub(super) fn policy_is_configured(&mut self, node: &Node, path: &Path) {
        let (Some(color), Some(endpoint)) = (node.text("color"), node.text("endpoint")) else {
            return;
        };
        let top = self.config.child(policies::TOP);
        if top
            .and_then(|top| top.entry("policy", &[color, endpoint]))
            .is_none()
        {
            let meanwhile = match node.children().any(|leaf| leaf.name() == "service-sid") {
                true => "packets go best effort to the service SID",
                false => "this has no effect",
            };
            let message = format!(
                "no policy with color {color} and endpoint {endpoint} is configured; {meanwhile} until BGP supplies one"
            );
            self.warn(path.clone(), message);
        }
    }
}
