"""A headend between a customer and a core, and ways to look at it.

customer --- headend --- core (any SID in fc00::/32; the BGP neighbour)
"""

import itertools
from typing import Any

from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting

from lab import Lab, Segue, wait_until
from lab import config as c
from lab.tap import Frame

from . import messages as m

ROUTER_ID = "192.0.2.10"
SOURCE = "2001:db8::10"
ADDRESS = "2001:db8:2::1"
NEIGHBOR = "2001:db8:2::2"
ENDPOINT = "2001:db8::4"
STEERED = "2001:db8:99::1"
COLOR = 100
CONFIGURED_SID = "fc00:0:9:1::"


def speaker(address: str = NEIGHBOR, router_id: str = ROUTER_ID, **neighbor: Any) -> c.Part:
    entry = {"address": address, "peer_as": m.AS, **neighbor}
    return {"bgp": {"as": m.AS, "router_id": router_id, "neighbor": [entry]}}


def neighbor_state(agent: Segue, leaf: str) -> str | None:
    return agent.value(f"bgp/neighbor/state/{leaf}")


def wait_for_session(agent: Segue) -> None:
    wait_until(lambda: neighbor_state(agent, "session-state") == "established", "the BGP session")


def segments(frame: Frame) -> list[str]:
    """The SIDs in a frame's first SRH, in the order of visiting."""
    return list(reversed(frame[IPv6ExtHdrSegmentRouting].addresses))


class Headend:
    """Steers one prefix into a policy that has a configured path of preference 100."""

    def __init__(self, lab: Lab, core: Segue | None = None) -> None:
        self.agent, self.customer = lab.segue("headend"), lab.host("customer")
        self.core = core or lab.host("core")
        lab.link((self.customer, "east", "2001:db8:1::2/64"), (self.agent, "west"))
        lab.link((self.agent, "east"), (self.core, "west", f"{NEIGHBOR}/64"))
        self.agent.commit(
            c.interface("lo", f"{SOURCE}/128"),
            c.interface("west", "2001:db8:1::1/64"),
            c.interface("east", f"{ADDRESS}/64"),
            c.route("fc00::/32", via=NEIGHBOR),
            c.srv6(SOURCE, "fc00:0:1::/48"),
            c.tunnel(COLOR, ENDPOINT, CONFIGURED_SID),
            c.steering("2001:db8:99::/64", COLOR, ENDPOINT),
        )
        self.agent.wait_for_ports("west", "east")
        self.west, self.east = self.customer.tap("east"), self.core.tap("west")
        self.mac = self.agent.mac("west")
        self.ports = itertools.count(10_000)

    def send(self, packet: Any = None) -> Frame:
        """Sends a packet of a new flow from the customer, and returns it as it reaches the core."""
        port = next(self.ports)
        packet = packet or IPv6(src="2001:db8:1::2", dst=STEERED)
        self.west.send_to(self.mac, packet / UDP(sport=port, dport=9))
        return self.east.expect(lambda frame: UDP in frame and frame[UDP].sport == port)

    def learned(self, color: int = COLOR, where: str = "true()") -> list[Any]:
        """The state of the learned paths of a colour that meet an XPath condition."""
        paths = f"sr-policy/state/policy[color={color}]/candidate-path[origin='bgp'][{where}]"
        return list(self.agent.get("sr-policy").xpath(paths))

    def wait_for_path(self, where: str = "active='true'", color: int = COLOR) -> Any:
        return wait_until(lambda: self.learned(color, where), f"a learned path with {where}")[0]

    def wait_for_no_path(self, color: int = COLOR) -> None:
        wait_until(lambda: not self.learned(color), "the learned path to go")
