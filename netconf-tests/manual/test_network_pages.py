"""The manual's network pages, run as they are written on the manual's example network.

An `xml` block is applied, or sent if it is an RPC. An `sh` block is run, and prints each line of
the `text` block after it. A comment in a block says which node it is for, and any exit status.
"""

import os
import re
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from socket import create_connection

import pytest
from lxml import etree
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting
from scapy.layers.l2 import Ether
from scapy.utils import rdpcap, wrpcap

from bgp.gobgp import VPN, GoBgp
from lab import ROOT, SEGUE, wait_until
from lab import config as c
from manual import pages
from packet_io.memif_server import MemifServer

WITH_EXAMPLES = "behaviours policies bfd bgp vpn controller trace probes drops linux packet-io frr"
WITHOUT_EXAMPLES = "conformance reliability"
RPC = re.compile(r"<(trace|probe|reoptimize) ")
SUSPECT = "the configuration is suspect"
ONLY_LOOKS = re.compile(r"#.*|segue (show|trace) .*|ip .* show\b.*")


def page(name):
    return f"docs/{name}.md"


def examples(name):
    """Each block that does something, with the output that the page shows for it."""
    blocks = list(pages.blocks(page(name)))
    while blocks:
        block = blocks.pop(0)
        assert block.language in ("xml", "sh"), f"no test takes {page(name)}:{block.line}"
        has_output = block.language == "sh" and blocks and blocks[0].language == "text"
        yield block, blocks.pop(0).text if has_output else ""


def swapped(text):
    return re.sub(r"\b[35]\b", lambda digit: "5" if digit[0] == "3" else "3", text)


class Network:
    """As docs/behaviours.md describes it."""

    def __init__(self, lab):
        self.near, self.far = near, far = lab.segue("node3"), lab.segue("node5")
        four = lab.router("node4", "fc00:0:4:1::", "2001:db8::4")
        self.seven = seven = lab.router("node7", "fc00:0:7:1::", "2001:db8::7")
        outside = lab.host("outside")
        lab.link((near, "west"), (outside, "west", "2001:db8:23::2/64"))
        lab.link((near, "optical"), (outside, "optical"))
        lab.link((near, "east", "fe80::3/64"), (four, "to3", "fe80::4/64", "2001:db8:34::4/64"))
        nodes = {4: four, 5: far, 7: seven}
        for a, b in (4, 5), (4, 7), (7, 5):
            lab.link((nodes[a], f"to{b}", f"fe80::{a}/64"), (nodes[b], f"to{a}", f"fe80::{b}/64"))
        for node in near, far:
            lab.link((node, "to-blue"), (outside, node.name))

        near.commit((ROOT / "examples/node.xml").read_text())
        near.ip(*(f"route add 2001:db8::{number} via 2001:db8:34::4" for number in nodes))
        far.commit(
            c.interface("lo", "2001:db8::5/128"),
            *(c.interface(name, ipv6={"forwarding": True}) for name in ("to4", "to7")),
            c.srv6("2001:db8::5", "fc00:0:5::/48"),
            c.sid("fc00:0:5:d6::", end_dt6={}),
        )
        for number, node in nodes.items():
            for other in {3, *nodes} - {number}:
                hop = 4 if other == 3 and number != 4 else other
                prefixes = f"2001:db8::{other}", f"fc00:0:{other}::/48"
                node.ip(*(f"route add {to} via fe80::{hop} dev to{hop}" for to in prefixes))
        near.wait_for_ports("west", "east", "optical")
        far.wait_for_ports("to4", "to7")
        assert near.ping("2001:db8::5", "-I2001:db8::3")
        self.replies = {}

    def follow(self, name):
        for block, shown in examples(name):
            place = f"{page(name)}:{block.line}"
            for node, text, output in self.places(block.text, shown):
                if block.language == "sh":
                    shell(node, text, output, place)
                elif rpc := RPC.match(text):
                    reply = node.session.dispatch(etree.fromstring(text))
                    self.replies[rpc[1]] = etree.fromstring(reply.xml.encode())
                else:
                    apply(node, text, place)

    def places(self, text, shown):
        if "on node 5 with 3 and 5 swapped" in text:
            return (self.near, text, shown), (self.far, swapped(text), swapped(shown))
        return [(self.far if "On node 5" in text else self.near, text, shown)]


def apply(node, text, place):
    Path("example.xml").write_text(text)
    done = node.cli("apply", "example.xml")
    assert "Committed." in done.stdout, place
    assert SUSPECT not in node.log(), place
    assert done.stderr == "", place


def shell(node, script, shown, place):
    status = int("# exits with 1" in script)
    environment = os.environ | {"SEGUE_STATE_DIR": str(node.state_dir)}

    def agrees():
        done = node.run("sh", "-ec", script, env=environment, check=False)
        output = done.stdout + done.stderr
        missing = pages.missing_lines(shown, output)
        print(f"{place} exits with {done.returncode}, and lacks {missing} in:\n{output}")
        return done.returncode == status and not missing

    # Sessions take time to come up, so a command that only looks is waited for.
    if all(map(ONLY_LOOKS.fullmatch, script.splitlines())):
        wait_until(agrees, place)
    else:
        assert agrees(), place


@pytest.fixture(autouse=True)
def _reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{SEGUE.parent}:{os.environ['PATH']}")


@pytest.fixture
def network(lab):
    return Network(lab)


