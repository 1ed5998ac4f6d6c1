use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;
use std::sync::mpsc;
use std::time::Duration;

use segue_linux::{Change, Event, Host, Interface, Monitor, Resolver, RouteKind, statistics};

use crate::{ip, isolated, net};

const ADDRESSES: &str = "link set dev a up
    link set dev b up
    address add 2001:db8:a::1/64 dev a
    address add 2001:db8:b::1/64 dev b
    address add 10.0.1.1/24 dev a
    address add 10.0.2.1/24 dev b";

/// The routes that a monitor's events add up to.
struct Follower {
    monitor: Monitor,
    routes: BTreeMap<(u32, ipnet::IpNet), RouteKind>,
}

impl Follower {
    fn start() -> Self {
        Self {
            monitor: Monitor::start(|| {}).unwrap(),
            routes: BTreeMap::new(),
        }
    }

    fn update(&mut self) -> &mut Self {
        for event in self.monitor.take() {
            if let Event::Route {
                table,
                prefix,
                route,
            } = event
            {
                match route {
                    Some(route) => self.routes.insert((table, prefix), route.kind),
                    None => self.routes.remove(&(table, prefix)),
                };
            }
        }
        self
    }

    fn gateways(&mut self, prefix: &str) -> String {
        let Some(RouteKind::Unicast(hops)) = self.update().routes.get(&(254, net(prefix))) else {
            return String::new();
        };
        let hops = hops
            .iter()
            .map(|hop| format!("{}*{}", hop.gateway.unwrap(), hop.weight));
        Vec::from_iter(BTreeSet::from_iter(hops)).join(" ")
    }
}

fn follow(prefix: &str, steps: &[(&str, &str)]) {
    ip(ADDRESSES);
    let mut follower = Follower::start();
    for (command, gateways) in steps {
        ip(&command.replace('P', prefix));
        assert_eq!(follower.gateways(prefix), *gateways, "after {command}");
    }
}

#[test]
fn follows_the_best_ipv6_route() {
    let steps = [
        ("route add P via 2001:db8:a::2 metric 50", "2001:db8:a::2*1"),
        ("route add P via 2001:db8:b::2 metric 20", "2001:db8:b::2*1"),
        (
            "route replace P via 2001:db8:b::3 metric 20",
            "2001:db8:b::3*1",
        ),
        (
            "route append P via 2001:db8:a::3 metric 20",
            "2001:db8:a::3*1 2001:db8:b::3*1",
        ),
        ("route del P via 2001:db8:a::3 metric 20", "2001:db8:b::3*1"),
        ("link set dev b down", "2001:db8:a::2*1"),
        ("route del P", ""),
    ];
    isolated(|| follow("fc00::/32", &steps));
}

#[test]
fn follows_ipv4_routes_that_linux_drops_without_a_word() {
    let steps = [
        (
            "route add P nexthop via 10.0.1.2 weight 3 nexthop via 10.0.2.2",
            "10.0.1.2*3 10.0.2.2*1",
        ),
        ("route prepend P via 10.0.1.9", "10.0.1.9*1"),
        ("link set dev a down", "10.0.2.2*1"),
        ("link set dev a up", "10.0.1.2*3 10.0.2.2*1"),
        ("route replace P via inet6 2001:db8:b::2", "2001:db8:b::2*1"),
        (
            "nexthop add id 7 via 10.0.2.7 dev b\nroute replace P nhid 7",
            "10.0.2.7*1",
        ),
        ("nexthop del id 7", ""),
        ("route add P via 10.0.2.2", "10.0.2.2*1"),
        ("address del 10.0.2.1/24 dev b", ""),
    ];
    isolated(|| follow("10.9.0.0/16", &steps));
}

#[test]
fn nothing_is_lost_in_an_overflow() {
    isolated(|| {
        ip(ADDRESSES);
        ip("route add fc00::/32 via 2001:db8:a::2");
        // The thread stays in `wake` and reads nothing.
        let (_hold, held) = mpsc::channel::<()>();
        let monitor = Monitor::start(move || _ = held.recv()).unwrap();
        let mut follower = Follower {
            monitor,
            routes: BTreeMap::new(),
        };
        let known = follower.update().routes.len();
        let flood = (0..30_000).map(|n| format!("route add fc01:{n:x}::/32 dev a table 7\n"));
        ip(&(String::from_iter(flood) + "route del fc00::/32"));
        let sockets = std::fs::read_to_string("/proc/net/netlink").unwrap();
        let drops = |line: &str| line.split_whitespace().nth(8)?.parse::<u32>().ok();
        assert!(sockets.lines().filter_map(drops).any(|drops| drops > 0));
        assert_eq!(follower.gateways("fc00::/32"), "");
        assert_eq!(follower.routes.len(), known - 1 + 30_000);
    });
}

