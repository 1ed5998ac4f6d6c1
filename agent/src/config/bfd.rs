//! `segue-bfd`.

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use segue_dataplane::bfd::{Key, ReflectorConfig};
use segue_datastore::Node;
use segue_policy::{Authentication, Liveness, Protocol};

use super::parse_all;

/// The top-level container.
pub const TOP: &str = "segue-bfd:bfd";

/// An S-BFD reflector.
#[derive(Clone, Debug)]
pub struct Reflector {
    pub config: ReflectorConfig,
    pub allowed_sources: Vec<Ipv6Net>,
}

/// The tail end of a classic session.
#[derive(Clone, Debug)]
pub struct Peer {
    pub address: Ipv6Addr,
    pub local_address: Option<Ipv6Addr>,
    pub liveness: Liveness,
}

/// The `bfd` or `sbfd` container of a node that uses the `liveness` grouping.
pub fn liveness_container(node: &Node) -> Option<&Node> {
    node.child("bfd").or_else(|| node.child("sbfd"))
}

/// Reads the `liveness` grouping.
pub fn liveness(node: &Node) -> Option<Liveness> {
    let container = liveness_container(node)?;
    let protocol = if container.name() == "bfd" {
        Protocol::Bfd
    } else {
        Protocol::Sbfd
    };
    Some(Liveness {
        peer_address: container.parse("peer-address"),
        ..common(container, protocol)?
    })
}

/// Reads a peer.
pub fn peer(entry: &Node) -> Option<Peer> {
    Some(Peer {
        address: entry.parse("address")?,
        local_address: entry.parse("local-address"),
        liveness: common(entry, Protocol::Bfd)?,
    })
}

/// Reads a reflector.
pub fn reflector(entry: &Node) -> Option<Reflector> {
    let config = ReflectorConfig::new(
        entry.parse("discriminator")?,
        entry.parse("enabled")?,
        entry.parse("required-min-rx-interval")?,
        key(authentication(entry).as_ref())?,
    );
    Some(Reflector {
        config,
        allowed_sources: parse_all(entry, "allowed-source"),
    })
}

/// The worker's form of a key. `None` if it is too long, which the rules refuse.
pub fn key(authentication: Option<&Authentication>) -> Option<Key> {
    authentication.map_or(Some(Key::NONE), |secret| {
        Key::new(secret.key_id, &secret.key)
    })
}

fn common(node: &Node, protocol: Protocol) -> Option<Liveness> {
    Some(Liveness {
        protocol,
        detect_multiplier: node.parse("detect-multiplier")?,
        my_discriminator: node.parse("my-discriminator"),
        your_discriminator: node.parse("your-discriminator"),
        desired_min_tx: node.parse("desired-min-tx-interval")?,
        required_min_rx: node.parse("required-min-rx-interval")?,
        required_min_echo_rx: node.parse("required-min-echo-rx-interval"),
        peer_address: None,
        authentication: authentication(node),
    })
}

/// Reads the `authentication` grouping.
pub fn authentication(node: &Node) -> Option<Authentication> {
    let container = node.child("authentication")?;
    Some(Authentication {
        key_id: container.parse("key-id")?,
        key: container.text("key")?.as_bytes().into(),
    })
}
