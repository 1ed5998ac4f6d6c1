"""The tests' own rule: what is missing fails them, and never skips one."""

import subprocess
import sys

from lab import ROOT

LACKING = """
import pytest

def test_runs_a_missing_tool(lab):
    lab.host("host").run("no-such-tool", check=False)

def test_skips_for_a_missing_module():
    pytest.importorskip("no_such_module")

@pytest.mark.skipif(True, reason="no such tool")
def test_is_marked_to_skip():
    pass
"""


def test_a_missing_tool_fails_even_a_test_that_asks_to_be_skipped(tmp_path):
    (tmp_path / "test_lacking.py").write_text(LACKING)
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('no_such_module')")
    options = "-p", "conftest", "-p", "no:cacheprovider", "--continue-on-collection-errors"
    command = sys.executable, "-Bm", "pytest", "-q", *options, tmp_path
    done = subprocess.run(command, cwd=ROOT / "netconf-tests", capture_output=True, text=True)
    assert "2 failed, 2 errors in" in done.stdout, done.stdout + done.stderr
    assert "no-such-tool" in done.stdout
