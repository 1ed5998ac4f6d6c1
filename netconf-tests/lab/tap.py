"""Raw frames on one interface."""

import socket
import struct
import time
from collections.abc import Callable
from typing import Any, SupportsBytes

from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from .wait import DEADLINE

ETH_P_ALL = 3
SO_RCVBUFFORCE = 33
SOL_PACKET = 263
PACKET_AUXDATA = 8
PACKET_IGNORE_OUTGOING = 23
TP_STATUS_VLAN_VALID = 1 << 4
AUXDATA = struct.Struct("IIIHHHH")
ARP = 0x0806
ICMPV6 = 58
NEIGHBOUR_DISCOVERY = range(133, 138)

Frame = Any
"""A scapy `Ether`. Its `original` is the bytes as they were on the wire."""


def is_chatter(frame: Frame) -> bool:
    """Whether it is ARP, neighbour discovery or multicast, which hosts send by themselves."""
    if frame.type == ARP or frame.dst.startswith("33:33"):
        return True
    packet = frame.payload
    is_icmp = isinstance(packet, IPv6) and packet.nh == ICMPV6
    return is_icmp and getattr(packet.payload, "type", None) in NEIGHBOUR_DISCOVERY


class Tap:
    def __init__(self, interface: str) -> None:
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        self.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self.socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
        self.socket.bind((interface, ETH_P_ALL))
        self.mac: str = self.socket.getsockname()[4].hex(":")

    def send(self, *frames: SupportsBytes) -> None:
        """Sends whole Ethernet frames."""
        for frame in frames:
            self.socket.send(bytes(frame))

    def send_to(self, mac: str, *packets: Any) -> None:
        """Sends scapy IP packets, each in a frame from this interface."""
        self.send(*(Ether(src=self.mac, dst=mac) / packet for packet in packets))

    def expect(
        self, wanted: Callable[[Frame], object] = lambda _: True, timeout: float = DEADLINE
    ) -> Frame:
        """Returns the next frame that is `wanted`, and discards those before it."""
        deadline = time.monotonic() + timeout
        others = []
        while (frame := self.receive(deadline - time.monotonic())) is not None:
            if wanted(frame):
                return frame
            others.append(frame.summary())
            if time.monotonic() > deadline:
                break
        raise AssertionError(f"the frame did not come in {timeout} s; others did: {others[-10:]}")

    def drain(self) -> list[Frame]:
        """Returns the frames that have arrived. To show that one never does, first send another
        the same way and `expect` it."""
        return list(iter(lambda: self.receive(0), None))

    def receive(self, timeout: float) -> Frame | None:
        """Returns the next frame that is not chatter, with its VLAN tag if it had one."""
        self.socket.settimeout(max(timeout, 0))
        while True:
            try:
                data, control, _, _ = self.socket.recvmsg(1 << 17, socket.CMSG_SPACE(AUXDATA.size))
            except (TimeoutError, BlockingIOError):
                return None
            status, *_, tag, tag_type = AUXDATA.unpack(control[0][2])
            if status & TP_STATUS_VLAN_VALID:
                data = data[:12] + struct.pack("!HH", tag_type, tag) + data[12:]
            if not is_chatter(frame := Ether(data)):
                return frame
