"""examples/node.xml, committed by ncclient: the relay draft's section 4, and End.IL."""

from scapy.layers.inet6 import ICMPv6DestUnreach, ICMPv6PacketTooBig, ICMPv6TimeExceeded, IPv6
from scapy.layers.l2 import Ether

from dataplane.packets import FAR_SID, HEADEND, NODE, datagram, labelled_like, tunnel
from lab import wait_until

RELAY = "fc00:0:3:b6::"
END_IL = "fc00:0:3:c3::"
# Nobody answers the primary path's probes.
BACKUP = "fc00:0:7:1::", "fc00:0:5:d6::"


def test_steps_2_to_4_of_the_relay_draft(bench):
    segments = "fc00:0:2:1::", RELAY, FAR_SID
    bench.send(tunnel(segments, 1, datagram()))

    # Step 2: the outer source is the SID with a new argument.
    inner, frame = tunnel(segments, 0, datagram(), hop_limit=63), bench.receive("east")
    outer = labelled_like(tunnel(BACKUP, 1, inner, source="fc00:0:3:b6:1::"), frame)
    assert (
        frame.original
        == bytes(Ether(src=bench.macs["east"], dst=bench.east.mac, type=0x86DD)) + outer
    )
    assert bench.state(RELAY, "relay-entry[argument=1]/original-source") == HEADEND

    # Step 3: an error from inside the tunnel. Step 4: it goes on to the headend.
    error = IPv6(src="2001:db8:34::4", dst="fc00:0:3:b6:1::") / ICMPv6TimeExceeded() / outer
    bench.east.send_to(bench.macs["east"], error)
    bench.expect("west", IPv6(src=NODE, dst=HEADEND) / ICMPv6TimeExceeded() / bytes(inner))
    assert (bench.state(RELAY, "packets"), bench.state(RELAY, "relayed")) == ("2", "1")


def test_end_il_leaves_by_its_connection(bench):
    bench.send(tunnel([END_IL, FAR_SID], 1, datagram()))
    link = Ether(src=bench.macs["optical"], dst="02:00:00:00:06:01")
    expected = link / tunnel([END_IL, FAR_SID], 0, datagram(), hop_limit=63)
    assert bench.receive("optical").original == bytes(expected)
    assert bench.state(END_IL, "behavior-code") == "150"
    assert bench.node.value("underlay/connection/state/octets") == "160"


def test_end_il_over_its_mtu_is_too_big(bench):
    bench.node.commit({"underlay": {"connection": {"name": "lambda-1", "mtu": 1400}}})
    bench.send(tunnel([END_IL, FAR_SID], 1, datagram(size=1321)))
    quote = bytes(tunnel([END_IL, FAR_SID], 0, datagram(size=1321), hop_limit=63))[:1232]
    bench.expect("west", IPv6(src=NODE, dst=HEADEND) / ICMPv6PacketTooBig(mtu=1400) / quote)


def test_end_il_follows_link_state_and_never_routes(bench):
    packet = tunnel([END_IL, FAR_SID], 1, datagram())
    bench.outside.ip("link set optical down")
    wait_until(lambda: bench.state(END_IL, "oper-status") == "down")
    bench.west.send_to(bench.macs["west"], packet)
    bench.expect("west", IPv6(src=NODE, dst=HEADEND) / ICMPv6DestUnreach(code=3) / bytes(packet))
    assert bench.node.drops()["sid-down"] == 1

    bench.outside.ip("link set optical up")
    wait_until(lambda: bench.state(END_IL, "oper-status") == "up")
    bench.node.wait_for_ports("optical")
    bench.optical = bench.outside.tap("optical")
    bench.send(packet)
    assert bench.receive("optical")[IPv6].dst == FAR_SID
