"""Two agents whose core link is a pair of memif ports, bridged by DPDK's testpmd."""

from lab import config as c
from lab import wait_until
from packet_io.testpmd import memif, start_testpmd
from packet_io.tunnel import RIGHT, RIGHT_V4, Tunnel, checksum_errors, transfer

CORE = "agent/worker/port[name='core']"
POLICY = "sr-policy/state/policy/oper-status"


def test_traffic_crosses_dpdk_and_the_port_follows_the_server(lab):
    net, dpdk = Tunnel(lab, "--workers", "2", mtu=9000), lab.host("dpdk")
    socket = dpdk.folder / "memif.sock"
    net.west.ip("link del core")
    for number, agent in enumerate([net.west, net.east]):
        agent.commit(c.interface("core", ipv6={"mtu": 9100}, **memif(socket, number)))
    wait_until(lambda: "memif.sock" in (net.west.value(f"{CORE}/reason") or ""), "the reason")

    servers = [f"role=server,id={number},socket={socket}" for number in (0, 1)]
    for _ in "first", "second":
        server = start_testpmd(dpdk, servers)
        for agent in net.west, net.east:
            agent.wait_for_ports("core")
        assert net.west.value(f"{CORE}/io") == "memif"
        wait_until(lambda: net.west.ping("2001:db8:c::2", timeout=1), "Linux to use the link")
        for agent in net.west, net.east:
            wait_until(lambda a=agent: a.value(POLICY) == "up", "the route to be in the tables")
        assert net.left.ping(RIGHT, "-Mdo", "-s8952")
        assert transfer(net.left, net.right, RIGHT_V4)
        assert transfer(net.west, net.east, "2001:db8:c::2"), "the hosts' own traffic"

        server.kill()
        server.wait()
        socket.unlink()
        for agent in net.west, net.east:
            wait_until(lambda a=agent: a.value(f"{CORE}/oper-status") == "down", "the port to fail")
    assert checksum_errors(net.right) == 0


def test_more_ports_than_fit_one_control_message(lab):
    agent = lab.segue()
    # JSON spells each quote with two octets.
    socket = "@" + '"' * 100
    agent.commit(*(c.interface(f"memif{n}", **memif(socket, n)) for n in range(280)))
    last = "agent/worker/port[name='memif99']/reason"
    wait_until(lambda: "cannot connect" in (agent.value(last) or ""), "the last port to be tried")
    assert agent.value("agent/worker/restarts") == "0"


def test_a_port_whose_device_is_deleted_gets_another(lab):
    agent = lab.segue()
    agent.commit(c.interface("fast", "10.0.7.1/24", **memif(lab.folder / "memif.sock")))

    def device():
        links = agent.show("-4 address")
        return next((link["ifindex"] for link in links if link.get("ifname") == "fast"), None)

    first = wait_until(device, "the device, with its address")
    agent.ip("link del fast")
    assert wait_until(device, "another") != first
