"""Learned paths that the tables have no room for hold nothing else up."""

from bgp import messages as m
from bgp.headend import COLOR, ENDPOINT, NEIGHBOR, segments
from lab import config as c
from lab import wait_until

SID, UNROUTED = "fc00:0:2:1::", "fd00::1"


def relay(number, **sizes):
    binding = {"color": COLOR, "endpoint": ENDPOINT, **sizes}
    return c.sid(f"fc00:0:1:{0x1000 + number:x}::", end_b6_encaps_relay=binding)


def with_relay(color, sid=SID):
    binding_sid = m.srv6_binding_sid(f"fc00:0:1:{color}::", 32768, argument=16)
    return m.announcement(color, ENDPOINT, binding_sid, m.segment_list(sid))


def test_paths_wait_for_room_while_all_else_goes_on(headend, peer):
    agent = headend.agent

    def wait_for_unapplied(*endings):
        def matches():
            items = agent.values("agent/unapplied/item")
            return len(items) == len(endings) and all(map(str.endswith, items, endings))

        wait_until(matches, f"unapplied paths {endings}")

    # These use up the address space of relay tables, and take no memory.
    large = (relay(n, argument_length=20, max_entries=1_000_000) for n in range(10, 692))
    agent.commit(*large, *map(relay, range(10)))

    fitting = m.announcement(COLOR, ENDPOINT, m.preference(200), m.segment_list(SID))
    peer.send(with_relay(1) + with_relay(2) + fitting + with_relay(3, UNROUTED))
    headend.wait_for_path()
    headend.wait_for_path("valid='false'", color=3)
    wait_for_unapplied("and 1 more")
    assert "no room" in agent.value("agent/unapplied/reason")
    agent.commit({"srv6": {"hop_limit": 17}})
    assert segments(headend.send()) == [SID]

    agent.ip(f"route add fd00::/16 via {NEIGHBOR}")
    wait_for_unapplied("and 2 more")
    peer.send(m.withdrawal(1, ENDPOINT))
    wait_for_unapplied("and 1 more")

    agent.commit(
        {"srv6": {"sid": [{"address": f"fc00:0:1:100{n}::", **c.DELETE} for n in range(3)]}}
    )
    for color in 2, 3:
        headend.wait_for_path(f"binding-sid='fc00:0:1:{color}::'", color)
    wait_for_unapplied()
    assert headend.learned(1) == []
