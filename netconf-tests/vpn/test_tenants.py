"""Where a tenant's packets go, octet for octet, and where they never do."""

import pytest
from ncclient.operations import RPCError
from scapy.layers.inet import ICMP, IP, TCP
from scapy.layers.inet6 import (
    HBHOptUnknown,
    ICMPv6EchoReply,
    ICMPv6EchoRequest,
    ICMPv6ND_NA,
    ICMPv6ND_NS,
    IPv6,
    IPv6ExtHdrDestOpt,
    IPv6ExtHdrHopByHop,
)

from dataplane.packets import labelled_like, srh
from host.edge import END, OWN, STEERED, STEERED_V4, datagram, serial
from lab import config as c
from lab import wait_until
from vpn.provider import (
    FAR_EDGE,
    FAR_SID,
    GATEWAYS,
    HOSTS,
    OWN_SID,
    REMOTE,
    SITES,
    WAYPOINT,
    from_afar,
    one_hop_on,
)

FAMILIES = pytest.mark.parametrize("family", [0, 1], ids=["ipv4", "ipv6"])


def from_remote(family, destination):
    packet = datagram(destination)
    packet.src = REMOTE[family]
    return packet


def ping(source, destination):
    mark = serial(datagram(destination))
    if ":" in destination:
        return IPv6(src=source, dst=destination) / ICMPv6EchoRequest(data=mark)
    return IP(src=source, dst=destination) / ICMP() / mark


def is_reply(frame):
    return ICMPv6EchoReply in frame or (ICMP in frame and frame[ICMP].type == 0)


@FAMILIES
def test_one_address_leads_each_tenant_to_its_own_sid(shared_edge, family):
    packet = datagram(REMOTE[family])
    frame = shared_edge.sent("red", packet)
    wanted = IPv6(src=OWN, dst=WAYPOINT) / srh([WAYPOINT, FAR_SID["red"]], 1) / one_hop_on(packet)
    assert bytes(frame.payload) == labelled_like(wanted, frame)

    frame = shared_edge.sent("blue", packet)
    wanted = IPv6(src=OWN, dst=FAR_SID["blue"]) / one_hop_on(packet)
    assert bytes(frame.payload) == labelled_like(wanted, frame)

    assert bytes(shared_edge.sent("in", packet).payload) == bytes(one_hop_on(packet))


@FAMILIES
def test_a_sid_delivers_to_its_own_tenant(shared_edge, family):
    for name in OWN_SID:
        packet = from_afar(name, from_remote(family, HOSTS[family]))
        assert shared_edge.fate("core", packet) == [(name, HOSTS[family])]
    assert shared_edge.fate("core", from_remote(family, HOSTS[family])) == [("in", HOSTS[family])]


@FAMILIES
def test_two_sites_of_one_edge_reach_each_other_once(shared_edge, family):
    neighbour = ("10.0.2.2", "2001:db8:2::2")[family]
    assert shared_edge.fate("red", datagram(neighbour)) == [("red2", neighbour)]
    assert shared_edge.fate("blue", datagram(neighbour)) == [("blue", HOSTS[family])]
    assert shared_edge.fate("in", datagram(neighbour)) == [("core", neighbour)]


def test_a_tenant_reaches_nothing_of_the_main_table(shared_edge):
    for target in STEERED, STEERED_V4, END, OWN_SID["blue"], OWN, "10.0.12.1", "10.0.12.2":
        shared_edge.send("red", datagram(target))
        left = {link: frames for link, frames in shared_edge.collect().items() if frames}
        (error,) = left.pop("red")
        assert (error.payload.src, error.payload.payload.code) == (GATEWAYS[":" in target], 0)
        assert not left


@FAMILIES
def test_each_tenants_gateway_answers_that_tenant_once(shared_edge, family):
    for name in "red", "blue":
        shared_edge.send(name, ping(HOSTS[family], GATEWAYS[family]))
        left = {link: frames for link, frames in shared_edge.collect().items() if frames}
        (reply,) = left.pop(name)
        assert is_reply(reply)
        assert reply.payload.src == GATEWAYS[family]
        assert not left

    frame = shared_edge.sent("core", from_afar("blue", ping(REMOTE[family], GATEWAYS[family])))
    assert is_reply(frame)
    assert frame[IPv6].dst == FAR_SID["blue"]


@FAMILIES
def test_the_hosts_own_answers_do_not_leak(shared_edge, family):
    header = (IP, IPv6)[family](src=REMOTE[family], dst=GATEWAYS[family])
    shared_edge.send("red", header / TCP(dport=830))
    assert not any(shared_edge.collect().values())
    refused = from_remote(family, GATEWAYS[family])
    assert shared_edge.path("red", refused) == [WAYPOINT, FAR_SID["red"]]


