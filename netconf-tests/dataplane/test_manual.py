"""The configurations in docs/behaviours.md work."""

import re

from lab import ROOT, wait_until


def test_every_example_commits_and_comes_up(bench):
    manual = (ROOT / "docs/behaviours.md").read_text()
    for example in re.findall(r"```xml\n(.*?)```", manual, re.DOTALL):
        bench.node.commit(example)
    wait_until(lambda: set(bench.node.values("srv6/sid/state/oper-status")) == {"up"})
    codes = {int(code) for code in bench.node.values("srv6/sid/state/behavior-code")}
    assert codes == {1, 29, 6, 9, 43, 101, 16, 17, 18, 19, 20, 14, 27, 32768, 150, 151}
