"""`show`, `schema`, and the generated completions and man pages."""

import json
import re
import subprocess
from pathlib import Path

from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting

from lab import ROOT, SEGUE, config, wait_until

TOPICS = "sids policies relay underlay bfd bgp requests ports unapplied drops history"


def rows(node, topic):
    return json.loads(node.cli("show", topic, "--json").stdout)


def segue(*arguments):
    return subprocess.run([SEGUE, *arguments], capture_output=True, text=True, check=True).stdout


def test_an_empty_agent_has_a_sentence_or_an_empty_array(node):
    for topic in TOPICS.split():
        assert re.fullmatch(r"[A-Z].*\.\n", node.cli("show", topic).stdout)
        assert rows(node, topic) == []


def test_what_is_down_says_why(node):
    for role in "binding-node", "inter-layer-node", "controller":
        node.cli("apply", ROOT / f"examples/{role}.xml")
    node.commit(config.policy(7, "2001:db8::7", request={}))
    for topic in "sids", "policies", "underlay", "ports", "unapplied":
        table = node.cli("show", topic).stdout.splitlines()
        assert len(table) == len(rows(node, topic)) + 1
        for line, row in zip(table[1:], rows(node, topic), strict=True):
            assert row.get("status", "down") == "down"
            assert line[table[0].index("REASON") :] == row["reason"] != ""
    assert [(row["neighbor"], row["as"]) for row in rows(node, "bgp")] == [("2001:db8::1", 65000)]
    assert [(row["color"], row["optimize"]) for row in rows(node, "requests")] == [(7, "igp")]


def test_the_json_of_a_working_node(lab, node):
    peer = lab.host("peer")
    lab.link((node, "west"), (peer, "a"))
    lab.link((node, "east"), (peer, "b", "2001:db8:34::4/64"))
    node.cli("apply", ROOT / "examples/binding-node.xml")
    node.wait_for_ports("west", "east")
    relay, tap = "fc00:0:3:b6::", peer.tap("b")
    srh = IPv6ExtHdrSegmentRouting(addresses=["fc00:0:6:d6::", relay], segleft=1)
    packets = (IPv6(src="2001:db8::1", dst=relay, hlim=hops) / srh for hops in (1, 64))
    peer.tap("a").send_to(node.mac("west"), *packets)
    tap.expect(lambda frame: frame[IPv6].dst == "fc00:0:7:1::")

    assert rows(node, "sids") == [
        {
            "sid": relay,
            "behavior": "end-b6-encaps-relay",
            "flavors": [],
            "code": 32768,
            "target": "policy 100 2001:db8::5",
            "status": "up",
            "packets": 1,
            "octets": 80,
            "relayed": 0,
            "reason": None,
        }
    ]
    paths = [(row["path"], row["role"], row["segments"]) for row in rows(node, "policies")]
    assert paths == [
        ("primary", "invalid", [["fc00:0:4:1::", "fc00:0:5:1::"]]),
        ("backup", "active", [["fc00:0:7:1::", "fc00:0:5:1::"]]),
    ]
    assert [row["original-source"] for row in rows(node, "relay")] == ["2001:db8::1"]
    assert [(row["kind"], row["status"]) for row in rows(node, "bfd")] == [("sbfd", "down")]
    wait_until(lambda: any("hop-limit" in row["reason"] for row in rows(node, "drops")))
    assert [row["id"] for row in rows(node, "history")] == [1]


def test_a_name_cannot_drive_the_terminal(node):
    name = "a\u009b2J\nb\u202e"
    node.commit(config.interface("x"), config.connection(name, "x", remote_mac="02:00:00:00:00:01"))
    table, as_json = (node.cli("show", "underlay", *form).stdout for form in ([], ["--json"]))
    assert table.splitlines()[1].startswith(r"a\u{9b}2J\nb\u{202e} ")
    assert as_json.isascii()
    assert json.loads(as_json)[0]["name"] == name


def test_schema_prints_trees_and_writes_modules_that_validate():
    assert "+--rw end-b6-encaps-relay!" in segue("schema", "segue-srv6")
    assert {"segue-bfd", "ietf-interfaces"} <= set(re.findall(r"module: (\S+)", segue("schema")))
    segue("schema", "--output", "yang")
    own = "yang/modules/segue-srv6.yang"
    assert Path("yang/segue-srv6.yang").read_text() == (ROOT / own).read_text()
    segue("validate", "yang/segue-srv6.yang")


def test_bash_completes_commands_and_man_renders_every_page():
    script = segue("completions", "bash")
    script += 'COMP_WORDS=(segue de); COMP_CWORD=1; _segue segue de segue; echo "${COMPREPLY[@]}"'
    assert subprocess.check_output(["bash"], input=script, text=True) == "demo\n"

    segue("man", "--output", "man")
    assert Path("man/segue.1").read_text().count("segue\\-apply") == 1
    page = subprocess.run(["man", "-l", "man/segue-apply.1"], capture_output=True, text=True)
    assert ("--dry-run" in page.stdout, page.stderr) == (True, "")
