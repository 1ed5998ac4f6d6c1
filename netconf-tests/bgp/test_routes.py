"""Unicast and VPN routes from and to a scripted neighbour, judged by the packets and the octets."""

import signal

import pytest
from ncclient.operations import RPCError
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting

from bgp import messages as m
from bgp import routes as r
from bgp.backbone import exchange, learned, wait_for_routes
from bgp.headend import (
    ADDRESS,
    COLOR,
    CONFIGURED_SID,
    ENDPOINT,
    NEIGHBOR,
    ROUTER_ID,
    Headend,
    neighbor_state,
    segments,
    speaker,
)
from bgp.peer import Peer
from lab import config as c
from lab import wait_until

OWN_SID, FAR_SID = "fc00:0:1:100::", "fc00:0:4:100::"
SITES = "10.9.0.0/16", "2001:db8:9::/48"
FAMILIES = ["sr-policy", *r.FAMILIES]


class Edge(Headend):
    """A headend with the VPN "red" on a link of its own."""

    def __init__(self, lab):
        super().__init__(lab)
        tenant = lab.host("tenant")
        lab.link((tenant, "east"), (self.agent, "tenant"))
        bgp = {"route_distinguisher": "65000:7", "import_route_target": "65000:1"}
        self.agent.commit(
            c.interface("tenant", "10.0.1.1/24", "2001:db8:a::1/64"),
            c.sid(OWN_SID, end_dt46={"table": 100}),
            c.vpn("red", 100, "tenant", sid=OWN_SID, bgp=bgp),
            speaker(passive=True, family=FAMILIES),
        )
        self.agent.wait_for_ports("tenant")
        self.tenant, self.gateway = tenant.tap("east"), self.agent.mac("tenant")

    def connect(self, capabilities=r.OFFER + r.IPV6_NEXT_HOPS):
        return Peer(self.core, ADDRESS, capabilities=capabilities)

    def path(self, destination="10.9.0.1"):
        """The SIDs that a packet of the tenant is given."""
        port = next(self.ports)
        packet = IPv6(src="2001:db8:a::2") if ":" in destination else IP(src="10.0.1.2")
        packet.dst = destination
        self.tenant.send_to(self.gateway, packet / UDP(sport=port, dport=9))
        return sids(self.east.expect(lambda frame: UDP in frame and frame[UDP].sport == port))


def sids(frame):
    return segments(frame) if IPv6ExtHdrSegmentRouting in frame else [frame[IPv6].dst]


def vpn_route(prefix, *communities, sid=FAR_SID, target=1, rd=1, **options):
    return r.announcement(prefix, ENDPOINT, sid, [r.target(target), *communities], rd, **options)


@pytest.fixture
def edge(lab):
    return Edge(lab)


def test_a_vpn_route_steers_by_its_colour_and_carries_its_sid(edge):
    peer = edge.connect()
    transposed = r.service_sid("fc00:0:4::", (16, 48))
    peer.send(
        vpn_route(SITES[0], r.color(COLOR)), vpn_route(SITES[1], sid=transposed, label=0xE0040)
    )
    wait_for_routes(edge.agent, *SITES)
    assert edge.path() == [CONFIGURED_SID, FAR_SID]
    assert edge.path("2001:db8:9::1") == ["fc00:0:4:e004::"]
    counts = "bgp/neighbor/state/family[negotiated='true'][routes=1]/name"
    assert (edge.agent.values(counts), neighbor_state(edge.agent, "routes")) == (r.VPN, "2")

    peer.send(vpn_route(SITES[0], sid=r.service_sid(FAR_SID)[:-1]))
    wait_for_routes(edge.agent, SITES[1])
    assert "Prefix-SID attribute is too short" in neighbor_state(edge.agent, "last-error")
    peer.close()
    wait_for_routes(edge.agent)


