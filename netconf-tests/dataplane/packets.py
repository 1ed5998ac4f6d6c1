"""Packets as scapy builds them: what the tests send, and what they expect octet for octet."""

from collections.abc import Sequence
from typing import Any

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting

Packet = Any

HEADEND = "2001:db8::1"
NODE = "2001:db8::3"
FAR_SID = "fc00:0:9:d6::"


def datagram(destination: str = "2001:db8:b::1", hop_limit: int = 64, size: int = 80) -> Packet:
    """A UDP packet of `size` octets, in the family of its destination."""
    if ":" in destination:
        header = IPv6(src="2001:db8:a::1", dst=destination, hlim=hop_limit)
    else:
        header = IP(src="10.1.0.1", dst=destination, ttl=hop_limit, flags="DF")
    return header / UDP(sport=1000, dport=2000) / bytes(size - len(header) - 8)


def srh(segments: Sequence[str], left: int, **fields: Any) -> Packet:
    """An SRH whose `segments` are in the order of visit."""
    return IPv6ExtHdrSegmentRouting(addresses=list(reversed(segments)), segleft=left, **fields)


def tunnel(
    segments: Sequence[str], left: int, inner: Packet, hop_limit: int = 64, source: str = HEADEND
) -> Packet:
    """`inner` behind a full SRH, addressed to the segment that `left` others follow."""
    return IPv6(src=source, dst=segments[-1 - left], hlim=hop_limit) / srh(segments, left) / inner


def labelled_like(expected: Packet, frame: Packet) -> bytes:
    """The octets of `expected` with the flow label of `frame`, which must have one."""
    assert frame[IPv6].fl != 0
    expected.fl = frame[IPv6].fl
    return bytes(expected)
