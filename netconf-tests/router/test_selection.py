"""Policies follow commits and Linux's routes, and state says why."""

import signal

import pytest
from lxml import etree
from ncclient.operations import RPCError
from scapy.layers.inet6 import IPv6

from bfd.diamond import Diamond, protected, sbfd, wait_for_sessions
from lab import config as c
from lab import wait_until

ENDPOINT = "2001:db8::5"
ROUTE_A = "fc00:0:a::/48 via 2001:db8:2::1"
BINDING = c.sid("fc00:0:1:b6::", end_b6_encaps={"color": 100, "endpoint": ENDPOINT})
BEST = "the best valid path"


def next_event(session, name):
    while True:
        notification = session.take_notification(timeout=20)
        assert notification, f"no {name} came"
        for event in notification.notification_ele:
            if etree.QName(event).localname == name:
                return {etree.QName(e).localname: e.text for e in event.iter() if len(e) == 0}


def test_the_active_path_follows_the_route_to_its_first_sid(headend):
    subscriber = headend.agent.connect()
    subscriber.create_subscription()
    assert headend.reasons() == {
        "primary": "no segment list is valid: no route to the first SID, fc00:0:a::1",
        "backup": BEST,
    }
    assert headend.destination() == "fc00:0:b::1"

    headend.agent.ip(f"route add {ROUTE_A}")
    assert next_event(subscriber, "active-path-change")["name"] == "primary"
    assert headend.destination() == "fc00:0:a::1"
    assert headend.reasons()["backup"] == "standby: the active path has a higher preference"

    headend.agent.ip(f"route del {ROUTE_A}")
    assert next_event(subscriber, "active-path-change")["name"] == "backup"
    assert headend.destination() == "fc00:0:b::1"
    assert headend.agent.value("sr-policy/state/policy/packets") == "3"


def test_a_route_and_the_path_that_needs_it_are_in_force_at_ok(headend):
    headend.agent.commit(c.route("fc00:0:a::/48", via="2001:db8:2::1"))
    assert headend.destination() == "fc00:0:a::1"


def test_a_changed_list_reaches_its_policy_in_index_order(headend):
    segments = [{"index": 0, "sid": "fc00:0:b::2"}, {"index": 10, "sid": "fc00:0:5::2"}]
    headend.agent.commit({"sr_policy": {"segment_list": {"name": "b", "segment": segments}}})
    assert headend.destination() == "fc00:0:b::2"
    sids = headend.agent.values("sr-policy/state/policy/*[name='backup']/segment-list/sid")
    assert sids == ["fc00:0:b::2", "fc00:0:b::1", "fc00:0:5::1", "fc00:0:5::2"]


def test_a_path_whose_route_returns_waits_to_restore(headend):
    headend.agent.commit(c.policy(100, ENDPOINT, wait_to_restore=600_000))
    headend.agent.ip(f"route add {ROUTE_A}")
    wait_until(lambda: headend.reasons()["primary"] == "standby: waiting to restore")
    assert headend.destination() == "fc00:0:b::1"

    headend.agent.commit(c.policy(100, ENDPOINT, wait_to_restore=200))
    wait_until(lambda: headend.reasons()["primary"] == BEST)
    assert headend.destination() == "fc00:0:a::1"


def test_a_policy_that_is_down_routes_or_drops_as_told(headend):
    headend.agent.commit(c.policy(100, ENDPOINT, enabled=False))
    assert set(headend.reasons().values()) == {"the policy is disabled"}
    assert headend.destination() == "2001:db8:c::1"

    headend.agent.commit(c.policy(100, ENDPOINT, drop_upon_invalid=True))
    headend.east.drain()
    headend.west.send_to(headend.mac, IPv6(src="2001:db8:1::1", dst="2001:db8:c::1"))
    assert list(wait_until(headend.agent.drops).values()) == [1]
    assert headend.east.drain() == []


