"""A backbone with a real IGP and reflector, managed by each protocol and broken in each part.

guest/test_backbone.py runs the tests that concern `pe1` again, with the package in its place.
"""

import json
import signal

import pytest
from ncclient.xml_ import to_ele

from gnmi import client as gnmi
from lab import config as c
from lab import wait_until
from lab.stream import Stream
from lab.wait import DEADLINE
from restconf import client as restconf
from vpn.triangle import (
    COLOR,
    CONVERGENCE,
    EDGES,
    TENANTS,
    Triangle,
    addresses,
    sites,
)

pytestmark = [pytest.mark.soak, pytest.mark.timeout(900)]

WATCH_BLUE = f"""
<establish-subscription xmlns="{c.IETF}ietf-subscribed-notifications"
    xmlns:yp="{c.IETF}ietf-yang-push" xmlns:ds="{c.IETF}ietf-datastores"
    xmlns:v="urn:segue:yang:vpn">
  <yp:datastore>ds:running</yp:datastore>
  <yp:datastore-xpath-filter>/v:vpns/v:vpn[v:name='blue']</yp:datastore-xpath-filter>
  <yp:on-change/>
</establish-subscription>"""


@pytest.fixture(scope="module")
def triangle(module_lab):
    return Triangle(module_lab, *restconf.SERVE, *gnmi.SERVE)


@pytest.fixture
def net(triangle):
    """Each test undoes what it broke, and the network must then heal."""
    yield triangle
    triangle.wait_until_whole()


def streams(net):
    """One for each tenant, from the first edge to the second."""
    target = addresses("pe2")[1:]
    return [Stream(net.hosts[it, "pe1"], net.hosts[it, "pe2"], target, 20) for it in TENANTS]


def assert_none_lost(*flows):
    for flow in flows:
        flow.wait_for_delivery(10)
        assert flow.stop() == []
        assert len(flow.received) == len(set(flow.received))


def color_by_cli(node, color):
    node.cli("apply", "-", input=c.document(c.vpn("blue", bgp={"export_color": color})))


def color_by_netconf(node, color):
    node.commit(c.vpn("blue", bgp={"export_color": color}))


def color_by_restconf(node, color):
    login = "--cacert", node.state_dir / "tls-cert.pem", "-u", f"admin:{node.password}"
    body = "-H", f"Content-Type: {restconf.JSON}", "-d", f'{{"segue-vpn:export-color":{color}}}'
    url = f"{restconf.ORIGIN}{restconf.DATA}/segue-vpn:vpns/vpn=blue/bgp/export-color"
    node.run("curl", "-sS", "--fail-with-body", "--noproxy", "*", *login, "-XPUT", *body, url)


def color_by_gnmi(node, color):
    client = gnmi.connect(node, password=node.password)
    client.set(update=[("/vpns/vpn[name=blue]/bgp", {"export-color": color})])


@pytest.mark.parametrize(
    "paint", [color_by_cli, color_by_netconf, color_by_restconf, color_by_gnmi]
)
def test_a_colour_given_by_any_protocol_is_pushed_and_steers_the_far_edge(net, paint):
    near, far = net.nodes["pe1"], net.nodes["pe2"]
    with near.connect() as watcher:
        watcher.dispatch(to_ele(WATCH_BLUE))
        assert "push-update" in watcher.take_notification(timeout=DEADLINE).notification_xml
        paint(near, COLOR)
        change = watcher.take_notification(timeout=DEADLINE).notification_ele
    assert change.findtext(".//{*}target") == "/segue-vpn:vpns/vpn=blue/bgp/export-color"
    assert change.findtext(".//{*}export-color") == str(COLOR)

    def steered():
        rows = json.loads(far.cli("show", "routes", "--vpn", "blue", "--json").stdout)
        return {row["prefix"] for row in rows if row["forwarding"] == "policy"}

    wait_until(lambda: steered() == set(sites("pe1")), "blue to follow the policy")
    net.wait_for_traffic()
    near.commit(c.vpn("blue", bgp={"export_color": c.DELETE}))


def assert_traffic_goes_round(net, one, other):
    (third,) = set(net.nodes) - {one, other}
    net.cut(one, other)
    wait_until(lambda: net.way(one, other) == net.way(other, one) == [third], "IS-IS", CONVERGENCE)
    net.wait_for_traffic()
    net.mend(one, other)


@pytest.mark.parametrize(("one", "other"), [("pe1", "pe2"), ("pe1", "p"), ("p", "pe2")])
def test_traffic_goes_round_a_cut(net, one, other):
    assert_traffic_goes_round(net, one, other)


def test_red_leaves_a_core_node_that_is_stopped(net):
    net.nodes["p"].stop()
    wait_until(lambda: [net.active_path(it) for it in EDGES] == ["shortest"] * 2, "the backups")
    net.wait_for_traffic()
    net.nodes["p"].start()


@pytest.mark.parametrize("name", ["pe1", "p", "pe2"])
def test_a_killed_agent_loses_no_packet(net, name):
    flows = streams(net)
    net.nodes[name].stop(signal.SIGKILL)
    for flow in flows:
        flow.wait_for_delivery(10)
    net.nodes[name].start()
    net.wait_until_whole()
    assert_none_lost(*flows)


@pytest.mark.parametrize("name", ["pe1", "p"])
def test_a_killed_worker_is_replaced(net, name):
    node = net.nodes[name]
    killed = node.value("agent/worker/pid")
    net.sh(name, f"kill -KILL {killed}")
    wait_until(lambda: node.value("agent/worker/pid") not in (None, killed), "a new worker")
    net.wait_for_traffic()


def test_a_killed_reflector_loses_no_packet(net):
    flows = streams(net)
    net.stop_reflector()
    stale = "stale='true'"
    wait_until(lambda: net.learned("pe1", "red", stale) == set(sites("pe2")), "stale routes")
    net.start_reflector(restarting=True)
    net.wait_until_whole()
    assert_none_lost(*flows)


def test_a_stopped_edge_is_withdrawn(net):
    net.nodes["pe1"].stop()
    wait_until(lambda: not any(net.learned("pe2", it) for it in TENANTS), "the routes to go")
    wait_until(lambda: not net.way("pe2", "pe1"), "the locator to go", CONVERGENCE)
    net.nodes["pe1"].start()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_restarted_frr_leads_round_a_cut(net, how):
    """A killed one leaves its routes behind, so only a change shows that the next is at work."""
    net.isis["pe1"].stop(how)
    net.isis["pe1"].start()
    assert_traffic_goes_round(net, "pe1", "pe2")
