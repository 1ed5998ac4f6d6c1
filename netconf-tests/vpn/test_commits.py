"""What a commit refuses, and what state and `show` say."""

import pytest
from lxml import etree
from ncclient.operations import RPCError

from host.edge import END, datagram
from lab import ROOT
from lab import config as c
from vpn.provider import FAR_EDGE, FAR_SID, OWN_SID, REMOTE, SITES, WAYPOINT

REFUSALS = {
    "table 254 is Linux's own": [c.vpn("green", 254)],
    "table 8986 is Segue's own": [c.vpn("green", 8986)],
    "table": [c.vpn("green", 100)],
    "each has 1 to 15 octets": [c.vpn("a-name-that-is-too-long", 300)],
    "is already in VPN": [c.vpn("green", 300, "blue")],
    "lo is the host's own": [c.interface("lo"), c.vpn("green", 300, "lo")],
    "is an end; give an end-dt4": [c.vpn("green", 300, sid=END)],
    "leads into table 7; give": [c.sid(OWN_SID["red"], end_dt46={"table": 7})],
    "multicast or link-local": [c.vpn("red", route=[c.site("224.0.0.0/4", FAR_SID["red"])])],
    "is a link-local address": [c.vpn("red", route=[c.site("10.5.0.0/16", "fe80::1")])],
    "from the main table into the VPN by red": [c.route("10.5.0.0/16", dev="red")],
    "protocol 1 has no ports": [c.flow("f", 10, FAR_EDGE, protocol=1, source_port=1)],
    "of one address family": [
        c.flow("f", 10, FAR_EDGE, source_prefix="10.0.0.0/8", destination_prefix="::/0")
    ],
}


def test_refusals_name_their_cause(shared_edge):
    for cause, parts in REFUSALS.items():
        with pytest.raises(RPCError, match=cause):
            shared_edge.node.commit(*parts)


def test_a_commit_that_linux_refuses_leaves_the_vpns_as_they_were(shared_edge):
    shared_edge.node.ip("link add name bridge type bridge", "link add name member type veth")
    shared_edge.node.ip("link set dev member master bridge")
    with pytest.raises(RPCError, match='VPN "green": member is in a bond or a bridge'):
        shared_edge.node.commit(
            c.interface("member"), c.vpn("green", 300, "member"), c.vpn("red", **c.DELETE)
        )
    assert shared_edge.path("red", datagram(REMOTE[0])) == [WAYPOINT, FAR_SID["red"]]
    assert not shared_edge.node.show("rule show iif member")


def test_show_explains_a_vpn(shared_edge):
    packet = datagram(REMOTE[1])
    shared_edge.sent("blue", packet)
    assert shared_edge.show("vpns")[0] == {
        "name": "blue",
        "table": 200,
        "isolation": "rules",
        "interfaces": ["blue"],
        "sid": OWN_SID["blue"],
        "rd": None,
        "local-routes": 2,
        "configured-routes": 2,
        "bgp-routes": 0,
        "fault": None,
    }
    route = shared_edge.route("blue", SITES[1])
    assert {name: value for name, value in route.items() if value} == {
        "prefix": SITES[1],
        "origin": "configuration",
        "service-sid": FAR_SID["blue"],
        "forwarding": "best-effort",
        "packets": 1,
        "octets": len(packet),
        "reason": "it has no color",
    }
    unknown = shared_edge.node.cli("show", "routes", "--vpn", "<x>", check=False)
    assert unknown.returncode
    assert 'there is no VPN "<x>"' in unknown.stderr


def test_many_routes_are_listed_in_order_and_one_is_found_by_its_prefix(edge):
    prefixes = [f"10.{number // 256 + 20}.{number % 256}.0/24" for number in range(600)]
    edge.node.commit(c.vpn("blue", route=[c.site(it, FAR_SID["blue"]) for it in prefixes]))
    listed = edge.node.values("vpns/vpn[name='blue']/state/route/prefix")
    assert listed == ["10.0.1.0/24", SITES[0], *prefixes, "2001:db8:1::/64", SITES[1]]

    select = f"/v:vpns/v:vpn[v:name='blue']/v:state/v:route[v:prefix='{prefixes[300]}']"
    reply = edge.node.session.get(filter=("xpath", ({"v": "urn:segue:yang:vpn"}, select)))
    found = etree.fromstring(reply.data_xml.encode()).findall(".//{*}route/{*}prefix")
    assert [leaf.text for leaf in found] == [prefixes[300]]


def test_the_example_is_valid_without_warnings_and_commits(lab):
    node, example = lab.segue(), ROOT / "examples/vpn/provider-edge.xml"
    checked = node.cli("validate", example)
    assert "warning" not in checked.stdout + checked.stderr
    node.cli("apply", example)
    assert node.values("vpns/vpn/name") == ["blue", "red"]


def test_a_tenants_subnets_are_direct_routes_of_its_ribs(shared_edge):
    for rib in "ipv4-200", "ipv6-200":
        sources = shared_edge.node.values(f"routing/ribs/rib[name='{rib}']//source-protocol")
        assert [source.split(":")[-1] for source in sources] == ["direct"]


def test_routes_come_change_and_go_among_others_that_stay(edge):
    def site(number, sid="blue"):
        return c.site(f"10.20.{number}.0/24", FAR_SID[sid])

    edge.node.commit(c.vpn("blue", route=[site(number) for number in range(0, 200, 2)]))
    gone = [{"prefix": f"10.20.{number}.0/24", **c.DELETE} for number in (0, 100, 102)]
    edge.node.commit(c.vpn("blue", route=[*gone, site(7), site(104, "red"), site(199)]))
    wanted = [site(number) for number in {*range(2, 200, 2), 7, 199} - {100, 102, 104}]
    rows = [it for it in edge.show("routes", "--vpn", "blue") if it["prefix"].startswith("10.20.")]
    assert {it["prefix"]: it["service-sid"] for it in rows} == {
        it["prefix"]: it["service_sid"] for it in [*wanted, site(104, "red")]
    }
