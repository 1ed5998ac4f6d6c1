"""Paths that come and go leave nothing behind."""

import pytest

from bgp import messages as m
from bgp.benchmark import megabytes
from bgp.headend import ENDPOINT

PATHS = 2000
ROUNDS = 100


@pytest.mark.soak
@pytest.mark.timeout(1800)
def test_memory_is_steady_while_ever_new_paths_come_and_go(headend, peer):
    def path(color):
        function = f"{color >> 16:x}:{color & 0xFFFF:x}"
        content = m.segment_list(f"fc00:0:2:{function}::"), m.binding_sid(f"fc00:0:1:{function}::")
        return m.announcement(color, ENDPOINT, *content, m.sbfd(5) if color % 20 == 0 else b"")

    def churn(turn):
        colors = range(turn * PATHS, (turn + 1) * PATHS)
        peer.send(*map(path, colors))
        headend.wait_for_path(color=colors[-1])
        peer.send(*(m.withdrawal(color, ENDPOINT) for color in colors))
        headend.wait_for_no_path(color=colors[-1])
        return megabytes(headend.agent.process.pid, int(headend.agent.value("agent/worker/pid")))

    sizes = [churn(turn) for turn in range(1, ROUNDS + 1)]
    print(f"{sizes[9]:.0f} MB after 10 rounds, {sizes[-1]:.0f} MB after {ROUNDS}")
    assert min(sizes[-10:]) < 1.1 * max(sizes[:20])
    assert headend.agent.values("sr-policy/state/policy/color") == ["100"]
    assert headend.agent.values("bfd/state/session") == []
