"""What the agent tells systemd."""

import socket

import pytest

from lab import SEGUE, wait_until
from lab.wait import DEADLINE
from netconf.session import Session


def test_the_agent_answers_once_it_says_that_it_is_ready(lab):
    agent = lab.segue(start=False)
    address = agent.folder / "notify"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(address))
        systemd.settimeout(3 * DEADLINE)
        command = SEGUE, "run", "--state-dir", agent.state_dir
        agent.process = agent.spawn("env", f"NOTIFY_SOCKET={address}", *command, log="agent")
        assert systemd.recv(100).split() == [b"READY=1"]
        Session.local(agent).ok("close-session")
        Session.login(agent).ok("close-session")
        assert agent.stop() == 0
        assert systemd.recv(100).split() == [b"STOPPING=1"]


@pytest.mark.parametrize("address", ["192.0.2.1", "2001:db8::1"])
def test_ports_wait_for_an_address_that_the_host_lacks(lab, address):
    ports = {"--listen": 830, "--https": 443, "--gnmi": 9339, "--metrics": 9100}
    host = f"[{address}]" if ":" in address else address
    agent = lab.segue("agent", *(f"{flag}={host}:{port}" for flag, port in ports.items()))
    wait_until(lambda: agent.log().count("does not have the address") == len(ports), "warnings")

    agent.ip(f"address add {address} dev lo")
    agent.wait_for_addresses()
    for port in ports.values():
        with agent.entered():
            socket.create_connection((address, port), DEADLINE).close()
    assert agent.connect(host=address).get_config("running").ok
