"""A new user's mistakes: each message names its cure."""

import re

from lab import ROOT, SEGUE


def failure(node, *arguments):
    done = node.cli(*arguments, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    return done.stderr


def test_no_agent_is_running(node):
    node.stop()
    for command in ["show", "sids"], ["apply", ROOT / "examples/headend.xml"], ["rollback", "1"]:
        assert "Start one with `segue run`" in failure(node, *command)
    assert "--listen" in failure(node, "show", "sids", "--host", "127.0.0.1")


def test_the_port_or_the_folder_is_in_use(node, home):
    assert re.search(r"(?s)127\.0\.0\.1:8300.*--listen", failure(node, "run", "--state-dir", home))
    assert "--state-dir" in failure(node, "run", "--listen", "127.0.0.1:8301")


def test_no_privileges(node, home):
    powerless = "setpriv", "--bounding-set=-all", "--inh-caps=-all", SEGUE
    done = node.run(
        *powerless, "run", "--state-dir", home, "--listen", "127.0.0.1:830", check=False
    )
    assert "CAP_NET_BIND_SERVICE" in done.stderr

    node.run("chown", "65534", node.state_dir)
    done = node.run(*powerless, "show", "sids", "--state-dir", node.state_dir, check=False)
    assert "sudo" in done.stderr


def test_a_probes_timeout_is_refused_in_its_own_unit(node):
    for command, seconds in ("ping", "20"), ("traceroute", "0"):
        told = failure(node, command, "--segments", "fc00::1", "--timeout", seconds)
        assert "0.001 to 10 seconds" in told


def test_an_interface_is_missing(node):
    warnings = node.cli("apply", ROOT / "examples/inter-layer-node.xml").stderr
    assert re.search(r"optical does not exist.*ip link", warnings)
    assert re.search(r"optical +down", node.cli("show", "ports").stdout)
