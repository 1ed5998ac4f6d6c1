//! `segue-underlay`.

use segue_dataplane::spec::{Connection, Layer2};
use segue_datastore::Node;

use super::parse_mac;

/// Reads a connection.
pub fn connection(entry: &Node) -> Option<Connection> {
    Some(Connection {
        enabled: entry.parse("enabled")?,
        interface: entry.parse("interface")?,
        layer2: match entry.text("remote-mac") {
            Some(mac) => Layer2::RemoteMac(parse_mac(mac)?),
            None => Layer2::Neighbor(entry.parse("neighbor")?),
        },
        vlan_id: entry.parse("vlan-id"),
        mtu: entry.parse("mtu"),
    })
}
