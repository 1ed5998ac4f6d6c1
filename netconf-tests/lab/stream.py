"""Numbered UDP packets at a steady rate, to see which are lost, doubled or late."""

import itertools
import socket
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from .namespace import Namespace
from .tap import SO_RCVBUFFORCE
from .wait import wait_until

END = 2**32 - 1
"""Sent behind the last packet, as often as it takes."""

LONGEST = 120.0
"""Seconds after which a stream ends by itself."""


class Stream:
    """Sends to each of `addresses` in turn, all of them the receiver's, until `stop`."""

    def __init__(
        self, sender: Namespace, receiver: Namespace, addresses: Sequence[str], rate: int = 500
    ) -> None:
        with sender.entered():
            self.output = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        with receiver.entered():
            self.input = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        self.input.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 256 << 20)
        self.input.setblocking(False)
        self.input.bind(("::", 0))
        self.targets = [(address, self.input.getsockname()[1]) for address in addresses]
        self.sent_at: list[float] = []
        self.received: list[int] = []
        self.stopping = threading.Event()
        self.thread = threading.Thread(target=self.send, args=(rate,))
        for closing in self.input.close, self.output.close, self.halt:
            sender.cleanup.callback(closing)
        self.thread.start()

    def send(self, rate: int) -> None:
        due = start = time.monotonic()
        for number, target in enumerate(itertools.cycle(self.targets)):
            now = time.monotonic()
            if self.stopping.is_set() or now > start + LONGEST:
                return
            # After a pause it catches up by a short burst at most.
            due = max(due + 1 / rate, now - 0.002)
            self.sent_at.append(now)
            self.output.sendto(number.to_bytes(4), target)
            if due > now:
                time.sleep(due - now)

    def halt(self) -> None:
        self.stopping.set()
        self.thread.join()

    def collect(self) -> list[int]:
        """The numbers that have arrived, in that order."""
        with suppress(BlockingIOError):
            while True:
                self.received.append(int.from_bytes(self.input.recv(4)))
        return self.received

    def wait_for_delivery(self, count: int = 1) -> None:
        """Waits until `count` packets that are yet to be sent have arrived."""
        first, seen = len(self.sent_at), len(self.collect())
        wait_until(
            lambda: sum(number >= first for number in self.collect()[seen:]) >= count, "traffic"
        )

    def stop(self) -> list[int]:
        """Ends a stream that is getting through, and returns the numbers that never arrived."""
        self.halt()

        def flushed() -> bool:
            self.output.sendto(END.to_bytes(4), self.targets[0])
            return END in self.collect()

        wait_until(flushed, "the end of the stream")
        self.received = [number for number in self.received if number != END]
        return sorted(set(range(len(self.sent_at))) - set(self.received))
