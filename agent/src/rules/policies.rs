//! Rules for policies and steering.

use ipnet::IpNet;
use segue_datastore::{Node, Path};

use super::Check;
use crate::config::policies;

impl Check<'_> {
    pub(super) fn policy(&mut self, policy: &Node, path: &Path) {
        for candidate in policy.entries("candidate-path") {
            self.monitoring(policy, candidate, path);
        }
    }

    pub(super) fn steering(&mut self, steering: &Node, path: &Path) {
        let stays_with_linux = |prefix: &IpNet| match prefix {
            IpNet::V4(net) => [net.network(), net.broadcast()]
                .iter()
                .all(|a| a.is_multicast() || a.is_link_local()),
            IpNet::V6(net) => [net.network(), net.broadcast()]
                .iter()
                .all(|a| a.is_multicast() || a.is_unicast_link_local()),
        };
        if let Some(prefix) = steering.parse("prefix").filter(stays_with_linux) {
            self.refuse(
                path.child("prefix"),
                format!("{prefix} is multicast or link-local, which is never steered"),
            );
        }
        self.policy_is_configured(steering, path);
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
            let message = format!(
                "no policy with color {color} and endpoint {endpoint} is configured; this has no effect until BGP supplies one"
            );
            self.warn(path.clone(), message);
        }
    }
}
