"""The backbone's tests with the package as an edge, and what only a whole machine can suffer."""

import signal

import pytest
from ncclient.operations import RPCError

from gnmi import client as gnmi
from guest.machine import ADDRESS
from guest.triangle import GUEST, GuestTriangle
from lab import config as c
from restconf import client as restconf
from vpn import test_backbone as shared
from vpn.triangle import TENANTS, addresses, sid

pytestmark = [pytest.mark.guest, pytest.mark.soak, pytest.mark.timeout(1800)]

net = shared.net


@pytest.fixture(scope="module")
def triangle(module_lab):
    https, grpc = f"{ADDRESS}:{restconf.PORT}", f"{ADDRESS}:9339"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(restconf, "ORIGIN", f"https://{https}")
        patch.setattr(gnmi, "ADDRESS", (ADDRESS, 9339))
        yield GuestTriangle(module_lab, "--https", https, "--gnmi", grpc)


@pytest.fixture(autouse=True)
def guest(triangle):
    since = triangle.guest.sh("date +%s")
    yield triangle.guest
    print(triangle.guest.sh(f"journalctl --no-pager -n 80 --since @{since}"))


def test_the_tenants_are_in_vrfs_and_full_frames_pass(net, guest):
    assert guest.values("vpns/vpn/state/isolation") == ["vrf"] * len(TENANTS)
    assert set(guest.sh("ps -o user= -C segue,segue-worker").split()) == {"segue"}
    for name in TENANTS:
        assert f"master {name} " in guest.sh(f"ip link show dev to-{name}")
        for address, size in zip(addresses("pe2"), (1472, 1452), strict=True):
            assert net.hosts[name, GUEST].ping(address, "-Mdo", f"-s{size}")
        guest.cli("ping", "--vpn", name, addresses("pe2", 1)[0], "--count", "1", "--timeout", "10")


test_each_protocol = shared.test_a_colour_given_by_any_protocol_is_pushed_and_steers_the_far_edge
test_a_killed_reflector = shared.test_a_killed_reflector_loses_no_packet
test_a_stopped_service = shared.test_a_stopped_edge_is_withdrawn
test_a_restarted_frr = shared.test_a_restarted_frr_leads_round_a_cut


def test_a_cut_on_the_way_to_the_reflector(net):
    shared.test_traffic_goes_round_a_cut(net, GUEST, "p")


def test_a_killed_agent(net):
    shared.test_a_killed_agent_loses_no_packet(net, GUEST)


def test_a_killed_worker(net):
    shared.test_a_killed_worker_is_replaced(net, GUEST)


def test_a_full_disk_refuses_commits_but_stops_neither_traffic_nor_a_restart(net, guest):
    # A small change would fit into room that the store already has.
    large = c.sid(sid(GUEST, 9), end={}, description="x" * 300_000)
    flows = shared.streams(net)
    guest.sh("""fallocate --length 2G /var/filler || true
        for round in 1 2; do cat /dev/zero >>/var/filler || sync; done""")
    try:
        with pytest.raises(RPCError) as refusal:
            guest.commit(large)
        assert refusal.value.tag == "resource-denied"
        shared.assert_none_lost(*flows)
        stored = guest.cli("export").stdout
        for how in signal.SIGKILL, signal.SIGTERM:
            guest.stop(how)
            guest.start()
            net.wait_until_whole()
        assert guest.cli("export").stdout == stored
    finally:
        guest.sh("rm /var/filler")
    guest.commit(large)
    guest.commit(c.sid(sid(GUEST, 9), **c.DELETE))


def test_after_a_power_cut_all_comes_back_by_itself(net, guest):
    guest.sh("sync")
    guest.commit(c.segment_list("last-before-the-cut", sid("p")))
    stored = guest.cli("export").stdout
    guest.cut_power()
    guest.boot()
    net.wait_until_whole()
    assert guest.cli("export").stdout == stored
