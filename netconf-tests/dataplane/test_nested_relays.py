"""Two nested relays, with a Linux router and a narrow link inside the inner tunnel.

host 1 -- PE 2 -- relay 3 -- relay 4 -- Linux 5 -(1600)- PE 6 -- host 7

The tunnels of 2, 3 and 4 all end at 6, and add 80 octets each.
"""

import json

import pytest
from scapy.layers.inet6 import ICMPv6TimeExceeded, IPv6

from dataplane.network import Network, address, sid
from lab import config as c
from lab import wait_until

PATH_MTU = 1600 - 3 * 80


def bound_to(*sids):
    return c.tunnel(1, address(6), *sids)


def relay(node):
    return c.sid(sid(node, "b6"), end_b6_encaps_relay={"color": 1, "endpoint": address(6)})


@pytest.fixture(scope="module")
def nodes(module_lab):
    network, exit_sid = Network(module_lab), sid(6, "d6")
    network.host(1)
    network.segue(
        2, bound_to(sid(3, "b6"), exit_sid), c.steering(f"{address(7)}/128", 1, address(6))
    )
    network.segue(3, bound_to(sid(4, "b6"), exit_sid), relay(3))
    network.segue(4, bound_to(sid(5), exit_sid), relay(4))
    network.router(5)
    network.segue(6, c.sid(exit_sid, end_dt6={}))
    network.host(7)
    network.link(1, 2)
    network.link(2, 3, 4, 5, mtu=9000)
    network.link(5, 6, mtu=1600)
    network.link(6, 7)
    network.start()
    wait_until(lambda: network.nodes[1].ping(address(7), timeout=1), "a ping through the tunnels")
    return network.nodes


@pytest.fixture
def host(nodes):
    nodes[1].run("ip", "-6", "route", "flush", "cache")
    return nodes[1]


def learned_mtu(host):
    metrics = host.show(f"route get {address(7)}")[0].get("metrics", [{}])
    return metrics[0].get("mtu")


def relayed(nodes):
    return [
        int(nodes[n].value(f"srv6/sid[address='{sid(n, 'b6')}']/state/relayed")) for n in (3, 4)
    ]


def test_a_1500_byte_ping_teaches_the_host_the_path_mtu(nodes, host):
    before = relayed(nodes)
    assert not host.ping(address(7), "-s1452", "-Mdo")
    assert learned_mtu(host) == PATH_MTU
    assert all(now > then for now, then in zip(relayed(nodes), before, strict=True))
    assert host.ping(address(7), f"-s{PATH_MTU - 48}", "-Mdo")
    assert host.ping(address(7), "-s1452")


def test_iperf3_finds_the_path_mtu(nodes, host):
    nodes[7].spawn("iperf3", "--server", "--one-off")
    wait_until(lambda: ":5201" in nodes[7].run("ss", "-ltn").stdout, "iperf3 to listen")
    report = json.loads(
        host.run(
            "iperf3",
            "--client",
            address(7),
            "--bytes",
            "2M",
            "--length",
            "32K",
            "--window",
            "128K",
            "--json",
        ).stdout
    )
    assert report["end"]["sum_received"]["bytes"] > 1_000_000
    assert learned_mtu(host) == PATH_MTU


def test_1280_octets_cross_a_link_of_1280_in_fragments(nodes, host):
    nodes[5].ip("link set to6 mtu 1280")
    wait_until(
        lambda: host.ping(address(7), "-s1232", "-Mdo", timeout=1), "the tunnels to fragment"
    )
    nodes[5].ip("link set to6 mtu 1600")


def test_expiry_in_the_inner_tunnel_reaches_the_headend(nodes, host):
    for number in 2, 3, 4:
        nodes[number].commit({"srv6": {"propagate_hop_limit": True}})
    at_headend, at_host = nodes[2].tap("to3"), host.tap("to2")
    assert not host.ping(address(7), "-t4")

    frame = at_headend.expect(lambda frame: ICMPv6TimeExceeded in frame)
    assert (frame[IPv6].src, frame[IPv6].dst) == (address(3), address(2))
    assert frame[ICMPv6TimeExceeded].payload.src == address(2)
    quote = at_host.expect(lambda frame: ICMPv6TimeExceeded in frame)[ICMPv6TimeExceeded].payload
    assert (quote.src, quote.dst) == (address(1), address(7))
