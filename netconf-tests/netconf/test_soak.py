"""Long runs: churn must not grow memory or the store, and cost must follow size."""

import os
import time
from pathlib import Path

import pytest

from lab import config as c
from netconf import raw
from netconf.session import Refused, Session, status

SECONDS = float(os.environ.get("SEGUE_CHURN_SECONDS", "3600"))
MEGABYTE = 1 << 20

pytestmark = pytest.mark.soak


def measure(agent):
    files = (path for path in agent.state_dir.rglob("*") if path.is_file())
    return {
        "memory": status(agent, "VmRSS") * 1024 / MEGABYTE,
        "store": sum(path.stat().st_blocks * 512 for path in files) / MEGABYTE,
        "threads": status(agent, "Threads"),
        "descriptors": len(os.listdir(f"/proc/{agent.process.pid}/fd")),
    }


def tunnels(colors):
    return c.xml(c.srv6("2001:db8::3")) + "".join(
        c.xml(c.tunnel(n, "2001:db8::5", "fc00::1", "fc00::2", "fc00::3")) for n in colors
    )


def churn(agent, number):
    """One session's life. Its keys are never used again, so nothing may remember them."""
    session = Session.local(agent) if number % 20 else Session.login(agent)
    session.subscribe()
    session.lock("candidate")
    session.replace(tunnels(range(number * 10 + 1, number * 10 + 21)), target="candidate")
    session.ok("commit")
    with pytest.raises(Refused):
        session.edit(c.policy(1, "::1", c.path("broken", f"missing-{number}")))
    session.replace(target="candidate")
    session.ok("commit", confirmed={})
    session.get()
    if number % 2:
        session.ok("cancel-commit")
    session.ok("close-session")
    session.close()


@pytest.mark.timeout(SECONDS + 600)
def test_churn_does_not_grow_memory_or_the_store(lab):
    agent = lab.segue("agent", "--max-replay", "1000")
    halves, number = [], 0
    for _ in range(2):
        end, samples = time.monotonic() + SECONDS / 2, []
        while time.monotonic() < end:
            number += 1
            churn(agent, number)
            if number % 20 == 1:
                samples.append(measure(agent))
        halves.append({name: max(sample[name] for sample in samples) for name in samples[0]})
    print(f"{number} sessions; peaks of the two halves: {halves}")
    for name, first in halves[0].items():
        assert halves[1][name] <= first * 1.25 + 32, name


@pytest.mark.timeout(1200)
def test_ten_times_the_usual_load_takes_about_ten_times_the_memory_and_cpu(lab):
    def cost(policies, *flags):
        agent = lab.segue(f"agent-{policies}", *flags)
        session = Session.local(agent)
        session.stream.settimeout(600)
        session.edit(tunnels(range(1, policies + 1)))
        session.send(raw.rpc("<get-config><source><running/></source></get-config>"))
        assert session.receive_bytes().count(b"<policy>") == policies
        times = Path(f"/proc/{agent.process.pid}/stat").read_text().split()[13:15]
        peak = status(agent, "VmHWM")
        agent.stop()
        return sum(map(int, times)), peak

    usual, large = cost(100_000), cost(1_000_000, "--max-message-size", str(1024 * MEGABYTE))
    print(f"CPU ticks and peak kB: {usual}, then {large}")
    assert large[0] < 20 * usual[0]
    assert large[1] < 12 * usual[1]


def test_a_filter_that_reaches_the_same_nodes_again_and_again_takes_no_more_memory(lab):
    agent = lab.segue()
    session = Session.local(agent)
    session.edit(tunnels(range(1, 1001)))
    before = status(agent, "VmHWM")
    # Keeping each of the 4,000,000 visits would take over 300 MB.
    assert session.state(sr_policy={"policy": [{}] * 4000}).xpath("count(//policy)") == 1000
    assert status(agent, "VmHWM") - before < 100_000
