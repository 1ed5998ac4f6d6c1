r"""Three Segue nodes with FRR's IS-IS, a GoBGP route reflector, and two overlapping tenants.

            reflector
                |
                p
              /   \
red1, blue1 - pe1 - pe2 - red2, blue2

Red follows a monitored policy that prefers the way by `p`. Blue follows IS-IS.
"""

import functools
import itertools
import json
import signal
from pathlib import Path

from bgp import gobgp
from bgp import routes as r
from bgp.headend import speaker
from lab import Lab, Namespace, Segue, wait_until
from lab import config as c
from lab.wait import DEADLINE
from vpn.isis import Isis, Routing, configuration

NUMBERS = {"pe1": 1, "pe2": 2, "p": 3}
EDGES = "pe1", "pe2"
FAR = {"pe1": "pe2", "pe2": "pe1"}
TENANTS = {"red": 100, "blue": 200}
COLOR = 10
CORE_MTU = 1600
REFLECTOR, REFLECTORS_GATEWAY = "2001:db8:f::2", "2001:db8:f::1"

CONVERGENCE = 150.0
"""Seconds. IS-IS holds its first announcement back for 30, and BGP waits up to 30 more."""

End = tuple[Namespace, str, *tuple[str, ...]]
"""Of a link: a node, an interface name and any addresses."""


def loopback(name: str) -> str:
    return f"2001:db8::{NUMBERS[name]}"


def locator(name: str) -> str:
    return f"fc00:0:{NUMBERS[name]}::/48"


def sid(name: str, function: int = 1) -> str:
    """The node's End, or with a tenant's table as `function`, that tenant's End.DT46."""
    return f"fc00:0:{NUMBERS[name]}:{function}::"


def sites(edge: str) -> tuple[str, str]:
    return f"10.0.{NUMBERS[edge]}.0/24", f"2001:db8:{NUMBERS[edge]}::/64"


def addresses(edge: str, host: int = 2) -> tuple[str, str]:
    """In the sites behind an edge, whose own are those of host 1."""
    return f"10.0.{NUMBERS[edge]}.{host}", f"2001:db8:{NUMBERS[edge]}::{host}"


def neighbours(name: str) -> list[str]:
    """A node's links in the core are named after these."""
    return [other for other in NUMBERS if other != name]


def router(name: str) -> c.Part:
    """What all three nodes have."""
    whole = c.merge(
        c.interface("lo", f"{loopback(name)}/128"), c.srv6(loopback(name), locator(name))
    )
    for other in neighbours(name):
        low, high = sorted((NUMBERS[name], NUMBERS[other]))
        address = f"2001:db8:c{low}{high}::{NUMBERS[name]}/64"
        whole = c.merge(whole, c.interface(other, address, ipv6={"mtu": CORE_MTU}))
    part: c.Part = c.merge(whole, c.sid(sid(name), end={"flavor": ["usd"]}))
    return part


def protection(edge: str) -> list[c.Part]:
    """The policy to the far edge. Its sessions bear three seconds of a busy machine."""
    far = FAR[edge]
    sbfd = {"your_discriminator": NUMBERS[far], "detect_multiplier": 30}
    return [
        c.segment_list("by-p", sid("p"), sid(far)),
        c.segment_list("shortest", sid(far)),
        c.policy(
            COLOR,
            loopback(far),
            c.path("by-p", "by-p", preference=200, sbfd=sbfd),
            c.path("shortest", "shortest", preference=100, sbfd=sbfd),
        ),
        {"bfd": {"reflector": [{"discriminator": NUMBERS[edge]}]}},
    ]


def tenant(edge: str, name: str) -> list[c.Part]:
    table, (ipv4, ipv6) = TENANTS[name], addresses(edge, 1)
    bgp = {
        "route_distinguisher": f"192.0.2.{NUMBERS[edge]}:{table}",
        "import_route_target": f"65000:{table}",
        "export_route_target": f"65000:{table}",
        "export_color": COLOR if name == "red" else None,
    }
    return [
        c.interface(f"to-{name}", f"{ipv4}/24", f"{ipv6}/64"),
        c.sid(sid(edge, table), end_dt46={"table": table}),
        c.vpn(name, table, f"to-{name}", sid=sid(edge, table), bgp=bgp),
    ]