@FAMILIES
def test_errors_return_inside_the_vpn(shared_edge, family):
    spent = {"hlim" if family else "ttl": 1}
    assert shared_edge.fate("blue", datagram(REMOTE[family], **spent)) == [("blue", HOSTS[family])]

    packet = datagram(HOSTS[family], **spent)
    packet.src = REMOTE[family]
    frame = shared_edge.sent("core", from_afar("blue", packet))
    error = frame[IPv6].payload
    assert frame[IPv6].dst == FAR_SID["blue"]
    assert (error.src, error.dst) == (GATEWAYS[family], REMOTE[family])
    assert error.payload.type == (11, 3)[family]


def test_a_policy_that_is_down_gives_best_effort_or_a_drop_and_never_a_bare_packet(edge):
    def fates():
        return [edge.fate("red", datagram(remote)) for remote in REMOTE]

    def state():
        route = edge.route("red", SITES[0])
        return route["forwarding"], route["policy"], route["reason"]

    assert state() == ("policy", f"10 {FAR_EDGE}", None)
    down = f"the policy with color 10 endpoint {FAR_EDGE} is down"
    edge.node.commit(c.route(f"{WAYPOINT}/64", special_next_hop="blackhole"))
    assert fates() == [[("core", FAR_SID["red"])]] * 2
    assert state() == ("best-effort", None, down)

    edge.node.commit(c.policy(10, FAR_EDGE, drop_upon_invalid=True))
    assert all(link == "red" for fate in fates() for link, _ in fate)
    assert state() == ("dropped", f"10 {FAR_EDGE}", f"{down}, and has drop-upon-invalid")

    edge.node.commit(
        c.policy(10, FAR_EDGE, **c.DELETE),
        c.route(f"{FAR_SID['red']}/64", special_next_hop="blackhole"),
    )
    assert all(link == "red" for fate in fates() for link, _ in fate)
    missing = f"there is no policy with color 10 endpoint {FAR_EDGE}"
    assert state() == ("dropped", None, f"{missing}, and the service SID has no route")


def test_a_colour_without_an_endpoint_takes_any_policy_of_that_colour(edge):
    def first_segment():
        return edge.path("blue", datagram("10.7.0.1"))[0]

    edge.node.commit(c.vpn("blue", route=[c.site("10.7.0.0/16", FAR_SID["blue"], 7)]))
    assert first_segment() == FAR_SID["blue"]
    for endpoint, sid in ("192.0.2.7", "fc00:7:4::"), ("fc00::7", "fc00:7:6::"), ("::", "fc00:7::"):
        edge.node.commit(c.tunnel(7, endpoint, sid))
        assert first_segment() == sid
    edge.node.commit(c.policy(7, "::", enabled=False), c.policy(7, "fc00::7", **c.DELETE))
    assert first_segment() == "fc00:7:4::"


def test_kernel_routes_and_remote_sites_share_the_longest_match(edge):
    edge.node.ip(*(f"route add {it} via 10.0.2.2 table 100" for it in ["0/0", "10.9.9.0/24"]))
    wait_until(lambda: len(edge.show("routes", "--vpn", "red")) == 8, "both routes")
    wait_until(lambda: edge.fate("red", datagram("10.9.9.1")) == [("red2", "10.9.9.1")], "the /24")
    assert edge.fate("red", datagram("192.0.2.1")) == [("red2", "192.0.2.1")]
    assert edge.fate("red", datagram(REMOTE[0])) == [("core", WAYPOINT)]

    rows = edge.show("routes", "--vpn", "red")
    assert [(row["prefix"], row["origin"], row["interfaces"]) for row in rows[:5]] == [
        ("0.0.0.0/0", "kernel", ["red2"]),
        ("10.0.1.0/24", "connected", ["red"]),
        ("10.0.2.0/24", "connected", ["red2"]),
        ("10.9.0.0/16", "configuration", []),
        ("10.9.9.0/24", "kernel", ["red2"]),
    ]


def test_a_tenant_cannot_have_linux_quote_it_to_the_main_table(shared_edge):
    unknown = [HBHOptUnknown(otype=0x9E, optdata=b"abcd")]
    for source in HOSTS[1], "2001:db8:77::7":
        for packet in (
            IPv6(src=source, dst="2001:db8:2::2", hlim=1) / ICMPv6ND_NS(),
            IPv6(src=source, dst="2001:db8:2::2", hlim=1) / ICMPv6ND_NA(),
            IPv6(src=source, dst=OWN) / IPv6ExtHdrDestOpt(options=unknown) / ICMPv6ND_NS(),
            IPv6(src=source, dst="2001:db8:2::2") / IPv6ExtHdrHopByHop(options=unknown) / TCP(),
        ):
            shared_edge.send("red", packet)
            left = shared_edge.collect()
            assert left["core"] + left["in"] == [], packet.summary()


def test_no_exit_of_the_main_table_may_lead_to_a_tenant(shared_edge):
    for part in (
        c.sid("fc00:0:1:ee::", end_x={"interface": "red", "next_hop": HOSTS[1]}),
        c.connection("wave", "red", remote_mac="02:00:00:00:00:01"),
    ):
        with pytest.raises(RPCError, match="would lead from the main table into the VPN by red"):
            shared_edge.node.commit(part)
        shared_edge.node.session.discard_changes()
