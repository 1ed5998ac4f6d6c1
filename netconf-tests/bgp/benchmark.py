"""Learns and installs a stream of SR Policy paths, beside gobgpd receiving the same stream.

Run as root from netconf-tests: `SEGUE=../target/release/segue python -m bgp.benchmark [PATHS]`.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from lab import Lab, wait_until
from lab import config as c

from . import messages as m
from .gobgp import IPV6_SR_POLICY, GoBgp
from .headend import ADDRESS, ENDPOINT, NEIGHBOR, ROUTER_ID, SOURCE, speaker
from .peer import Peer

RUNS = 3
POLL = 0.02

Result = tuple[float, float]
"""Seconds, and megabytes."""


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


def seconds(peer: Peer, updates: bytes, done: Callable[[], bool]) -> float:
    peer.socket.settimeout(600)
    start = time.monotonic()
    peer.send(updates)
    while not done():
        assert time.monotonic() < start + 600, "the paths were not learned"
        time.sleep(POLL)
    return time.monotonic() - start


def segue(lab: Lab, updates: bytes, count: int) -> Result:
    """Until the last policy is up in the forwarding tables. Paths are installed in colour order."""
    agent, sender = lab.segue(), lab.host("sender")
    lab.link((agent, "east"), (sender, "west", f"{NEIGHBOR}/64"))
    network = c.interface("east", f"{ADDRESS}/64"), c.route("fc00::/32", via=NEIGHBOR)
    agent.commit(*network, c.srv6(SOURCE), speaker(passive=True, max_paths=count))
    last = c.xml({"sr_policy": {"state": {"policy": {"color": count, "endpoint": ENDPOINT}}}})

    def done() -> bool:
        return "<oper-status>up<" in agent.session.get(filter=("subtree", last)).data_xml

    elapsed = seconds(Peer(sender, ADDRESS), updates, done)
    assert agent.process
    memory = megabytes(agent.process.pid, int(agent.value("agent/worker/pid") or 0))
    statuses = c.xml({"sr_policy": {"state": {"policy": {"oper_status": {}}}}})
    assert agent.session.get(filter=("subtree", statuses)).data_xml.count(">up<") == count
    return elapsed, memory


def gobgpd(lab: Lab, updates: bytes, count: int) -> Result:
    """Until the last path is in its main table. It installs nothing."""
    node, sender = lab.host("gobgp"), lab.host("sender")
    lab.link((node, "east", f"{ADDRESS}/64"), (sender, "west", f"{NEIGHBOR}/64"))
    daemon = GoBgp(node, NEIGHBOR, ROUTER_ID, passive=True)

    def done() -> bool:
        return int(daemon.call("GetTable", family=IPV6_SR_POLICY)[0].get("num_path", 0)) == count

    # Counting its table holds gobgpd up, so that waits until it has read the whole stream.
    def has_read_all() -> bool:
        return not any(
            int(line.split()[0]) + int(line.split()[1])
            for each in (node, sender)
            for line in each.run("ss", "-Htn", "state", "established").stdout.splitlines()
        )

    peer = Peer(sender, ADDRESS, hold_time=600)
    wait_until(lambda: daemon.state() == "ESTABLISHED")
    return seconds(peer, updates, lambda: has_read_all() and done()), megabytes(daemon.process.pid)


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
        [statistics.median(run[who][what] for run in runs) for what in (0, 1)] for who in (0, 1)
    )
    print(f"{count:,} paths, median of {RUNS} runs")
    for name, (elapsed, memory) in ("segue", ours), ("gobgpd", theirs):
        print(f"{name:8}{elapsed:7.2f} s{memory:7.0f} MB")
    print(f"{'ratio':8}{ours[0] / theirs[0]:7.2f}  {ours[1] / theirs[1]:7.2f}")


if __name__ == "__main__":
    main()