def test_a_binding_sid_follows_its_policy(headend):
    headend.agent.commit(BINDING)
    subscriber = headend.agent.connect()
    subscriber.create_subscription()

    headend.agent.commit(c.policy(100, ENDPOINT, enabled=False))
    event = next_event(subscriber, "sid-status-change")
    assert (event["address"], event["oper-status"]) == ("fc00:0:1:b6::", "down")
    assert headend.agent.value("srv6/sid/state/reason") == event["reason"]

    headend.agent.commit(c.policy(100, ENDPOINT, enabled=True))
    assert next_event(subscriber, "sid-status-change")["oper-status"] == "up"


def test_a_connection_and_its_sid_announce_link_state(headend):
    headend.agent.commit(
        c.connection("lambda", "west", remote_mac="02:00:00:00:00:01"),
        c.sid("fc00:0:1:c3::", end_il={"connection": "lambda"}),
    )
    subscriber = headend.agent.connect()
    subscriber.create_subscription()
    for status in "down", "up":
        headend.agent.ip(f"link set west {status}")
        assert next_event(subscriber, "connection-status-change")["oper-status"] == status
        assert next_event(subscriber, "sid-status-change")["oper-status"] == status


def test_a_commit_that_linux_refuses_changes_nothing(headend):
    agent = headend.agent
    assert headend.destination() == "fc00:0:b::1"
    before = agent.show("-6 route show table all"), agent.session.get_config("running").data_xml

    with pytest.raises(RPCError) as refusal:
        agent.commit(
            c.interface("east", ipv6={"mtu": 100_000}),
            c.route("fc00:0:a::/48", via="2001:db8:2::1"),
            c.policy(100, ENDPOINT, **c.DELETE),
            BINDING,
        )
    assert "Linux refuses" in refusal.value.message
    assert "east" in refusal.value.path

    after = agent.show("-6 route show table all"), agent.session.get_config("running").data_xml
    assert after == before
    assert headend.destination() == "fc00:0:b::1"
    assert agent.value("sr-policy/state/policy/packets") == "2"


def test_forwarding_is_back_after_a_restart(headend):
    headend.agent.restart()
    assert headend.destination() == "fc00:0:b::1"


def test_a_path_that_starts_with_our_own_sid_fails_with_its_link(headend):
    adjacency = {"interface": "west", "next_hop": "2001:db8:1::1"}
    headend.agent.commit(
        c.sid("fc00:0:1:e::", end_x=adjacency), c.segment_list("a", "fc00:0:1:e::")
    )
    assert headend.reasons()["primary"] == BEST
    headend.agent.ip("link set west down")
    wait_until(lambda: headend.reasons()["backup"] == BEST)


def test_a_port_without_ipv6_neither_steers_it_nor_takes_it_for_a_sid(headend):
    agent, neighbours = headend.agent, {"2001:db8:1::9": "02:00:00:00:00:09"}

    def leaves(*packet):
        traced = agent.cli("trace", *packet, "--interface", "west", check=False)
        return "it leaves by east" in traced.stdout

    agent.commit(c.sid("fc00:0:1:1::", end={}))
    for enabled in False, True:
        agent.commit(c.interface("west", neighbours=neighbours, ipv6={"enabled": enabled}))
        assert leaves("2001:db8:c::1") == enabled
        assert leaves("2001:db8:c::1", "--segments", "fc00:0:1:1::,fc00:0:b::1") == enabled
        assert len(agent.show("neighbour show nud permanent")) == enabled


def test_the_next_agent_announces_the_failure_of_a_session_that_it_adopted(lab):
    net = Diamond(lab)
    net.head.commit(protected(sbfd()))
    wait_for_sessions(net.head, "up")
    net.head.restart(signal.SIGKILL)
    subscriber = net.head.connect()
    subscriber.create_subscription()
    net.cut()
    assert next_event(subscriber, "session-state-change")["status"] == "down"


def test_a_route_that_went_while_no_agent_ran_takes_its_path_along(headend):
    headend.agent.ip(f"route add {ROUTE_A}")
    wait_until(lambda: headend.reasons()["primary"] == BEST)
    headend.agent.stop(signal.SIGKILL)
    headend.agent.ip(f"route del {ROUTE_A}")
    headend.agent.start()
    wait_until(lambda: headend.reasons()["backup"] == BEST, "the backup")
    assert headend.destination() == "fc00:0:b::1"