#[test]
fn resolves_a_neighbour_and_leaves_administered_ones_alone() {
    isolated(|| {
        ip(ADDRESSES);
        ip("link set dev a-peer address 02:00:00:00:00:02
            address add 2001:db8:a::2/64 dev a-peer
            neighbour add 2001:db8:a::3 lladdr 02:00:00:00:00:03 dev a
            neighbour add 2001:db8:a::4 lladdr 02:00:00:00:00:04 dev a nud stale extern_learn
            neighbour add 2001:db8:a::5 dev a managed");
        let (wake, woken) = mpsc::channel();
        let monitor = Monitor::start(move || _ = wake.send(())).unwrap();
        let mut resolver = Resolver::open().unwrap();
        for address in (2..=5).map(|n| format!("2001:db8:a::{n}")) {
            resolver.resolve(10, address.parse().unwrap()).unwrap();
        }
        let is_answer = |event: &Event| {
            matches!(event, Event::Neighbour { ifindex: 10, address, neighbour: Some(found) }
                if address.to_string() == "2001:db8:a::2" && found.mac == [2, 0, 0, 0, 0, 2])
        };
        while !monitor.take().iter().any(is_answer) {
            woken.recv_timeout(Duration::from_secs(20)).unwrap();
        }
        for kept in ["PERMANENT", "extern_learn", "managed"] {
            assert!(ip("neighbour show nud all").contains(kept), "{kept}");
        }
        let sent = statistics(10).unwrap();
        assert!(sent.out_packets > 0 && sent.out_octets >= 86);
    });
}

#[test]
fn an_address_that_changes_hands_is_one_address() {
    isolated(|| {
        let interface = Interface {
            addresses: [net("2001:db8:a::1/64")].into(),
            ..Interface::default()
        };
        let change = Change::Interface("a".into(), Some(interface));
        Host::temporary().unwrap().apply(vec![change]).unwrap();
        let monitor = Monitor::start(|| {}).unwrap();
        ip("link set dev a up");
        let mut events = monitor.take();
        for command in ["address replace 2001:db8:a::1/64 dev a", "link del dev b"] {
            ip(command);
            events.extend(monitor.take());
        }
        let last = events.iter().rev().find_map(|event| match event {
            Event::Address { address, present } if address.address == net("2001:db8:a::1/64") => {
                Some((address.ours, *present))
            }
            _ => None,
        });
        assert_eq!(last, Some((false, true)));
    });
}

#[test]
fn a_route_whose_next_hop_only_linux_can_follow_is_unreachable() {
    isolated(|| {
        ip(ADDRESSES);
        std::fs::write("/proc/sys/net/ipv4/nexthop_compat_mode", "0").unwrap();
        let mut follower = Follower::start();
        ip("nexthop add id 7 via 10.0.2.7 dev b
            route add 10.7.0.0/16 nhid 7
            route add 10.8.0.0/16 encap ip id 1 dst 192.0.2.1 dev a");
        for prefix in ["10.7.0.0/16", "10.8.0.0/16"] {
            let kind = &follower.update().routes[&(254, net(prefix))];
            assert_eq!(*kind, RouteKind::Unreachable, "{prefix}");
        }
    });
}

#[test]
fn an_address_is_seen_though_its_label_is_not_utf_8() {
    isolated(|| {
        let mut add = Command::new("ip");
        add.args("address add 10.0.1.1/24 dev a label".split(' '));
        let status = add.arg(OsStr::from_bytes(b"a:caf\xe9")).status();
        assert!(status.unwrap().success());
        let is_it = |event: &Event| matches!(event, Event::Address { address, .. } if address.address == net("10.0.1.1/24"));
        assert!(Monitor::start(|| {}).unwrap().take().iter().any(is_it));
    });
}

#[test]
fn a_link_with_as_many_names_as_linux_allows_hides_no_link() {
    isolated(|| {
        let names = (0..495).map(|n| format!("link property add dev a altname {n:0127}\n"));
        ip(&String::from_iter(names));
        let events = Monitor::start(|| {}).unwrap().take();
        let links =
            (events.iter()).filter(|event| matches!(event, Event::Link { ifindex: 10.., .. }));
        assert_eq!(links.count(), 4);
        statistics(10).unwrap();
    });
}