def test_a_unicast_route_steers_the_main_table_only_with_a_colour_or_a_sid(edge):
    peer = edge.connect()
    peer.send(
        r.announcement("2001:db8:70::/48", ENDPOINT, None),
        r.announcement("2001:db8:71::/48", ENDPOINT, None, [r.color(COLOR)]),
        r.announcement("2001:db8:72::/48", "2001:db8::99", FAR_SID, [r.color(COLOR, 2)]),
    )
    prefixes = "sr-policy/state/route/prefix"
    wait_until(lambda: edge.agent.values(prefixes) == ["2001:db8:71::/48", "2001:db8:72::/48"])
    for destination, expected in ("71", [CONFIGURED_SID]), ("72", [CONFIGURED_SID, FAR_SID]):
        assert (
            sids(edge.send(IPv6(src="2001:db8:1::2", dst=f"2001:db8:{destination}::1"))) == expected
        )
    assert learned(edge.agent) == set()


def test_a_change_of_targets_needs_no_new_session(edge):
    edge.connect().send(vpn_route(SITES[0], target=2), vpn_route(SITES[1]))
    wait_for_routes(edge.agent, SITES[1])
    bgp = {"route_distinguisher": "65000:7", "import_route_target": "65000:2"}
    edge.agent.commit(exchange(**bgp, **c.REPLACE))
    wait_for_routes(edge.agent, SITES[0])
    edge.agent.commit(c.vpn("red", **c.DELETE))
    edge.agent.commit(c.vpn("red", 101, "tenant", bgp=bgp))
    wait_for_routes(edge.agent, SITES[0])
    assert edge.path() == [FAR_SID]
    assert neighbor_state(edge.agent, "sessions") == "1"


def test_a_site_with_two_edges_follows_the_one_that_can_be_reached(edge):
    near, far = "fc01:0:4:100::", FAR_SID
    edge.agent.ip(f"route add fc01::/32 via {NEIGHBOR}")
    edge.connect().send(vpn_route(SITES[0], sid=near, rd=1), vpn_route(SITES[0], sid=far, rd=2))
    wait_until(lambda: neighbor_state(edge.agent, "routes") == "2")
    for change, sid in ("replace", near), ("delete", far), ("add", near):
        edge.agent.ip(f"route {change} fc01::/32 via {NEIGHBOR}")
        wait_for_routes(edge.agent, SITES[0], where=f"service-sid='{sid}'")
        assert edge.path() == [sid]


def test_connected_and_kernel_routes_are_announced_with_these_octets(edge):
    peer = edge.connect()
    assert r.IPV6_NEXT_HOPS in peer.open
    assert [peer.expect(m.UPDATE)[4:].hex() for _ in r.FAMILIES] == [
        "",
        "800f03000201",
        "800f03000180",
        "800f03000280",
    ]

    def expect_announcement(prefix, next_hop=ADDRESS):
        communities = r.target(9), r.color(COLOR)
        expected = r.announcement(prefix, next_hop, OWN_SID, communities, rd=7)
        assert peer.expect_update() == m.attributes_of(expected[19:])

    edge.agent.commit(exchange(export_route_target="65000:9", export_color=COLOR))
    expect_announcement("10.0.1.0/24")
    expect_announcement("2001:db8:a::/64")
    edge.agent.ip("route add 10.5.0.0/16 via 10.0.1.2 table 100")
    expect_announcement("10.5.0.0/16")
    edge.agent.ip("route delete 10.5.0.0/16 table 100")
    assert peer.expect_update()[m.MP_UNREACH].hex() == "000180688000000000fde8000000070a05"
    edge.agent.commit({"bgp": {"next_hop": "2001:db8::77"}})
    expect_announcement("10.0.1.0/24", "2001:db8::77")


def test_ipv4_routes_go_only_to_a_neighbor_that_takes_ipv6_next_hops(edge):
    edge.agent.commit(exchange(export_route_target="65000:9"))
    edge.connect(r.OFFER)
    wait_until(lambda: edge.agent.values("bgp/neighbor/state/family[sent=1]/name") == ["ipv6-vpn"])
    assert "RFC 8950" in neighbor_state(edge.agent, "family[name='ipv4-vpn']/remark")


