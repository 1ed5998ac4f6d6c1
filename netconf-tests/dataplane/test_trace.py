"""`segue trace` and its RPC."""

import base64
import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from ncclient.operations import RPCError
from ncclient.xml_ import to_ele
from scapy.layers.inet import IP, TCP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import CookedLinux, Dot1Q, Ether
from scapy.utils import rdpcap, wrpcap

from dataplane.packets import FAR_SID, datagram, tunnel
from lab import config as c
from lab import wait_until

END, RELAY = "fc00:0:3:1::", "fc00:0:3:b6::"
LINK = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")


@pytest.fixture(scope="module")
def node(bench):
    bench.node.commit(
        c.interface("west", "10.0.23.3/24", neighbours={"2001:db8:23::2": bench.west.mac}),
        c.interface("east", neighbours={"2001:db8:34::4": bench.east.mac}),
        c.steering("10.2.0.0/16", 100, "2001:db8::5"),
    )
    # Neighbours reach the tables by way of Linux.
    bench.send(tunnel([END, FAR_SID], 1, datagram()), tunnel([END, FAR_SID], 1, datagram(), 1))
    bench.receive("east")
    bench.receive("west")
    return bench.node


def test_each_step_is_shown_and_nothing_changes(node):
    lines = node.cli(
        "trace", "2001:db8:b::1", "--segments", f"{RELAY},{FAR_SID}"
    ).stdout.splitlines()
    assert lines[:2] == [
        "packet 1 arrives by west",
        f"    IPv6 2001:db8::1 > {RELAY} hop-limit 64 length 180",
    ]
    assert "  sid          fc00:0:3:b6::/64 is End.B6.Encaps.Relay" in lines
    assert "  relay        2001:db8::1 has the argument 1" in lines
    headers = lines[lines.index("it leaves by east") + 1 :]
    assert headers[1].startswith("    IPv6 fc00:0:3:b6:1:: > fc00:0:7:1:: hop-limit 64 length 260")
    assert headers[2] == "    SRH <fc00:0:7:1::, fc00:0:5:d6::> segments-left 1"
    state = node.get("srv6").find(f"srv6/sid[address='{RELAY}']/state")
    assert (state.findtext("packets"), state.find("relay-entry")) == ("0", None)


def test_a_drop_is_named_but_not_counted(node):
    before = node.drops()
    done = node.cli(
        "trace",
        "2001:db8:b::1",
        "--segments",
        f"{END},{FAR_SID}",
        "--hop-limit=1",
        "--json",
        check=False,
    )
    [packet] = json.loads(done.stdout)
    assert (done.returncode, packet["drop-reason"]) == (1, "hop-limit")
    assert packet["results"][0]["headers"][2] == "ICMPv6 Time Exceeded code 0, quoting"
    assert node.drops() == before


def test_a_described_packet_is_well_formed(node):
    out = node.folder / "described.pcap"
    node.cli("trace", "10.2.0.1", "--protocol=tcp", "--port=443", "--size=41", "--write", out)
    tcp = TCP(sport=49152, dport=443, seq=1, window=0xFFFF)
    inner = IP(src="192.0.2.1", dst="10.2.0.1", id=0, flags="DF", ttl=63) / tcp / b"\0"
    assert bytes(rdpcap(str(out))[0])[14 + 80 :] == bytes(inner)
    assert "ICMPv6 Echo Reply" in node.cli("trace", END, "--protocol=ping").stdout


@pytest.mark.parametrize(
    ("link", "conversion"),
    [
        (LINK, "-F pcap"),
        (LINK / Dot1Q(vlan=5), "-F pcapng"),
        (CookedLinux(), "-F nsecpcap"),
        (None, "-F pcapng -s 130"),
    ],
)
def test_a_capture_gives_the_frames_that_the_worker_sends(bench, node, link, conversion):
    packet = tunnel([END, FAR_SID], 1, datagram(size=200))
    made, converted, out = (node.folder / name for name in ("made", "converted", "out"))
    wrpcap(str(made), [link / packet if link else packet])
    node.run("editcap", *conversion.split(), made, converted)
    node.cli("trace", "--read", converted, "--write", out)
    bench.send(packet)
    assert [bytes(frame) for frame in rdpcap(str(out))] == [bench.receive("east").original]