def test_behaviours(network):
    network.follow("behaviours")
    node = network.near
    wait_until(lambda: set(node.values("srv6/sid/state/oper-status")) == {"up"})
    codes = {int(code) for code in node.values("srv6/sid/state/behavior-code")}
    assert codes == {1, 29, 6, 9, 43, 101, 16, 17, 18, 19, 20, 14, 27, 32768, 150, 151}
    from_outside = node.cli("trace", "fc00:0:3:2::", "--interface", "west", check=False)
    assert "external-interface" in from_outside.stdout


def test_policies(network):
    network.follow("policies")


def test_bfd(network):
    network.follow("bfd")
    network.seven.tap("to5").expect(
        lambda frame: (
            IPv6ExtHdrSegmentRouting in frame
            and frame[IPv6ExtHdrSegmentRouting].addresses == ["2001:db8::3", "fc00:0:7:1::"]
            and frame[UDP].sport == 7784
        )
    )


def test_bgp_then_vpn_then_controller(network):
    for name in "bgp", "vpn", "controller":
        network.follow(name)
    assert network.replies["reoptimize"].find("{*}ok") is not None
    wait_until(lambda: network.near.values("bfd/state/session[color=400][status='up']"), "S-BFD")


def test_trace_probes_drops_linux_and_packet_io(network):
    tunnel = IPv6(src="2001:db8::1", dst="fc00:0:3:1::")
    srh = IPv6ExtHdrSegmentRouting(addresses=["fc00:0:5:d6::", "fc00:0:3:1::"], segleft=1)
    wrpcap("in.pcap", Ether(src="02:00:00:00:00:02", dst="02:00:00:00:00:03") / tunnel / srh)
    for name in "trace", "probes", "drops", "linux":
        network.follow(name)
    with network.near.entered(), ThreadPoolExecutor() as pool:
        server = pool.submit(MemifServer, "\0/run/memif.sock", network.near.cleanup)
        network.follow("packet-io")
    server.result()
    assert [frame[IPv6].dst for frame in rdpcap("out.pcap")] == ["fc00:0:5:d6::"]
    assert network.replies["trace"].findtext(".//{*}stage[.='ping']")
    assert network.replies["probe"].findtext("{*}result") == "time-exceeded"


def test_frr_but_for_what_needs_systemd(lab):
    """guest/test_frr.py starts FRR with these files, and sees the neighbour's route and ping."""
    [(recipe, _)] = examples("frr")
    install, *steps = recipe.text.replace("sudo ", "").replace("/etc/frr", "frr").splitlines()
    assert install == "apt install frr"
    steps.remove("systemctl restart frr")
    Path("frr").mkdir()
    shutil.copy("/etc/frr/daemons", "frr")
    Path("examples").symlink_to(ROOT / "examples")
    node = lab.segue()
    lab.link((node, "east"), (lab.host("neighbour"), "west"))

    environment = os.environ | {"SEGUE_STATE_DIR": str(node.state_dir)}
    done = node.run("sh", "-ec", "\n".join(steps), env=environment)
    assert done.stderr == ""
    assert SUSPECT not in node.log()
    assert "\nisisd=yes\n" in Path("frr/daemons").read_text()
    assert "redistribute ipv6 kernel" in Path("frr/frr.conf").read_text()
    assert node.show("-6 route show fc00:0:1::/48")


def test_the_way_to_restart_gobgp_sets_the_forwarding_state_bit(lab):
    host = lab.host("gobgp")
    first = GoBgp(host, "127.0.0.1", "192.0.2.9", passive=True, graceful=True, families=VPN[:1])

    def offer():
        """The flags of the one family in the OPEN's Graceful Restart capability."""
        with suppress(OSError), host.entered(), create_connection(("127.0.0.1", 179), 20) as peer:
            found = re.search(rb"(?s)\x40\x06..\x00\x01\x80(.)", peer.recv(4096))
            return found and found[1]

    assert wait_until(offer, "an OPEN") == b"\x00"
    first.process.kill()
    first.process.wait()
    (command,) = pages.inline_commands(page("bgp"), "gobgpd")
    host.spawn(*command.split(), "-t", "json", "-f", host.folder / "gobgpd.json", "--pprof-disable")
    assert wait_until(offer, "an OPEN") == b"\x80"


def test_an_example_that_earns_a_warning_fails(lab):
    steering = c.document(c.srv6("2001:db8::3"), c.steering("10.0.0.0/8", 1, "2001:db8::5"))
    with pytest.raises(AssertionError, match="suspect"):
        apply(lab.segue(), steering, "here")


def test_the_other_pages_have_no_examples():
    for name in WITHOUT_EXAMPLES.split():
        assert list(pages.blocks(page(name))) == []


def test_inline_commands_parse():
    def parses(command):
        # The words before `--help` are checked first, and the command does not run.
        words = *shlex.split(command)[1:], "--help"
        return subprocess.run([SEGUE, *words], capture_output=True, check=False).returncode == 0

    assert not any(map(parses, ["segue shwo", "segue show sid", "segue run --io fast"]))
    names = f"{WITH_EXAMPLES} {WITHOUT_EXAMPLES}".split()
    commands = {command for name in names for command in pages.inline_commands(page(name))}
    assert [command for command in commands if not parses(command)] == []


def test_the_tests_that_reliability_names_exist():
    paths = re.findall(r"`([\w/]+(?:\.py|\.rs|/))`", pages.read(page("reliability")))
    assert paths
    folders = ROOT, ROOT / "netconf-tests"
    assert [path for path in paths if not any((f / path).exists() for f in folders)] == []
