"""The agent is killed at random points in a stream of commits."""

import random
import signal
import threading
from contextlib import suppress

import pytest
from ncclient import NCClientError
from ncclient.operations import RPCError
from scapy.layers.inet6 import ICMPv6EchoReply, ICMPv6EchoRequest, IPv6

from lab import SEGUE
from lab import config as c

HOST = "2001:db8:1::1"
POLICIES = range(1, 6)


def sid(number):
    return f"fc00:0:1:{number % 0xFFFF + 1:x}::"


def version(number):
    """A configuration of many records that all tell its number. Some are large."""
    description = f"{number} " + "x" * (200_000 if number % 7 == 0 else 0)
    parts = [c.tunnel(color, "2001:db8::5", sid(number), name=number) for color in POLICIES]
    parts += [c.srv6("2001:db8::1", "fc00:0:1::/48"), {"srv6": c.REPLACE}]
    return c.document(*parts, c.sid(sid(number), end={}, description=description))


def version_in_running(agent):
    srv6, policies = agent.get("srv6"), agent.get("sr-policy")
    number = int(srv6.findtext("srv6/sid/description").split()[0])
    assert srv6.xpath("srv6/sid/address/text()") == [sid(number)]
    assert policies.xpath("*/policy/name/text()") == [str(number)] * len(POLICIES)
    assert policies.xpath("*/segment-list/segment/sid/text()") == [sid(number)] * len(POLICIES)
    return number


def commit_until_killed(agent, number, delay):
    """Returns the last number that was acknowledged."""
    session = agent.session
    # A request that is sent just as the connection ends gets no error, only a timeout.
    session.timeout = 2
    killer = threading.Timer(delay, agent.process.kill)
    killer.start()
    with suppress(NCClientError, OSError, EOFError):
        while True:
            try:
                session.edit_config(target="running", config=version(number + 1))
            except RPCError as refusal:
                pytest.fail(f"commit {number + 1} was refused: {refusal}")
            number += 1
    killer.join()
    agent.stop(signal.SIGKILL)
    return number


def kill_while_starting(agent, delay):
    command = SEGUE, "run", "--state-dir", agent.state_dir, *agent.arguments
    process = agent.spawn(*command, log="cut-short")
    threading.Timer(delay, process.kill).start()
    assert process.wait() == -signal.SIGKILL


def assert_forwarding_only(agent, tap, mac, number, ident):
    agent.wait_for_ports("west")
    for asked in number - 1, number + 1, number:
        tap.send_to(mac, IPv6(src=HOST, dst=sid(asked)) / ICMPv6EchoRequest(id=ident))
    reply = tap.expect(lambda frame: ICMPv6EchoReply in frame and frame.id == ident)
    assert reply[IPv6].src == sid(number)


@pytest.mark.parametrize(
    "kills", [8, pytest.param(1000, marks=[pytest.mark.soak, pytest.mark.timeout(3600)])]
)
def test_every_acknowledged_commit_survives_whole_and_an_unconfirmed_one_does_not(lab, kills):
    host, agent = lab.host("host"), lab.segue("agent", "--io", "packet")
    lab.link((host, "east", f"{HOST}/64"), (agent, "west"))
    agent.commit(c.interface("west", "2001:db8:1::2/64", neighbours={HOST: host.mac("east")}))
    agent.commit(version(1))
    tap, mac, chance, number = host.tap("east"), agent.mac("west"), random.Random(1), 1
    for kill in range(kills):
        unconfirmed = kill % 4 == 3
        if unconfirmed:
            agent.session.edit_config(target="candidate", config=version(number + 1))
            agent.session.commit(confirmed=True, persist="token" if kill % 8 == 3 else None)
        acknowledged = commit_until_killed(agent, number, chance.uniform(0, 0.15))
        if kill % 5 == 4:
            kill_while_starting(agent, chance.uniform(0, 0.1))
        agent.start()
        # The commit that was under way may have been stored without its reply being sent.
        possible = {number} if unconfirmed else {acknowledged, acknowledged + 1}
        number = version_in_running(agent)
        assert number in possible
        assert_forwarding_only(agent, tap, mac, number, kill)
