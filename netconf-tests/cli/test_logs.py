"""The log of the agent and its worker, and a standard error that cannot be written."""

import json

from lab import ROOT, SEGUE, config, wait_until

TO_A_FULL_DISK = "sh", "-c", 'exec "$0" "$@" 2>/dev/full', SEGUE


def test_both_processes_write_one_json_object_a_line(lab):
    node = lab.segue("segue", "--log-format", "json", "--log", "info,segue_bgp=debug")
    name = 'a"\\b'
    node.run("ip", "link", "add", name, "type", "veth")
    node.commit(config.interface(name))
    wait_until(lambda: "port is" in node.log(), "the worker's line")
    assert node.stop() == 0

    lines = [json.loads(line) for line in node.log().splitlines()]
    assert all({"timestamp", "level", "target", "message"} <= set(line) for line in lines)
    assert [line["user"] for line in lines if line["message"] == "committed"] == ["admin"]
    of_worker = [line for line in lines if line["target"].startswith("segue_dataplane::worker")]
    assert any("port" in line for line in of_worker)


def test_the_error_that_ends_the_agent_is_json_too(node):
    done = node.cli("run", "--log-format", "json", check=False)
    last = [json.loads(line) for line in done.stderr.splitlines()][-1]
    assert (done.returncode, last["level"]) == (2, "ERROR")
    assert "--state-dir" in last["message"]


def test_a_misspelt_level_is_refused(node):
    done = node.cli("run", "--log", "warning", check=False)
    assert done.returncode == 2
    assert '"warning" is none of off, error, warn' in done.stderr


def test_a_log_that_cannot_be_written_stops_nothing(lab):
    node = lab.segue(start=False)
    lab.link((node, "east"), (lab.host("peer"), "west"))
    node.process = node.spawn(*TO_A_FULL_DISK, "run", "--state-dir", node.state_dir)
    wait_until(lambda: node.cli("show", "sids", check=False).returncode == 0, "the agent")
    # It warns that there is no interface "west".
    node.run(*TO_A_FULL_DISK, "apply", ROOT / "examples/headend.xml", "--state-dir", node.state_dir)
    node.wait_for_ports("east")
    assert node.value("agent/worker/restarts") == "0"
    assert node.stop() == 0
