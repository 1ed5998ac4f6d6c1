"""Learns and installs a stream of SR Policy paths, beside gobgpd receiving the same stream.

Run as root from netconf-tests: `SEGUE=../target/release/segue python -m bgp.benchmark [PATHS]`.
"""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from lab import Lab, wait_until
from lab import config as c

from . import messages as m
from .gobgp import IPV6_SR_POLICY, GoBgp
from .headend import ADDRESS, ENDPOINT, NEIGHBOR, ROUTER_ID, SOURCE, speaker
from .peer import Peer

RUNS = 3
POLL = 0.02
QUIET = 0.3
"""A receiver is quiet if in this many seconds it uses no more than `TICKLE` seconds of CPU."""
TICKLE = 0.015
TIMEOUT = 600


class Result(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def stream(count: int) -> bytes:
    """One UPDATE for each policy, each with its own list of three SIDs."""

    def update(color: int) -> bytes:
        sids = (f"fc00:0:{node}:1::{color >> 16:x}:{color & 0xFFFF:x}" for node in (2, 3, 4))
        content = m.preference(200), m.segment_list(*sids)
        return m.announcement(color, ENDPOINT, *content, target=ROUTER_ID)

    return b"".join(map(update, range(1, count + 1)))


def megabytes(*pids: int) -> float:
    """Proportional set size, so that memory which the processes share counts once."""
    lines = (
        line for pid in pids for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    )
    return sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1000


def cpu_seconds(*pids: int) -> float:
    fields = (Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split() for pid in pids)
    return sum(int(field[11]) + int(field[12]) for field in fields) / os.sysconf("SC_CLK_TCK")


def timed(peer: Peer, updates: bytes, pids: list[int], done: Callable[[], bool]) -> Result:
    """Times the receiver until it goes quiet and is `done`. Asking sooner would hold it up."""
    peer.socket.settimeout(TIMEOUT)
    start, cpu_before = time.monotonic(), cpu_seconds(*pids)
    peer.send(updates)
    last_busy, cpu = time.monotonic(), cpu_seconds(*pids)
    while time.monotonic() < last_busy + QUIET or not done():
        assert time.monotonic() < start + TIMEOUT, "the paths were not learned"
        time.sleep(POLL)
        if (cpu_now := cpu_seconds(*pids)) > cpu + TICKLE:
            last_busy, cpu = time.monotonic(), cpu_now
    return Result(last_busy - start, cpu - cpu_before, megabytes(*pids))


def segue(lab: Lab, updates: bytes, count: int) -> Result:
    """Until the last policy is up in the forwarding tables. Paths are installed in colour order."""
    agent, sender = lab.segue(), lab.host("sender")
    lab.link((agent, "east"), (sender, "west", f"{NEIGHBOR}/64"))
    network = c.interface("east", f"{ADDRESS}/64"), c.route("fc00::/32", via=NEIGHBOR)
    agent.commit(*network, c.srv6(SOURCE), speaker(passive=True, max_paths=count))
    last = c.xml({"sr_policy": {"state": {"policy": {"color": count, "endpoint": ENDPOINT}}}})

    def done() -> bool:
        return "<oper-status>up<" in agent.session.get(filter=("subtree", last)).data_xml

    assert agent.process
    pids = [agent.process.pid, int(agent.value("agent/worker/pid") or 0)]
    result = timed(Peer(sender, ADDRESS), updates, pids, done)
    statuses = c.xml({"sr_policy": {"state": {"policy": {"oper_status": {}}}}})
    assert agent.session.get(filter=("subtree", statuses)).data_xml.count(">up<") == count
    return result


def gobgpd(lab: Lab, updates: bytes, count: int) -> Result:
    """Until the last path is in its main table. It installs nothing."""
    node, sender = lab.host("gobgp"), lab.host("sender")
    lab.link((node, "east", f"{ADDRESS}/64"), (sender, "west", f"{NEIGHBOR}/64"))
    daemon = GoBgp(node, NEIGHBOR, ROUTER_ID, passive=True)

    def done() -> bool:
        return int(daemon.call("GetTable", family=IPV6_SR_POLICY)[0].get("num_path", 0)) == count

    peer = Peer(sender, ADDRESS, hold_time=600)
    wait_until(lambda: daemon.state() == "ESTABLISHED")
    return timed(peer, updates, [daemon.process.pid], done)


def measure(receiver: Callable[[Lab, bytes, int], Result], updates: bytes, count: int) -> Result:
    with tempfile.TemporaryDirectory(prefix="segue-") as folder:
        lab = Lab(Path(folder), Path(folder))
        with lab.cleanup:
            return receiver(lab, updates, count)


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    updates = stream(count)
    runs = [
        [measure(receiver, updates, count) for receiver in (segue, gobgpd)] for _ in range(RUNS)
    ]
    ours, theirs = (
        [statistics.median(column) for column in zip(*results, strict=True)]
        for results in zip(*runs, strict=True)
    )
    ratios = [our / their for our, their in zip(ours, theirs, strict=True)]
    print(f"{count:,} paths, median of {RUNS} runs")
    print(f"{'':8}{'seconds':>10}{'of CPU':>10}{'MB':>10}")
    for name, figures in ("segue", ours), ("gobgpd", theirs), ("ratio", ratios):
        print(f"{name:8}" + "".join(f"{figure:10.2f}" for figure in figures))


if __name__ == "__main__":
    main()
