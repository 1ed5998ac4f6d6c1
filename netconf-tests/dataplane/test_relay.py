"""The leaves of End.B6.Encaps.Relay, each by its effect on packets."""

import itertools

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import ICMPv6EchoRequest, ICMPv6PacketTooBig, ICMPv6TimeExceeded, IPv6

from dataplane.packets import FAR_SID, HEADEND, NODE, datagram, tunnel
from lab import config as c
from lab import wait_until

FUNCTIONS = itertools.count(0x100)


def relay(bench, **leaves):
    """Makes a new relay SID."""
    sid = f"fc00:0:3:{next(FUNCTIONS):x}::"
    binding = {"color": 100, "endpoint": "2001:db8::5"}
    bench.node.commit(c.sid(sid, end_b6_encaps_relay=binding | leaves))
    return sid


def enter(bench, sid, source=HEADEND):
    """Returns the tunnel packet that a packet from `source` becomes."""
    bench.send(tunnel([sid, FAR_SID], 1, datagram(), source=source))
    return bench.receive("east")[IPv6]


def notify(bench, outer, message):
    bench.east.send_to(bench.macs["east"], IPv6(src="2001:db8:34::4", dst=outer.src) / message)


def sources(bench, sid):
    return bench.node.values(f"srv6/sid[address='{sid}']/state/relay-entry/original-source")


@pytest.mark.parametrize(("quote", "mtu", "removed"), [("strip", 1320, 80), ("keep", 1400, 0)])
def test_quote(bench, quote, mtu, removed):
    outer = enter(bench, relay(bench, relay={"quote": quote}))
    notify(bench, outer, ICMPv6PacketTooBig(mtu=1400) / bytes(outer))
    relayed = ICMPv6PacketTooBig(mtu=mtu) / bytes(outer)[removed:]
    bench.expect("west", IPv6(src=NODE, dst=HEADEND) / relayed)


def test_selective_relay_of_congestion_notifications(bench):
    selection = {"icmpv6_type": [2], "udp_port": [4791], "other": "discard"}
    outer = enter(bench, relay(bench, source_address="2001:db8::33", relay=selection))
    congestion = UDP(sport=1, dport=4791) / b"slow down"
    for message in ICMPv6TimeExceeded() / bytes(outer), ICMPv6EchoRequest(), congestion:
        notify(bench, outer, message)
    bench.expect("west", IPv6(src="2001:db8::33", dst=HEADEND) / congestion)
    assert bench.node.drops()["relay-discarded"] == 2


def test_a_full_table_encapsulates_without_relay(bench):
    sid = relay(bench, max_entries=1)
    enter(bench, sid)
    assert enter(bench, sid, "2001:db8::2").src == NODE
    assert sources(bench, sid) == [HEADEND]


def test_a_full_table_replaces_the_oldest(bench):
    sid = relay(bench, max_entries=1, when_full="replace-oldest", argument_length=8)
    assert enter(bench, sid).src == sid[:-1] + "100::"
    assert enter(bench, sid, "2001:db8::2").src == sid[:-1] + "200::"
    assert sources(bench, sid) == ["2001:db8::2"]


def test_a_full_table_drops(bench):
    sid = relay(bench, max_entries=1, when_full="drop")
    enter(bench, sid)
    bench.send(tunnel([sid, FAR_SID], 1, datagram(), source="2001:db8::2"))
    wait_until(lambda: bench.node.drops().get("relay-full") == 1)


def test_an_entry_survives_a_commit_and_then_ages_out(bench):
    sid = relay(bench)
    outer = enter(bench, sid)
    bench.node.commit(c.sid(sid, description="changed", end_b6_encaps_relay={"max_entries": 9}))
    assert sources(bench, sid) == [HEADEND]
    bench.node.commit(c.sid(sid, end_b6_encaps_relay={"idle_timeout": 1}))
    wait_until(lambda: not sources(bench, sid))
    notify(bench, outer, ICMPv6TimeExceeded() / bytes(outer))
    wait_until(lambda: bench.node.drops().get("relay-unknown-argument") == 1)
