"""Two hosts with a tunnel between them: ce1 - pe1 = pe2 - ce2."""

import itertools
from typing import Any

from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting

from lab import Lab, Namespace, Segue, Tap, config

CE1, CE2 = "2001:db8:1::2", "2001:db8:2::2"
CE1_V4, CE2_V4 = "10.0.1.2", "10.0.2.2"
END = "fc00:0:1:1::"


class Line:
    """The core has room for the tunnel's headers, and veth's offloads are left on."""

    def __init__(self, lab: Lab, mtu: int = 1500) -> None:
        self.lab = lab
        self.ce1, self.ce2 = lab.host("ce1"), lab.host("ce2")
        self.pe1, self.pe2 = lab.segue("pe1"), lab.segue("pe2")
        self.numbers = itertools.count(1)
        self.link_core(mtu + 100)
        self.side(1, 2, self.ce1, self.pe1, mtu)
        self.side(2, 1, self.ce2, self.pe2, mtu)

    def link_core(self, mtu: int = 1600) -> None:
        self.lab.link((self.pe1, "core"), (self.pe2, "core"), mtu=mtu)

    def side(self, near: int, far: int, ce: Namespace, pe: Segue, mtu: int) -> None:
        addresses = f"2001:db8:{near}::2/64", f"10.0.{near}.2/24"
        self.lab.link((ce, "uplink", *addresses), (pe, "edge"), mtu=mtu)
        ce.ip(f"route add ::/0 via 2001:db8:{near}::1", f"route add 0.0.0.0/0 via 10.0.{near}.1")
        endpoint = f"2001:db8:c::{far}"
        pe.commit(
            config.interface("edge", f"2001:db8:{near}::1/64", f"10.0.{near}.1/24"),
            config.interface("core", f"2001:db8:c::{near}/64"),
            config.route(f"fc00:0:{far}::/48", via=endpoint),
            config.srv6(f"2001:db8:c::{near}", f"fc00:0:{near}::/48"),
            config.sid(f"fc00:0:{near}:1::", end={}),
            config.sid(f"fc00:0:{near}:d::", end_dt46={}),
            config.tunnel(1, endpoint, f"fc00:0:{far}:d::"),
            config.steering(f"2001:db8:{far}::/64", 1, endpoint),
            config.steering(f"10.0.{far}.0/24", 1, endpoint),
        )
        pe.wait_for_ports("edge", "core")

    def through_end(self, next_segment: str, tap: Tap) -> Any | None:
        """Sends a packet from ce1 through pe1's End SID, and returns it if `tap` soon sees it."""
        port = next(self.numbers) + 20000
        srh = IPv6ExtHdrSegmentRouting(addresses=[next_segment, END], segleft=1)
        packet = IPv6(src=CE1, dst=END) / srh / UDP(sport=port, dport=port)
        self.ce1.tap("uplink").send_to(self.pe1.mac("edge"), packet)
        while (frame := tap.receive(0.05)) is not None:
            if UDP in frame and frame[UDP].sport == port:
                return frame
        return None
