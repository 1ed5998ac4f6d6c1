"""Learned paths go on forwarding through the death of the agent and its successor's start."""

import signal

from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.inet6 import IPv6ExtHdrSegmentRouting as SRH

from bgp import gobgp
from bgp import messages as m
from bgp.headend import (
    ADDRESS,
    COLOR,
    CONFIGURED_SID,
    ENDPOINT,
    ROUTER_ID,
    neighbor_state,
    segments,
    speaker,
)
from bgp.peer import Peer
from lab import config as c
from lab import wait_until
from packet_io.tunnel import LEFT, RIGHT, Tunnel

SID, BSID = "fc00:0:2:d::", "fc00:0:1:b6::"
WEST, EAST = "2001:db8:c::1", "2001:db8:c::2"
STALE = "remark[starts-with(., 'stale')]"


def stale_paths(agent):
    return int(agent.value("bgp/state/stale-paths"))


def test_traffic_and_bfd_on_a_path_from_gobgpd_lose_nothing(lab):
    net = Tunnel(lab)
    agent = net.west
    net.east.commit({"bfd": {"reflector": [{"discriminator": 5}]}})
    daemon = gobgp.GoBgp(net.east, WEST, "192.0.2.1", passive=True)
    relay = gobgp.opaque(m.srv6_binding_sid(BSID, 32768, argument=16))
    content = gobgp.opaque(m.sbfd(5, multiplier=50)), gobgp.segment_list(SID)
    kept = gobgp.path(7, EAST, ROUTER_ID, relay, *content)
    dropped = gobgp.path(8, EAST, ROUTER_ID, *content)
    daemon.announce(kept)
    daemon.announce(dropped)
    agent.commit(speaker(EAST), c.steering(f"{RIGHT}/128", 7, EAST))
    wait_until(lambda: agent.values("bfd/state/session/status") == ["up", "up"], "the sessions")
    through_relay = IPv6(src=LEFT, dst=BSID) / SRH(addresses=[RIGHT, BSID]) / UDP()
    net.left.tap("link").send_to(agent.mac("edge"), through_relay)
    entries = "srv6/learned-sid/state//original-source"
    wait_until(lambda: agent.values(entries) == [LEFT], "a relay entry")
    session = "bfd/state/session[color=7]"
    discriminator = agent.value(f"{session}/my-discriminator")
    agent.spawn("ip", "-6", "monitor", "route", log="routes")
    stream = net.stream()

    agent.stop(signal.SIGKILL)
    daemon.withdraw(dropped)
    stream.wait_for_delivery(50)
    agent.start()
    # gobgpd sends no End-of-RIB to a speaker without graceful restart.
    wait_until(lambda: stale_paths(agent) == 1, "gobgpd to announce its path again")
    assert agent.values("sr-policy/state/policy/color") == ["1", "7", "8"]
    agent.commit({"bgp": {"stale_time": 0}})
    wait_until(lambda: agent.values("sr-policy/state/policy/color") == ["1", "7"], "the expiry")
    stream.wait_for_delivery(50)

    assert stream.stop() == []
    assert stream.received == sorted(set(stream.received))
    assert int(agent.value("sr-policy/state/policy[color=7]/packets")) > len(stream.received)
    assert agent.values(f"sr-policy/state/policy/candidate-path/{STALE}") == []
    assert agent.values("bfd/state/session/my-discriminator") == [discriminator]
    assert agent.value(f"{session}/failures") == "0"
    assert agent.values(entries) == [LEFT]
    route_changes = (agent.folder / "routes.log").read_text
    assert BSID not in route_changes(), "its hook was disturbed"
    daemon.withdraw(kept)
    wait_until(lambda: BSID in route_changes(), "the hook to go with its path")


def announce(peer, color, *sub_tlvs):
    peer.send(m.announcement(color, ENDPOINT, m.preference(200), *sub_tlvs, m.segment_list(SID)))


def test_stale_paths_outlast_a_second_death_and_go_at_end_of_rib(headend, peer):
    for color in COLOR, 7:
        announce(peer, color)
        headend.wait_for_path(color=color)
    for _ in range(2):
        headend.agent.restart(signal.SIGKILL)
        assert headend.learned(where=f"active='true' and {STALE}")
        assert segments(headend.send()) == [SID]

    peer = Peer(headend.core, ADDRESS)
    announce(peer, 7)
    peer.send(m.end_of_rib(ENDPOINT), m.end_of_rib("0.0.0.0"))
    headend.wait_for_no_path()
    assert headend.learned(7, f"not({STALE})")
    assert segments(headend.send()) == [CONFIGURED_SID]
    assert neighbor_state(headend.agent, "malformed-updates") == "0"

    headend.agent.restart()
    assert (headend.learned(7), stale_paths(headend.agent)) == ([], 0), "a clean stop keeps none"


def test_a_contested_discriminator_stays_with_the_path_that_had_it(headend, peer):
    for color in 9, 8:
        announce(peer, color, m.bfd(0x11))
        headend.wait_for_path("segment-list/bfd-session", color)

    def sessions():
        return headend.agent.values("sr-policy/state/policy//bfd-session")

    before = sessions()
    assert before[1] == str(0x11)
    headend.agent.restart(signal.SIGKILL)
    assert sessions() == before
