"""Two hosts joined by a tunnel each way between two agents: left -- west -- east -- right."""

import random
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lab import Lab, Namespace, Segue
from lab import config as c
from lab.stream import Stream

LEFT, RIGHT = "2001:db8:1::2", "2001:db8:2::2"
LEFT_V4, RIGHT_V4 = "10.0.1.2", "10.0.2.2"


class Tunnel:
    def __init__(self, lab: Lab, *arguments: str, mtu: int = 1500) -> None:
        """`arguments` go to both agents. The core link has room for the tunnel's headers."""
        self.left, self.right = lab.host("left"), lab.host("right")
        self.west, self.east = lab.segue("west", *arguments), lab.segue("east", *arguments)
        lab.link((self.west, "core"), (self.east, "core"), mtu=mtu + 100)
        for host, agent, n, far in (self.left, self.west, 1, 2), (self.right, self.east, 2, 1):
            addresses = f"2001:db8:{n}::2/64", f"10.0.{n}.2/24"
            lab.link((host, "link", *addresses), (agent, "edge"), mtu=mtu)
            host.ip(f"route add ::/0 via 2001:db8:{n}::1", f"route add default via 10.0.{n}.1")
            agent.commit(
                c.interface("edge", f"2001:db8:{n}::1/64", f"10.0.{n}.1/24"),
                c.interface("core", f"2001:db8:c::{n}/64"),
                c.route(f"fc00:0:{far}::/48", via=f"2001:db8:c::{far}"),
                c.srv6(f"2001:db8:c::{n}", f"fc00:0:{n}::/48"),
                c.sid(f"fc00:0:{n}:d::", end_dt46={}),
                c.tunnel(1, f"2001:db8:c::{far}", f"fc00:0:{far}:d::"),
                c.steering(f"2001:db8:{far}::/64", 1, f"2001:db8:c::{far}"),
                c.steering(f"10.0.{far}.0/24", 1, f"2001:db8:c::{far}"),
            )
            agent.wait_for_ports("edge", "core")

    def stream(self) -> Stream:
        """A stream from left to right that has started to arrive."""
        stream = Stream(self.left, self.right, [RIGHT])
        stream.wait_for_delivery()
        return stream


def open_socket(node: Namespace, address: str, kind: int) -> socket.socket:
    with node.entered():
        made = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)
    made.settimeout(20)
    return node.cleanup.enter_context(made)


def transfer(sender: Namespace, receiver: Namespace, address: str) -> bool:
    """Whether two megabytes cross a TCP connection unchanged."""
    data = random.Random(1).randbytes(2 << 20)
    server, client = (open_socket(node, address, socket.SOCK_STREAM) for node in (receiver, sender))
    server.bind((address, 0))
    server.listen()
    client.connect(server.getsockname())
    with server.accept()[0] as connection, ThreadPoolExecutor() as pool:
        connection.settimeout(20)
        pool.submit(client.sendall, data)
        return connection.makefile("rb").read(len(data)) == data


def checksum_errors(node: Namespace) -> int:
    lines = node.run("nstat", "-asz", "*InCsumErrors").stdout.splitlines()[1:]
    return sum(int(line.split()[1]) for line in lines)


def modes(agent: Segue) -> set[str]:
    return set(agent.values("agent/worker/port/io"))


def worker(agent: Segue) -> int:
    return int(agent.value("agent/worker/pid") or 0)


def threads(pid: int) -> dict[str, dict[str, str]]:
    """What Linux says of each of a process's threads, by name."""
    found = {}
    for path in Path(f"/proc/{pid}/task").glob("*/status"):
        fields = (line.split(":", 1) for line in path.read_text().splitlines())
        status = {name: value.strip() for name, value in fields}
        found[status["Name"]] = status
    return found


def processor_time(pid: int) -> float:
    """Seconds that a process's threads have run."""
    statistics = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in statistics) / 1e9