def test_routes_outlast_the_agent_until_end_of_rib(edge):
    edge.connect().send(*(vpn_route(site, r.color(COLOR)) for site in SITES))
    wait_for_routes(edge.agent, *SITES)
    edge.agent.stop(signal.SIGKILL)
    assert edge.path() == [CONFIGURED_SID, FAR_SID]
    edge.agent.start()
    edge.agent.restart(signal.SIGKILL)
    assert learned(edge.agent, "stale='true'") == set(SITES)
    assert edge.agent.value("bgp/state/stale-routes") == "2"
    assert edge.path() == [CONFIGURED_SID, FAR_SID]

    peer = edge.connect()
    peer.send(vpn_route(SITES[0]), *map(r.end_of_rib, r.FAMILIES))
    wait_for_routes(edge.agent, SITES[0])
    assert (learned(edge.agent, "stale='true'"), edge.path()) == (set(), [FAR_SID])
    edge.agent.restart()
    assert learned(edge.agent) == set()


def test_a_rollback_at_the_start_drops_the_routes_of_the_target_that_it_takes_away(edge):
    both = vpn_route(SITES[1], r.target(2))
    edge.connect().send(vpn_route(SITES[0], target=2), both)
    trial = c.document(exchange(import_route_target="65000:2"))
    edge.agent.session.edit_config(target="candidate", config=trial)
    edge.agent.session.commit(confirmed=True, timeout="300")
    wait_for_routes(edge.agent, *SITES)
    edge.agent.restart(signal.SIGKILL)
    wait_for_routes(edge.agent, SITES[1])
    assert edge.path("2001:db8:9::1") == [FAR_SID]


def test_routes_that_graceful_restart_keeps_are_marked_stale(edge):
    edge.agent.commit(speaker(passive=True, graceful_restart=True))
    offer = r.OFFER + r.IPV6_NEXT_HOPS + bytes.fromhex("400a 0078 00018080 00028080")
    peer = edge.connect(offer)
    peer.send(*map(vpn_route, SITES))
    wait_for_routes(edge.agent, *SITES, where="not(stale)")
    peer.close()
    wait_for_routes(edge.agent, *SITES, where="stale='true'")
    assert edge.path() == [FAR_SID]
    edge.connect(offer).send(vpn_route(SITES[0]))
    wait_for_routes(edge.agent, SITES[1], where="stale='true'")
    assert learned(edge.agent) == set(SITES)


def test_a_route_is_not_used_while_its_sid_is_this_nodes_own(edge):
    def assert_own(reason):
        state = f"[forwarding='unused'][contains(reason, '{reason}')]"
        state = state if reason else "[forwarding='best-effort']"
        origins = f"vpns/vpn/state/route[service-sid='{sid}']{state}/origin"
        wait_until(lambda: edge.agent.values(origins) == ["configuration", "bgp"])
        for destination in "10.8.0.1", "10.9.0.1":
            assert edge.path(destination) == [FAR_SID if reason else sid]

    sid, locator = "fc00:0:7:1::", {"name": "second", "prefix": "fc00:0:7::/48"}
    edge.agent.commit(c.vpn("red", route=[c.site("10.8.0.0/16", sid)]))
    edge.connect().send(vpn_route("10.0.0.0/8"), vpn_route(SITES[0], sid=sid))
    wait_for_routes(edge.agent, "10.0.0.0/8", SITES[0])
    assert_own(None)
    edge.agent.commit({"srv6": {"locator": [locator]}})
    assert_own("own locator fc00:0:7::/48")
    edge.agent.restart(signal.SIGKILL)
    assert_own("own locator fc00:0:7::/48")
    edge.agent.commit({"srv6": {"locator": [{"name": "second", **c.DELETE}]}})
    assert_own(None)
    edge.agent.ip(f"address add {sid}/128 dev lo")
    assert_own("an address of this node")
    edge.agent.ip(f"address delete {sid}/128 dev lo")
    assert_own(None)


