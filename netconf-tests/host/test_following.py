"""The worker follows what other programs do to routes, neighbours and links."""

import signal

import pytest

from host.line import CE2, CE2_V4, Line
from lab import config, wait_until

FAR = "fc00:9::1"
MAC_A, MAC_B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"


def add_gateways(line: Line):
    line.pe1.ip(
        f"neighbour add 2001:db8:c::a lladdr {MAC_A} dev core",
        f"neighbour add 2001:db8:c::b lladdr {MAC_B} dev core",
    )
    return line.pe2.tap("core")


def wait_for_mac(line: Line, tap, mac: str, destination: str = FAR):
    wait_until(lambda: getattr(line.through_end(destination, tap), "dst", None) == mac, mac)


def wait_for_no_route(line: Line, tap):
    before = line.pe1.drops().get("no-route", 0)

    def dropped():
        return not line.through_end(FAR, tap) and line.pe1.drops().get("no-route", 0) > before

    wait_until(dropped, "a drop for want of a route")


def test_routes_and_neighbours_of_another_program(line):
    tap = add_gateways(line)
    for command, mac in [
        ("route add fc00:9::/32 via 2001:db8:c::a", MAC_A),
        ("route replace fc00:9::/32 via 2001:db8:c::b", MAC_B),
        ("route add fc00:9::/32 via 2001:db8:c::a metric 5", MAC_A),
        ("neighbour replace 2001:db8:c::a lladdr 02:00:00:00:00:0c dev core", "02:00:00:00:00:0c"),
        ("route del fc00:9::/32 metric 5", MAC_B),
    ]:
        line.pe1.ip(command)
        wait_for_mac(line, tap, mac)
    line.pe1.ip("route del fc00:9::/32")
    wait_for_no_route(line, tap)


def test_changes_lost_in_a_netlink_overflow_are_found(line):
    tap = add_gateways(line)
    line.pe1.ip("route add fc00:9::/32 via 2001:db8:c::a")
    wait_for_mac(line, tap, MAC_A)

    line.pe1.process.send_signal(signal.SIGSTOP)
    flood = [f"route {verb} fc01::/32 dev core" for _ in range(15_000) for verb in ("add", "del")]
    line.pe1.ip(*flood, "route del fc00:9::/32", "route add fc00:8::/32 via 2001:db8:c::b")
    line.pe1.process.send_signal(signal.SIGCONT)

    wait_for_mac(line, tap, MAC_B, "fc00:8::1")
    wait_for_no_route(line, tap)
    assert "notifications were lost" in line.pe1.log()


def test_a_neighbour_that_only_the_worker_uses_stays_fresh(line):
    peer = line.lab.host("peer")
    line.lab.link((line.pe1, "side", "2001:db8:5::1/64"), (peer, "side", "2001:db8:5::2/64"))
    line.pe1.commit(config.interface("side"))
    line.pe1.wait_for_ports("side")
    for name, value in ("base_reachable_time_ms", 100), ("retrans_time_ms", 50):
        line.pe1.sysctl(f"ipv6/neigh/side/{name}", value)
    line.pe1.sysctl("ipv6/neigh/side/delay_first_probe_time", 0)
    peer.ip("route add blackhole ::/0")
    tap = peer.tap("side")
    wait_for_mac(line, tap, peer.mac("side"), "2001:db8:5::2")

    # The peer does not announce its new address, so only a probe can find it.
    peer.ip(f"link set dev side address {MAC_A}")
    wait_for_mac(line, tap, MAC_A, "2001:db8:5::2")


def wait_for_both_families(line: Line):
    for address in CE2, CE2_V4:
        wait_until(lambda to=address: line.ce1.ping(to, timeout=1), f"an answer from {address}")


def policy_status(line: Line):
    return line.pe1.value("sr-policy/state/policy/oper-status")


def test_traffic_returns_after_links_flap(line):
    wait_for_both_families(line)
    line.pe2.ip("link set dev core down")
    wait_until(lambda: policy_status(line) == "down", "the loss of carrier to show")
    line.pe2.ip("link set dev core up")
    wait_for_both_families(line)

    flaps = ["link set dev core down", "link set dev edge down"]
    flaps += ["link set dev core up", "link set dev edge up"]
    line.pe1.ip(*flaps * 10)
    wait_for_both_families(line)


def test_a_link_that_goes_and_comes_back_is_configured_again(line):
    status = "interfaces/interface[name='core']/oper-status"
    line.pe1.ip("link del dev core")
    wait_until(lambda: line.pe1.value(status) == "not-present")
    assert policy_status(line) == "down"
    line.link_core()
    wait_for_both_families(line)
    assert line.pe1.value(status) == "up"
    assert line.pe1.value("agent/worker/restarts") == "0"


@pytest.mark.parametrize("times", [20, pytest.param(500, marks=pytest.mark.soak)])
def test_a_route_added_as_the_carrier_comes_is_not_left_dead(line, times):
    for _ in range(times):
        line.pe1.ip("link del dev core")
        wait_until(lambda: policy_status(line) == "down")
        line.link_core()
        wait_until(lambda: policy_status(line) == "up")
