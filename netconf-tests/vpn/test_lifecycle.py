"""What VPNs do to Linux, and what lasts through changes, restarts and deaths."""

import os
import signal
from functools import partial

from host.edge import STEERED, datagram
from lab import config as c
from lab import wait_until
from vpn.provider import FAR_SID, HOSTS, OWN_SID, REMOTE, SITES, WAYPOINT, Provider, tenant

SETTINGS = [f"ipv4/conf/red/{name}" for name in ("rp_filter", "accept_local", "arp_ignore")]


def linux(node):
    """All that a VPN changes. Link-local and local routes come in their own time."""
    lines = [
        line.strip()
        for family in ("-4", "-6")
        for words in (["rule"], ["route", "show", "table", "all"])
        for line in node.run("ip", family, *words).stdout.splitlines()
        if "fe80" not in line and "table local" not in line
    ]
    return sorted(lines), node.run("nft", "list", "tables").stdout, *map(node.sysctl, SETTINGS)


def assert_apart(edge):
    for remote in REMOTE:
        assert edge.path("red", datagram(remote)) == [WAYPOINT, FAR_SID["red"]]
        assert edge.path("blue", datagram(remote)) == [FAR_SID["blue"]]


def test_removal_undoes_all_even_by_a_later_agent(edge):
    node = edge.node
    node.commit({"vpns": c.DELETE})
    node.ip("address add 10.0.7.1/24 dev red", "address add 2001:db8:7::1/64 dev red nodad")
    node.sysctl(SETTINGS[0], 2)
    before = linux(node)
    assert edge.path("red", datagram(STEERED)) != []

    node.commit(tenant("red", "red", "red2", color=10), tenant("blue", "blue"))
    assert_apart(edge)
    subnets = {row["prefix"] for row in edge.show("routes", "--vpn", "red")}
    assert {"10.0.7.0/24", "2001:db8:7::/64"} <= subnets
    main = node.show("-4 route show") + node.show("-6 route show")
    assert not [it for it in main if it.get("dev") in ("red", "blue") and "fe80" not in it["dst"]]

    node.restart()
    node.commit({"vpns": c.DELETE})
    assert linux(node) == before
    assert edge.fate("red", datagram(REMOTE[0])) == [("core", REMOTE[0])]


def test_forwarding_and_counts_go_on_while_the_agent_is_dead(edge):
    before = linux(edge.node)
    assert_apart(edge)
    edge.node.stop(signal.SIGKILL)
    assert_apart(edge)
    assert edge.fate("red", datagram("10.0.2.2")) == [("red2", "10.0.2.2")]
    edge.node.start()
    assert_apart(edge)
    assert [edge.route("red", site)["packets"] for site in SITES] == [3, 3]
    assert linux(edge.node) == before
    edge.node.cli("clear", "counters")
    assert edge.route("red", SITES[0])["packets"] == 0


def test_nothing_leaves_without_a_worker_or_a_firewalls_tables(edge):
    def assert_closed():
        # Linux forwards a frame before `send` returns.
        for target in *REMOTE, *HOSTS, STEERED, "10.0.12.2":
            edge.send("blue", datagram(target))
        assert not any(tap.drain() for name, tap in edge.taps.items() if name != "blue")

    edge.node.run("nft", "flush", "ruleset")
    assert edge.fate("red", datagram("10.0.2.2")) == [("red2", "10.0.2.2")]
    worker = int(edge.node.value("agent/worker/pid"))
    edge.node.stop(signal.SIGKILL)
    os.kill(worker, signal.SIGKILL)
    links = partial(edge.node.show, "link show")
    wait_until(lambda: "segue-host" not in [it["ifname"] for it in links()], "the worker's end")
    assert_closed()
    edge.node.start()
    edge.node.stop()
    assert_closed()


def test_tenants_swap_tables_and_an_interface_changes_tenant(edge):
    edge.node.commit(
        c.vpn("red", 200),
        c.vpn("blue", 100),
        c.sid(OWN_SID["red"], end_dt46={"table": 200}),
        c.sid(OWN_SID["blue"], end_dt46={"table": 100}),
    )
    assert_apart(edge)
    rules = [it.get("table", it.get("action")) for it in edge.node.show("rule show iif red")]
    assert rules == ["200", "blackhole"]

    edge.node.commit(
        {"vpns": c.REPLACE}, c.vpn("red", 200, "red"), c.vpn("blue", 100, "blue", "red2")
    )
    assert edge.fate("blue", datagram("10.0.2.2")) == [("red2", "10.0.2.2")]
    assert edge.fate("red", datagram("10.0.2.2")) == [("red", HOSTS[0])]


def test_what_others_undo_is_put_back(edge):
    before = linux(edge.node)
    edge.node.ip(
        "rule del iif red lookup 100",
        "route del 10.0.1.0/24 table 200",
        "link set red2 down",
        "link set red2 up",
    )
    wait_until(lambda: linux(edge.node) == before, "the repairs")
    rules = [it.get("table", it.get("action")) for it in edge.node.show("rule show iif red")]
    assert rules == ["100", "blackhole"]


def test_an_interface_that_appears_later_joins_its_vpn(lab):
    edge = Provider(lab)
    edge.node.commit(c.interface("late", "10.0.1.1/24"), c.vpn("blue", None, "late"))
    edge.link("late")
    edge.node.wait_for_ports("late")
    assert edge.path("late", datagram(REMOTE[0])) == [FAR_SID["blue"]]


def test_a_static_route_takes_no_next_hop_from_a_tenants_subnet(edge):
    hops = [{"index": n, "next_hop_address": f"10.0.{n}.2"} for n in (2, 12)]
    edge.node.commit(c.route("10.5.0.0/16", next_hop_list={"next_hop": hops}))
    assert [route["dev"] for route in edge.node.show("route show 10.5.0.0/16")] == ["core"]


def test_a_reverse_path_filter_on_all_links_is_shown_as_a_fault(edge):
    def faults():
        return [row["fault"] for row in edge.show("vpns")]

    edge.node.sysctl("ipv4/conf/all/rp_filter", 1)
    wait_until(lambda: all("rp_filter" in (fault or "") for fault in faults()), "the faults")
    edge.node.sysctl("ipv4/conf/all/rp_filter", 0)
    wait_until(lambda: faults() == [None, None], "their end")


def test_a_subnet_stays_when_its_gateway_gets_another_address(edge):
    ipv4 = {"address": [{"ip": "10.0.1.1", **c.DELETE}, {"ip": "10.0.1.9", "prefix_length": 24}]}
    edge.node.commit(c.interface("blue", ipv4=ipv4))
    assert [it["dst"] for it in edge.node.show("-4 route show table 200")] == ["10.0.1.0/24"]
    assert edge.fate("blue", datagram("10.0.1.9")) == [("blue", HOSTS[0])]
