"""An hour of changes by every protocol, on a backbone that carries traffic meanwhile."""

import itertools
import os
import time
from ipaddress import ip_address

import pytest

from bgp import gobgp
from gnmi import client as gnmi
from lab import config as c
from lab import wait_until
from lab.stream import Stream
from netconf import push
from netconf.session import Session, status
from restconf import client as restconf
from vpn.triangle import COLOR, EDGES, TENANTS, Triangle, addresses, loopback, sid

SECONDS = float(os.environ.get("SEGUE_CHURN_SECONDS", "3600"))
ROUNDS_A_STREAM = 20
LISTS = "segue-sr-policy:sr-policy/segment-list"

pytestmark = [pytest.mark.soak, pytest.mark.timeout(SECONDS + 900)]


def sizes(node):
    """Megabytes, and numbers."""
    worker = node.value("agent/worker/pid")
    files = [path for path in node.state_dir.rglob("*") if path.is_file()]
    with open(f"/proc/{worker}/statm") as pages:
        worker_memory = int(pages.read().split()[1]) / 256
    return {
        "agent": status(node, "VmRSS") / 1024,
        "worker": worker_memory,
        "store": sum(path.stat().st_blocks for path in files) / 2048,
        "threads": status(node, "Threads"),
        "descriptors": sum(len(os.listdir(f"/proc/{it}/fd")) for it in (node.process.pid, worker)),
    }


def churn_management(node, collector, number):
    """Each protocol changes one list, while each kind of subscriber watches. No key recurs."""
    name = f"list-{number}"
    netconf, web, listener = Session.login(node), restconf.Restconf(node), restconf.Restconf(node)
    watcher = Session.local(node)
    push.establish(watcher, push.datastore(), push.on_change(sync_on_start=False))
    events = listener.events("/restconf/streams/NETCONF/json")
    updates = collector.subscribe("/sr-policy/segment-list", each={"mode": "ON_CHANGE"})
    updates.sync()

    netconf.edit(c.segment_list(name, sid("p")))
    assert name in push.edits(watcher)[0]
    assert any("netconf-config-change" in event for event in itertools.islice(events, 10))
    assert name in str(updates.next())
    segment = f"/sr-policy/segment-list[name={name}]/segment[index=9]"
    collector.set(update={segment: {"sid": sid("pe2")}})
    assert len(web.get(f"{restconf.DATA}/{LISTS}={name}")[0]["segment"]) == 2
    web.change("DELETE", f"{restconf.DATA}/{LISTS}={name}")
    assert name not in node.cli("export").stdout

    updates.responses.cancel()
    for client in netconf, watcher, web.http, listener.http:
        client.close()


def churn_routes(net, number):
    """A new site comes and goes at the far edge, and another at the reflector."""
    far, prefix = net.nodes["pe2"], f"{ip_address('10.128.0.0') + number * 2}/32"
    other = f"{ip_address('10.128.0.1') + number * 2}/32"
    path = gobgp.vpn_path(other, loopback("pe2"), sid("pe2", 100), TENANTS["red"], COLOR)
    far.ip(f"route add {prefix} via {addresses('pe2')[0]} dev to-red table {TENANTS['red']}")
    net.reflector.announce(path)
    wait_until(lambda: {prefix, other} <= net.learned("pe1", "red"), "the routes")
    far.ip(f"route del {prefix} table {TENANTS['red']}")
    net.reflector.withdraw(path)
    wait_until(lambda: not {prefix, other} & net.learned("pe1", "red"), "their withdrawal")


def churn_paths(node, number):
    """The monitored path gets other SIDs, and so a new S-BFD session."""
    sids = [sid("p")] * (1 + number % 3) + [sid("pe2")]
    new = c.segment_list("by-p", *sids)
    new["sr_policy"]["segment_list"][0] |= c.REPLACE
    node.commit(new)


def test_churn_loses_no_packet_and_grows_nothing(lab):
    net = Triangle(lab, *restconf.SERVE, *gnmi.SERVE, "--max-replay", "1000")
    node, numbers, halves, packets = net.nodes["pe1"], itertools.count(1), [], 0
    collector, target = gnmi.Gnmi(node), addresses("pe2")[1:]
    for _ in range(2):
        end, samples = time.monotonic() + SECONDS / 2, []
        while time.monotonic() < end:
            ends = [(net.hosts[it, "pe1"], net.hosts[it, "pe2"]) for it in TENANTS]
            flows = [Stream(*pair, target, 20) for pair in ends]
            for number in itertools.islice(numbers, ROUNDS_A_STREAM):
                churn_management(node, collector, number)
                churn_routes(net, number)
                churn_paths(node, number)
            for flow in flows:
                assert flow.stop() == []
                packets += len(flow.received)
                flow.input.close()
                flow.output.close()
            samples.append({(it, k): v for it in EDGES for k, v in sizes(net.nodes[it]).items()})
        halves.append({key: max(sample[key] for sample in samples) for key in samples[0]})
    print(f"{next(numbers) - 1} rounds, {packets} packets; peaks of the two halves: {halves}")
    net.wait_until_whole()
    for key, first in halves[0].items():
        assert halves[1][key] <= first * 1.25 + 16, key
