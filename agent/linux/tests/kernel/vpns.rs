//! What VPNs cost, counted in what the calling thread reads and writes of sysctls and the ledger.

use segue_linux::{Change, Host, Interface, Vpn};
use tempfile::TempDir;

use crate::{ip, isolated, net};

/// The octets that the thread has read and written. Its calls would not do, as Linux repeats a write
/// to some sysctls while any namespace is busy.
fn effort() -> [u64; 2] {
    let text = std::fs::read_to_string("/proc/thread-self/io").unwrap();
    ["rchar: ", "wchar: "].map(|name| {
        let value = text.lines().find_map(|line| line.strip_prefix(name));
        value.unwrap().parse().unwrap()
    })
}

/// Gives `count` new links a VPN each in one commit, and takes that back.
fn effort_for_tenants(count: u32) -> [u64; 2] {
    let folder = TempDir::new().unwrap();
    let mut host = Host::open(folder.path()).unwrap();
    let (mut links, mut vpns, mut changes) = (String::new(), Vec::new(), Vec::new());
    for number in count..2 * count {
        let name = format!("site{number}");
        links += &format!("link add name {name} type veth\n");
        let interface = Interface {
            enabled: true,
            ipv4_forwarding: Some(true),
            ipv6_forwarding: Some(true),
            addresses: [net("10.0.0.1/24")].into(),
            ..Interface::default()
        };
        let vpn = Vpn::new(1000 + number, [name.clone()].into());
        vpns.push((format!("vpn{number}"), Some(vpn)));
        changes.push(Change::Interface(name, Some(interface)));
    }
    ip(&links);
    let before = effort();
    assert!(host.intend_vpns(vpns));
    let undo = host.apply(changes).unwrap();
    let after = effort();
    let routes = format!("route show table {} 10.0.0.0/24", 1000 + count);
    assert!(ip(&routes).contains(&format!("site{count}")));
    host.undo(undo);
    assert_eq!(ip("route show table all 10.0.0.0/24"), "");
    [0, 1].map(|kind| after[kind] - before[kind])
}

#[test]
fn four_times_the_tenants_cost_about_four_times_as_much() {
    isolated(|| {
        let (few, many) = (effort_for_tenants(10), effort_for_tenants(40));
        let is_linear = few.iter().zip(many).all(|(few, many)| many <= 7 * few);
        assert!(is_linear, "{few:?} became {many:?}");
    });
}
