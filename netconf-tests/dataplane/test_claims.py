"""AF_XDP takes from a VPN's port, and for a flow rule, just what AF_PACKET does."""

import socket

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption_NOP, fragment
from scapy.layers.inet6 import (
    ICMPv6EchoReply,
    ICMPv6EchoRequest,
    IPv6,
    IPv6ExtHdrDestOpt,
    IPv6ExtHdrFragment,
    fragment6,
)

from host.edge import datagram
from lab import Lab
from lab import config as c
from packet_io.tunnel import modes, open_socket
from vpn.provider import FAR_EDGE, FAR_SID, GATEWAYS, HOSTS, REMOTE, WAYPOINT, Provider

FAMILIES = pytest.mark.parametrize("family", [0, 1], ids=["ipv4", "ipv6"])
ELSEWHERE = "198.51.100.1", "3fff:1::1"


@pytest.fixture(scope="module", params=["packet", "xdp"])
def edge(request, module_lab):
    lab = Lab(module_lab.node_folder(request.param), module_lab.host_keys)
    module_lab.cleanup.enter_context(lab.cleanup)
    edge = Provider(lab, "--io", request.param)
    assert modes(edge.node) == {"xdp-native" if request.param == "xdp" else "packet"}
    return edge


@FAMILIES
def test_a_vpns_port_is_the_workers(edge, family):
    assert edge.path("red", datagram(REMOTE[family])) == [WAYPOINT, FAR_SID["red"]]
    assert edge.path("blue", datagram(REMOTE[family])) == [FAR_SID["blue"]]
    assert edge.fate("blue", datagram(ELSEWHERE[family])) == [("blue", HOSTS[family])]


@FAMILIES
def test_a_ping_of_the_gateway_is_answered_once(edge, family):
    header, echo = [(IP, ICMP()), (IPv6, ICMPv6EchoRequest())][family]
    packet = header(src=HOSTS[family], dst=GATEWAYS[family]) / echo / datagram("::").load
    assert edge.fate("blue", packet) == [("blue", HOSTS[family])]


@FAMILIES
def test_a_ping_of_the_gateway_in_fragments_is_answered_in_fragments(edge, family):
    host, gateway, data = HOSTS[family], GATEWAYS[family], bytes(range(250)) * 12
    if family:
        echo = IPv6ExtHdrFragment(id=7) / ICMPv6EchoRequest(id=5, data=data)
        pieces = fragment6(IPv6(src=host, dst=gateway) / echo, 1280)
        reply = IPv6(src=gateway, dst=host) / ICMPv6EchoReply(id=5, data=data)
    else:
        pieces = fragment(IP(src=host, dst=gateway) / ICMP(id=5) / data, 1200)
        reply = IP(src=gateway, dst=host) / ICMP(type=0, id=5) / data
    edge.send("blue", *reversed(pieces))
    answers = [frame.payload for frame in edge.collect()["blue"]]
    assert [len(packet) for packet in answers] == [[1500, 1500, 68], [1496, 1496, 160]][family]
    assert {(it.src, it.dst) for it in answers} == {(gateway, host)}
    joined = b"".join(bytes(packet)[[20, 48][family] :] for packet in answers)
    assert joined == bytes(reply)[[20, 40][family] :]


@FAMILIES
def test_udp_to_the_gateway_is_refused_once(edge, family):
    packet = datagram(GATEWAYS[family])
    edge.send("blue", packet)
    left = {link: frames for link, frames in edge.collect().items() if frames}
    (error,) = (frame.payload for frame in left.pop("blue"))
    assert not left
    assert (error.src, error.dst) == (GATEWAYS[family], HOSTS[family])
    assert (error.payload.type, error.payload.code) == [(3, 3), (1, 4)][family]
    assert bytes(error.payload)[8:] == bytes(packet)


def flow(family, transport=None, **fields):
    packet = datagram(ELSEWHERE[family], **fields)
    if transport:
        load = packet.load
        packet.remove_payload()
        packet = packet / transport / load
    return packet


@FAMILIES
def test_a_flow_rule_takes_its_packets_and_no_others(edge, family):
    def is_steered(packet):
        return edge.path("in", packet) == [WAYPOINT]

    prefix = ["198.51.100.0/25", "3fff:1::/33"][family]
    ports = {"protocol": 17, "destination_port": 4000}
    edge.node.commit(
        c.flow("voice", 10, FAR_EDGE, dscp=46),
        c.flow(f"port{family}", 10, FAR_EDGE, destination_prefix=prefix, **ports),
    )
    marked = ["tos", "tc"][family]
    assert is_steered(flow(family, **{marked: 46 << 2 | 1}))
    assert not is_steered(flow(family, **{marked: 47 << 2}))
    assert is_steered(flow(family, UDP(dport=4000)))
    assert not is_steered(flow(family, UDP(sport=4000, dport=4001)))
    assert not is_steered(flow(family, UDP(dport=3999)))
    assert not is_steered(flow(family, TCP(dport=4000)))

    for port in 4000, 4001:
        if family:
            packet = flow(family, IPv6ExtHdrDestOpt() / UDP(dport=port))
        else:
            packet = flow(family, UDP(dport=port), options=[IPOption_NOP()] * 4)
        assert is_steered(packet) == (port == 4000)


def test_a_rule_spares_the_hosts_own_packets(edge):
    edge.node.commit(c.flow("voice", 10, FAR_EDGE, dscp=46))
    receiver = open_socket(edge.node, "10.0.12.1", socket.SOCK_DGRAM)
    receiver.bind(("10.0.12.1", 2000))
    packet = datagram("10.0.12.1", tos=46 << 2)
    assert edge.fate("in", packet) == []
    assert receiver.recv(100) == packet.load
