"""The speaker on real sockets: listening, limits, bad input and its configuration."""

import random
import socket

import pytest
from ncclient.operations import RPCError

from bgp import messages as m
from bgp.headend import ADDRESS, ENDPOINT, NEIGHBOR, neighbor_state, speaker, wait_for_session
from bgp.peer import Peer
from lab import config as c
from lab import wait_until
from lab.wait import DEADLINE

PATH = m.segment_list("fc00:0:4:1::")


def test_the_open_offers_both_families_and_a_four_octet_as(peer):
    capabilities = "010400010049 010400020049 41040000fde8"
    assert peer.open == bytes.fromhex("04 fde8 005a c000020a 14 0212" + capabilities)


def test_two_agents_meet_over_ipv4_with_a_password(lab):
    agents = lab.segue("a"), lab.segue("b")
    lab.link((agents[0], "east", "198.51.100.1/24"), (agents[1], "west", "198.51.100.2/24"))
    for agent, own, other in zip(agents, (1, 2), (2, 1), strict=True):
        agent.commit(speaker(f"198.51.100.{other}", f"192.0.2.{own}", password="open sesame"))
    for agent in agents:
        wait_for_session(agent)
        assert "open sesame" not in agent.log()

    agents[0].restart()
    wait_for_session(agents[0])


def test_ports_local_address_and_hold_time_have_their_effect(lab):
    caller, callee = lab.segue("a"), lab.segue("b")
    first, second, far = (f"198.51.100.{host}" for host in (1, 2, 3))
    lab.link((caller, "east", f"{first}/24", f"{second}/24"), (callee, "west", f"{far}/24"))
    listening = {"bgp": {"listen_port": 1179}}
    callee.commit(speaker(second, "192.0.2.2", passive=True, local_address=far), listening)
    caller.commit(speaker(far, "192.0.2.1", port=1179, local_address=second, hold_time=60))
    wait_for_session(callee)
    assert neighbor_state(callee, "router-id") == "192.0.2.1"
    assert neighbor_state(callee, "hold-time") == "60"

    callee.commit(speaker(second, "192.0.2.2", local_address="198.51.100.9"))
    with caller.entered():
        refused = socket.create_connection((far, 1179), DEADLINE, (second, 0))
    with refused:
        assert refused.recv(1) == b""


def test_a_neighbor_without_the_password_gets_no_connection(headend):
    headend.agent.commit(speaker(passive=True, password="open sesame"))
    wait_until(lambda: ":179" in headend.agent.run("ss", "-ltn").stdout, "the listener")
    with headend.core.entered(), pytest.raises(TimeoutError):
        socket.create_connection((ADDRESS, 179), timeout=0.3)


def test_a_busy_port_shows_in_state_until_it_is_free(headend):
    agent = headend.agent
    with agent.entered(), socket.create_server(("::", 179), family=socket.AF_INET6):
        agent.commit(speaker(passive=True))
        error = wait_until(lambda: agent.value("bgp/state/listen-error"), "the error")
        assert "port 179" in error
        assert "listen-port" in error
    Peer(headend.core, ADDRESS)
    assert agent.value("bgp/state/listen-error") is None


def test_one_path_too_many_ends_the_session(headend, peer):
    headend.agent.commit(speaker(max_paths=3))
    peer.send(*(m.announcement(color, ENDPOINT, PATH) for color in range(1, 4)))
    headend.wait_for_path(color=3)
    peer.send(m.announcement(4, ENDPOINT, PATH))
    assert peer.expect(m.NOTIFICATION)[:2] == b"\6\1"
    headend.wait_for_no_path(color=3)
    assert neighbor_state(headend.agent, "session-state") == "idle"
    assert "max-paths, which is 3" in neighbor_state(headend.agent, "last-error")


def test_neighbors_are_told_why_a_session_ends(headend, peer):
    headend.agent.commit(speaker(hold_time=30))
    assert peer.expect(m.NOTIFICATION) == b"\6\6"
    peer = Peer(headend.core, ADDRESS)
    peer.send(bytes(19))
    assert peer.expect(m.NOTIFICATION) == b"\1\1"
    peer = Peer(headend.core, ADDRESS)
    assert headend.agent.stop() == 0
    assert peer.expect(m.NOTIFICATION) == b"\6\2"


def test_damaged_tunnels_never_disturb_the_session(headend, peer):
    sound = (
        m.srv6_binding_sid("fc00:0:1:b6::", 32768, 16)
        + m.sbfd(5)
        + m.sub_tlv(129, b"\0name")
        + PATH
    )
    chance = random.Random(6)
    for index in range(2000):
        damaged = bytearray(sound)
        for _ in range(2):
            damaged[chance.randrange(len(damaged))] = chance.choice([0, 255, chance.randrange(256)])
        peer.send(m.announcement(1 + index % 200, ENDPOINT, bytes(damaged)))
    peer.send(m.announcement(999, ENDPOINT, PATH))
    headend.wait_for_path(color=999)
    assert neighbor_state(headend.agent, "sessions") == "1"
    assert "panic" not in headend.agent.log()
    headend.agent.commit(c.tunnel(1000, ENDPOINT, "fc00:0:4:1::"))


def test_code_points_can_be_moved(headend):
    headend.agent.commit(speaker(passive=True), {"bgp": {"code_points": {"sbfd_parameters": 200}}})
    peer = Peer(headend.core, ADDRESS)
    peer.send(m.announcement(1, ENDPOINT, m.sbfd(5), PATH))
    peer.send(m.announcement(2, ENDPOINT, m.sub_tlv(200, m.sbfd(5)[2:]), PATH))
    headend.wait_for_path("segment-list/bfd-session", color=2)
    assert not headend.learned(color=1)
    assert "sub-TLV 22 is unknown" in neighbor_state(headend.agent, "last-error")


def test_bad_configuration_is_refused_with_its_cure(lab):
    agent = lab.segue()
    node = {"name": "a", "address": ENDPOINT, "sid": "fc00:0:4:1::"}
    keyed = node | {"bfd": {"authentication": {"key_id": 1, "key": "k"}}}
    loop = {"name": "l", "from": "a", "to": "a", "sid": "fc00:0:4:e::"}
    members = [c.policy(color, ENDPOINT, request={"disjoint_group": "g"}) for color in range(1, 65)]
    cases = {
        "must not be 0.0.0.0": [speaker(router_id="0.0.0.0")],
        "at least 3 seconds": [speaker(hold_time=2)],
        "both be IPv4": [speaker(NEIGHBOR, local_address="192.0.2.1")],
        "link-local": [speaker("fe80::1")],
        "80 octets": [speaker(password="é" * 41)],
        "is also 21": [speaker(), {"bgp": {"code_points": {"metric": 21}}}],
        "taken or reserved": [speaker(), {"bgp": {"code_points": {"metric": 128}}}],
        "cannot signal a BFD key": [{"controller": {"node": [keyed]}}],
        "two different nodes": [{"controller": {"node": [node], "link": [loop]}}],
        "can name only 63": [{"sr_policy": {"disjoint_group": [{"name": "g"}]}}, *members],
    }
    for message, parts in cases.items():
        with pytest.raises(RPCError, match=message):
            agent.commit(c.srv6("2001:db8::10"), *parts)