def test_a_route_to_an_own_sid_loses_to_a_rival_and_leads_no_unicast_into_a_vpn(edge):
    peer = edge.connect()
    peer.send(vpn_route(SITES[0], sid=OWN_SID))
    wait_for_routes(edge.agent, SITES[0], where="forwarding='unused'")
    peer.send(vpn_route(SITES[0], rd=2))
    wait_for_routes(edge.agent, SITES[0], where=f"service-sid='{FAR_SID}'")
    assert edge.path() == [FAR_SID]

    edge.agent.commit(c.route("2001:db8:70::/44", via=NEIGHBOR))
    peer.send(r.announcement("2001:db8:70::/48", ENDPOINT, OWN_SID))
    route = "sr-policy/state/route[prefix='2001:db8:70::/48'][contains(reason, 'own locator')]"
    wait_until(lambda: edge.agent.values(f"{route}/forwarding") == ["routed"])
    assert sids(edge.send(IPv6(src="2001:db8:1::2", dst="2001:db8:70::1"))) == ["2001:db8:70::1"]


def test_a_learned_list_with_its_structure_is_compressed(edge):
    def csid(sid, flags=0):
        structure = bytes.fromhex("002b 0000 20100050")
        return m.sub_tlv(13, bytes([0x10 | flags, 0]) + m.packed(sid) + structure)

    peer, nodes = edge.connect(), ["fc00:0:2::", "fc00:0:3::", "fc00:0:4::"]
    verified = [csid(nodes[0]), csid(nodes[1], flags=0x80), csid(nodes[2])]
    for given, expected in (map(csid, nodes), ["fc00:0:2:3:4::"]), (verified, nodes):
        content = m.preference(200), m.segment_list(*given)
        peer.send(m.announcement(COLOR, ENDPOINT, *content, target=ROUTER_ID))
        edge.wait_for_path(f"active='true' and count(segment-list/sid)={len(expected)}")
        assert sids(edge.send()) == expected


def test_mistakes_in_the_configuration_are_named(edge):
    twin = c.vpn("blue", 200, bgp={"route_distinguisher": "65000:07"})
    without_policies = speaker("2001:db8:2::9", family=r.VPN, send_requests=True)
    for part, complaint in [
        (exchange(route_distinguisher="red"), '"red" cannot be read; write AS:NUMBER'),
        (exchange(import_route_target="70000:70000"), '"70000:70000" cannot be read'),
        (exchange(export_route_target=[f"1:{n}" for n in range(257)]), "at most 256 are sent"),
        (twin, "both have 65000:7"),
        (without_policies, "requests travel in the family sr-policy"),
        ({"bgp": {"next_hop": "fe80::1"}}, "link-local"),
    ]:
        with pytest.raises(RPCError, match=complaint):
            edge.agent.commit(part)


def test_routes_beyond_max_imported_routes_wait_and_the_session_stays(edge):
    def counts():
        return [edge.agent.value(f"bgp/state/{it}-routes") for it in ("imported", "waiting")]

    bgp = {"route_distinguisher": "65000:8", "import_route_target": "65000:1"}
    edge.agent.commit(c.vpn("blue", 200, bgp=bgp), {"bgp": {"max_imported_routes": 4}})
    edge.connect().send(vpn_route([f"10.{number}.0.0/16" for number in (7, 8, 9)]))
    wait_until(lambda: counts() == ["4", "1"], "the limit")
    assert "max-imported-routes, which is 4; 10.9.0.0/16 with RD 65000:1" in edge.agent.log()
    assert "/bgp/max-imported-routes, which is 4" in edge.agent.cli("show", "unapplied").stdout

    edge.agent.commit({"bgp": {"max_imported_routes": 6}})
    wait_until(lambda: edge.agent.values("vpns/vpn/state/bgp-routes") == ["3", "3"], "all routes")
    assert edge.path() == [FAR_SID]
    assert counts() == ["6", "0"]
    assert edge.agent.values("agent/unapplied/item") == []
    assert neighbor_state(edge.agent, "sessions") == "1"