class Triangle:
    """Whole when it is made. `arguments` go to each `segue run`."""

    def __init__(self, lab: Lab, *arguments: str | Path) -> None:
        self.lab = lab
        self.nodes = {name: self.make_node(name, *arguments) for name in NUMBERS}
        self.isis: dict[str, Routing] = {}
        self.hosts: dict[tuple[str, str], Namespace] = {}
        self.reflector_host = lab.host("reflector")
        for one, other in itertools.combinations(NUMBERS, 2):
            self.link(one, other, (self.nodes[other], one), CORE_MTU)
        self.link("p", "reflector", (self.reflector_host, "p", f"{REFLECTOR}/64"))
        self.reflector_host.ip(f"route add default via {REFLECTORS_GATEWAY}")
        self.nodes["p"].commit(c.interface("reflector", f"{REFLECTORS_GATEWAY}/64"))
        for name, node in self.nodes.items():
            node.commit(router(name))
            passive = ["lo", "reflector"] if name == "p" else ["lo"]
            self.isis[name] = self.make_isis(
                name, configuration(NUMBERS[name], neighbours(name), passive)
            )
            self.isis[name].start()
        self.start_reflector()
        for edge in EDGES:
            self.attach_tenants(edge)
        self.wait_until_whole()

    def make_node(self, name: str, *arguments: str | Path) -> Segue:
        return self.lab.segue(name, *arguments)

    def make_isis(self, name: str, text: str) -> Routing:
        return Isis(self.nodes[name], text)

    def link(self, name: str, interface: str, far: End, mtu: int = 1500) -> None:
        self.lab.link((self.nodes[name], interface), far, mtu)

    def sh(self, name: str, script: str) -> str:
        return self.nodes[name].run("sh", "-ec", script).stdout

    def attach_tenants(self, edge: str) -> None:
        node, (ipv4, ipv6) = self.nodes[edge], addresses(edge)
        for name in TENANTS:
            host = self.hosts[name, edge] = self.lab.host(f"{name}{NUMBERS[edge]}")
            self.link(edge, f"to-{name}", (host, "uplink", f"{ipv4}/24", f"{ipv6}/64"))
            host.ip(*(f"route add default via {gateway}" for gateway in addresses(edge, 1)))
            node.commit(*tenant(edge, name))
        session = {"local_address": loopback(edge), "family": r.VPN, "graceful_restart": True}
        node.commit(*protection(edge), speaker(REFLECTOR, f"192.0.2.{NUMBERS[edge]}", **session))

    def start_reflector(self, restarting: bool = False) -> None:
        """Only if it says that it is `restarting` do the edges keep its routes meanwhile."""
        restart = {"config": {"enabled": True}, "state": {"local-restarting": restarting}}
        client = {"config": {"route-reflector-client": True}}
        (self.reflector_host.folder / "gobgpd.sock").unlink(missing_ok=True)
        self.reflector = gobgp.GoBgp(
            self.reflector_host,
            [loopback(edge) for edge in EDGES],
            "192.0.2.9",
            passive=True,
            graceful=True,
            families=gobgp.VPN,
            sections={"route-reflector": client, "graceful-restart": restart},
        )

    def stop_reflector(self, how: signal.Signals = signal.SIGKILL) -> None:
        self.reflector.process.send_signal(how)
        self.reflector.process.wait(DEADLINE)
        self.reflector.channel.close()

    def cut(self, one: str, other: str) -> None:
        self.sh(one, f"ip link set dev {other} down")

    def mend(self, one: str, other: str) -> None:
        self.sh(one, f"ip link set dev {other} up")

    def way(self, one: str, other: str) -> list[str]:
        """The links by which IS-IS leads from one node to another's locator."""
        routes = json.loads(self.sh(one, f"ip -json -6 route show {locator(other)}"))
        return [hop["dev"] for route in routes for hop in route.get("nexthops", [route])]

    def active_path(self, edge: str) -> str | None:
        policy = f"sr-policy/state/policy[color={COLOR}]"
        return self.nodes[edge].value(f"{policy}/candidate-path[active='true']/name")

    def learned(self, edge: str, name: str, where: str = "true()") -> set[str]:
        """The prefixes that a tenant has from BGP, and that meet an XPath condition."""
        routes = f"vpns/vpn[name='{name}']/state/route[origin='bgp'][{where}]"
        return set(self.nodes[edge].values(f"{routes}/prefix"))

    def faults(self) -> list[str]:
        """What is not as it should be with every link and process up."""
        pairs = itertools.permutations(NUMBERS, 2)
        found = [f"{a} to {b} by {way}" for a, b in pairs if (way := self.way(a, b)) != [b]]
        for edge in EDGES:
            if (path := self.active_path(edge)) != "by-p":
                found.append(f"{edge} uses the path {path}")
            for name, how in ("red", "policy"), ("blue", "best-effort"):
                fresh = self.learned(edge, name, f"forwarding='{how}' and not(stale='true')")
                if missing := set(sites(FAR[edge])) - fresh:
                    found.append(f"{name} on {edge} lacks {missing}")
        return found

    def wait_until_whole(self) -> None:
        try:
            wait_until(lambda: not self.faults(), "the network to be whole", CONVERGENCE)
        except AssertionError as error:
            error.add_note(f"faults: {self.faults()}")
            raise
        self.wait_for_traffic()

    def wait_for_traffic(self) -> None:
        """Until each tenant's hosts talk in both families."""
        for name, address in itertools.product(TENANTS, addresses("pe2")):
            ping = functools.partial(self.hosts[name, "pe1"].ping, address, timeout=1)
            wait_until(ping, f"{name}'s ping of {address}", CONVERGENCE)
