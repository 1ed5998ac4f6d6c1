"""A policy leaves a path that silently drops packets, whatever has become of the agent."""

import os
import signal

import pytest
from lxml import etree
from scapy.layers.inet import UDP

from bfd.diamond import (
    NORTH,
    TAIL,
    Diamond,
    bfd,
    peer,
    protected,
    reflector,
    sbfd,
    sessions,
    wait_for_sessions,
)
from lab import config as c
from lab import wait_until

KEY = {"authentication": {"key_id": 7, "key": "a shared secret"}}


@pytest.fixture
def net(lab):
    return Diamond(lab)


def expect_traffic(net, side):
    """Waits for a packet that is not BFD to go this way."""
    tap = getattr(net, side).tap("head")
    tap.expect(lambda frame: UDP in frame and frame[UDP].dport not in (4784, 7784))


def notifications(session):
    while notification := session.take_notification(timeout=20):
        event = etree.fromstring(notification.notification_xml.encode())[-1]
        leaves = {etree.QName(leaf).localname: leaf.text for leaf in event.iter() if not len(leaf)}
        yield etree.QName(event).localname, leaves


@pytest.mark.parametrize("liveness", [sbfd(**KEY), bfd(**KEY)], ids=["sbfd", "bfd"])
def test_traffic_moves_to_the_backup_and_back(net, liveness):
    net.tail.commit(reflector(**KEY), peer(**KEY))
    net.head.commit(protected(liveness))
    net.wait_for_path("north")
    subscriber = net.head.connect()
    subscriber.create_subscription()
    stream = net.stream()
    expect_traffic(net, "north")

    net.cut()
    seen = {}
    for name, leaves in notifications(subscriber):
        if leaves.get("status") == "down" or leaves.get("name") == "south":
            seen[name] = leaves
        if len(seen) == 2:
            break
    assert set(seen) == {"session-state-change", "active-path-change"}
    stream.wait_for_delivery()

    net.mend()
    net.wait_for_path("north")
    expect_traffic(net, "north")
    lost = stream.stop()
    assert lost == list(range(lost[0], lost[-1] + 1)), "one outage, and none on the way back"
    assert sessions(net.head, "failures") == ["1"]


def test_a_monitored_path_carries_nothing_until_it_is_up(net):
    net.cut()
    net.head.commit(protected(sbfd(), sbfd()))
    wait_for_sessions(net.head, "down", "up")
    net.wait_for_path("south")
    assert net.stream().stop() == []


def test_wait_to_restore_holds_traffic_on_the_backup_while_that_works(net):
    net.head.commit(protected(sbfd(), sbfd(), wait_to_restore=600_000))
    wait_for_sessions(net.head, "up", "up")
    net.cut()
    net.wait_for_path("south")
    net.mend()
    wait_for_sessions(net.head, "up", "up")
    stream = net.stream()
    expect_traffic(net, "south")

    net.cut("south")
    net.wait_for_path("north")
    stream.wait_for_delivery()


def test_a_path_lives_while_one_of_its_lists_does(net):
    path = c.path("both", "north", "south", **sbfd())
    net.head.commit(c.policy(1, TAIL, path), c.steering("2001:db8:d::/48", 1, TAIL))
    wait_for_sessions(net.head, "up", "up")
    net.cut()
    wait_for_sessions(net.head, "down", "up")
    stream = net.stream(policies=32)
    stream.wait_for_delivery(64)
    assert stream.stop() == []


def test_a_disabled_reflector_is_no_failure(net):
    net.head.commit(protected(sbfd()))
    wait_for_sessions(net.head, "up")
    net.tail.commit(reflector(enabled=False))
    wait_for_sessions(net.head, "admin-down")
    net.stream()
    expect_traffic(net, "north")


def test_the_switch_needs_no_agent(net):
    net.head.commit(protected(sbfd()))
    net.wait_for_path("north")
    stream = net.stream()
    stream.wait_for_delivery()
    for agent in net.head, net.tail:
        agent.stop(signal.SIGKILL)

    net.cut()
    expect_traffic(net, "south")
    stream.wait_for_delivery()
    net.head.start()
    net.wait_for_path("south")
    assert sessions(net.head, "failures") == ["1"]


def test_sessions_outlive_commits_the_agent_and_the_worker(net):
    patient = {"detect_multiplier": 100, **KEY}
    net.tail.commit(reflector(**KEY), peer(**patient))
    net.head.commit(protected(bfd(**patient), sbfd(**patient)))
    wait_for_sessions(net.head, "up", "up")
    discriminators = sorted(sessions(net.head, "my-discriminator"))

    net.head.commit(c.tunnel(2, TAIL, NORTH))
    net.head.commit(protected(bfd(desired_min_tx_interval=80_000, **patient)))
    wait_until(lambda: sessions(net.tail, "detection-time") == ["8000000"], "the new timers")
    net.head.restart(signal.SIGKILL)
    os.kill(int(net.head.value("agent/worker/pid")), signal.SIGKILL)
    wait_until(lambda: net.head.value("agent/worker/restarts") == "1", "a new worker")

    before = sessions(net.head, "received")
    wait_until(
        lambda: all(a != b for a, b in zip(before, sessions(net.head, "received"), strict=True))
    )
    assert sorted(sessions(net.head, "my-discriminator")) == discriminators
    assert sessions(net.head, "failures") + sessions(net.tail, "failures") == ["0"] * 3
    wait_for_sessions(net.head, "up", "up")
