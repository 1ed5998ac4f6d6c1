"""One agent with a host on each of its three links, as examples/node.xml has them."""

from scapy.layers.l2 import Ether

from dataplane.packets import Packet
from lab import ROOT, Lab, Tap


class Bench:
    """The example's node. Packets are sent from the west, and captured on every side."""

    def __init__(self, lab: Lab) -> None:
        self.node = node = lab.segue("node")
        self.outside = outside = lab.host("outside")
        lab.link((outside, "west", "2001:db8:23::2/64", "10.0.23.2/24"), (node, "west"))
        lab.link((outside, "east", "2001:db8:34::4/64", "10.0.34.4/24"), (node, "east"))
        lab.link((outside, "optical"), (node, "optical"))
        self.west, self.east, self.optical = map(outside.tap, ("west", "east", "optical"))
        self.macs = {name: node.mac(name) for name in ("west", "east", "optical")}
        node.commit((ROOT / "examples/node.xml").read_text())
        node.wait_for_ports("west", "east", "optical")

    def send(self, *packets: Packet) -> None:
        """Forgets what has been captured, and sends from the west."""
        for tap in self.west, self.east, self.optical:
            tap.drain()
        self.west.send_to(self.macs["west"], *packets)

    def receive(self, port: str) -> Packet:
        """The next frame from a port that is not one of the example's S-BFD probes."""
        tap: Tap = getattr(self, port)
        return tap.expect(lambda frame: getattr(frame, "dport", None) != 7784)

    def expect(self, port: str, packet: Packet) -> None:
        """The next frame from a port is this packet, from the node to the host there."""
        link = Ether(src=self.macs[port], dst=getattr(self, port).mac)
        assert self.receive(port).original == bytes(link / packet)

    def state(self, sid: str, path: str) -> str | None:
        return self.node.value(f"srv6/sid[address='{sid}']/state/{path}")
