"""What the host itself sends into a locator, or into a prefix with `local-traffic`."""

import socket

from host.edge import END, FAR_SID, STEERED_V4, Edge, datagram, serial
from lab import config as c
from lab import wait_until


def device_for(edge, address):
    return edge.node.show(f"route get {address}")[0]["dev"]


def sent(edge, address, wire):
    """The outer destination with which a datagram of the host leaves by `wire`."""
    mark = serial(datagram(address))
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with edge.node.entered(), socket.socket(family, socket.SOCK_DGRAM) as sender:
        sender.sendto(mark, (address, 2000))
    return edge.taps[wire].expect(lambda frame: mark in frame.original).payload.dst


def test_a_subnet_of_the_locator_on_no_port_is_reached(lab):
    edge, pod = Edge(lab), "fc00:0:1:99::2"
    node = edge.node
    edge.link("pods")
    node.ip(
        "address add fc00:0:1:1::1/64 dev lo",
        "address add fc00:0:1:99::1/64 dev pods nodad",
        f"neighbour add {pod} dev pods lladdr {edge.taps['pods'].mac}",
    )
    wait_until(lambda: device_for(edge, pod) == "pods", "the subnet's rule")
    assert sent(edge, pod, "pods") == pod
    assert node.ping(END)

    node.ip("address del fc00:0:1:99::1/64 dev pods")
    wait_until(lambda: "fc00:0:1:99::" not in node.run("ip", "-6", "rule").stdout, "it to go")
    assert device_for(edge, pod) == "segue-host"
    assert node.value("routing/ribs/rib[name='ipv6-main']/name") == "ipv6-main"
    assert node.value("routing/ribs/rib[name='ipv6-18986']/name") is None


def test_so_is_one_of_a_steered_prefix_under_a_route_that_rejects(lab):
    edge, container = Edge(lab), "172.17.0.2"
    edge.link("docker")
    edge.node.ip(
        "route add unreachable 172.0.0.0/8",
        "address add 172.17.0.1/24 dev docker",
        f"neighbour add {container} dev docker lladdr {edge.taps['docker'].mac}",
    )
    edge.node.commit(c.steering("172.16.0.0/12", 1, "2001:db8::9", local_traffic=True))
    assert sent(edge, container, "docker") == container
    assert sent(edge, STEERED_V4, "core") == FAR_SID


def test_the_device_to_the_host_is_made_again_when_deleted(lab):
    edge = Edge(lab)
    node = edge.node
    node.commit(c.steering("172.16.0.0/12", 1, "2001:db8::9", local_traffic=True))
    worker = node.value("agent/worker/pid")
    node.ip("link del segue-host")
    route = "ip", "route", "get", STEERED_V4
    wait_until(lambda: "segue-host" in node.run(*route, check=False).stdout, "a route to it")
    assert sent(edge, STEERED_V4, "core") == FAR_SID
    assert node.value("agent/worker/pid") == worker