def test_a_long_capture_is_traced_in_order(node):
    capture = node.folder / "long.pcap"
    frames = [LINK / IPv6(src="2001:db8::1", dst=f"3fff::{number}") for number in range(1, 301)]
    wrpcap(str(capture), frames)
    traced = json.loads(node.cli("trace", "--read", capture, "--json").stdout)
    assert [packet["number"] for packet in traced] == list(range(1, 301))
    assert "3fff::300" in traced[-1]["headers"][0]
    assert traced[-1]["steps"][0]["stage"] == "ignore"


def test_a_capture_is_traced_as_it_is_read_and_up_to_its_damage(node):
    capture, pipe, out = (node.folder / name for name in ("whole", "pipe", "streamed"))
    wrpcap(str(capture), [LINK / tunnel([END, FAR_SID], 1, datagram())] * 260)
    os.mkfifo(pipe)
    with ThreadPoolExecutor() as pool:
        arguments = "trace", "--json", "--read", pipe, "--write", out
        running = pool.submit(node.cli, *arguments, check=False)
        with open(pipe, "wb") as writer:
            writer.write(capture.read_bytes()[:-1])
            writer.flush()
            wait_until(out.exists, "output before the input ends")
    done = running.result()
    assert (done.returncode, len(json.loads(done.stdout)), len(rdpcap(str(out)))) == (2, 259, 259)
    assert "at packet 260: the file is cut short" in done.stderr

    assert "another file" in node.cli("trace", "-r", capture, "-w", capture, check=False).stderr
    assert len(rdpcap(str(capture))) == 260


def test_a_priority_tag_is_no_vlan(node):
    capture, packet = node.folder / "tags.pcap", IP(src="192.0.2.1", dst="10.2.0.1") / TCP()
    wrpcap(str(capture), [LINK / Dot1Q(vlan=vlan, prio=5) / packet for vlan in (0, 5)])
    traced = json.loads(node.cli("trace", "--read", capture, "--json").stdout)
    assert [packet["steps"][0]["stage"] for packet in traced] == ["steer", "ignore"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("3fff::1 --interface north", "north is not a port; the ports are west, east, optical"),
        ("3fff::1 --from 10.0.0.1", "different families"),
        ("3fff::1 --size 47", "--size must be at least 48"),
        ("3fff::1 --segments 3fff::2 --segments-left 1", "can be at most 0"),
        ("--read /dev/null", "neither a pcap nor a pcapng file"),
    ],
)
def test_a_mistake_is_explained(node, arguments, message):
    done = node.cli("trace", *arguments.split(), check=False)
    assert done.returncode == 2
    assert message in done.stderr


def test_the_rpc_needs_a_permission_of_its_own(node):
    frame = base64.b64encode(bytes(LINK / tunnel([END, FAR_SID], 1, datagram()))).decode()
    packet = f"<packet><number>1</number><frame>{frame}</frame></packet>"
    request = f'<trace xmlns="urn:segue:yang:trace">{packet}</trace>'
    node.commit({"system": {"authentication": {"user": {"name": "ops", "password": "$0$secret"}}}})
    session = node.connect(username="ops", password="secret")
    with pytest.raises(RPCError) as refusal:
        session.dispatch(to_ele(request))
    assert refusal.value.tag == "access-denied"

    rule = {"name": "trace", "module_name": "segue-trace", "rpc_name": "trace", "action": "permit"}
    group = {"name": "ops", "user_name": "ops"}
    node.commit(
        {
            "nacm": {
                "groups": {"group": group},
                "rule_list": {"name": "ops", "group": "ops", "rule": rule},
            }
        }
    )
    assert "<verdict>transmit</verdict>" in session.dispatch(to_ele(request)).xml
