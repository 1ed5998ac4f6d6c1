"""A client with no manners: it sends any bytes, and shares no code with the server or ncclient."""

import re
import socket
from typing import Any

import paramiko
from lxml import etree

from lab import Segue
from lab.config import BASE
from lab.wait import DEADLINE

Element = Any
"""An lxml element."""

END = b"]]>]]>"
CHUNK = re.compile(rb"\n#(#|[1-9][0-9]*)\n")


def hello(*versions: str, extra: str = "") -> bytes:
    uris = "".join(f"<capability>urn:ietf:params:netconf:base:{v}</capability>" for v in versions)
    text = f'<hello xmlns="{BASE}"><capabilities>{uris}</capabilities>{extra}</hello>'
    return text.encode() + END


def rpc(operation: str, message_id: object = 1) -> bytes:
    return f'<rpc xmlns="{BASE}" message-id="{message_id}">{operation}</rpc>'.encode()


def parse(message: bytes) -> Element:
    """Parses XML, and takes the namespaces off its elements."""
    root = etree.fromstring(message, etree.XMLParser(huge_tree=True))
    for element in root.iter("*"):
        element.tag = etree.QName(element).localname
    return root


def ssh(agent: Segue) -> Any:
    """A paramiko transport that has yet to log in."""
    transport = paramiko.Transport(tcp(agent))
    agent.cleanup.callback(transport.close)
    transport.start_client(timeout=DEADLINE)
    return transport


def tcp(agent: Segue) -> socket.socket:
    with agent.entered():
        stream = socket.create_connection(("127.0.0.1", agent.port), DEADLINE)
    stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    agent.cleanup.callback(stream.close)
    return stream


def unix(agent: Segue) -> socket.socket:
    stream = socket.socket(socket.AF_UNIX)
    agent.cleanup.callback(stream.close)
    stream.connect(str(agent.state_dir / "netconf.sock"))
    return stream


def subsystem(transport: Any) -> Any:
    channel = transport.open_session(timeout=DEADLINE)
    channel.invoke_subsystem("netconf")
    return channel


class Raw:
    """Frames messages over a socket or an SSH channel. With no version it sends no hello."""

    def __init__(self, stream: Any, version: str | None = "1.1") -> None:
        self.stream = stream
        self.stream.settimeout(3 * DEADLINE)
        self.buffer = bytearray()
        self.chunked = False
        self.hello = self.receive()
        self.id = self.hello.findtext("session-id")
        self.capabilities = self.hello.xpath("capabilities/capability/text()")
        if version:
            self.stream.sendall(hello(version))
            self.chunked = version == "1.1"

    def frame(self, message: bytes) -> bytes:
        return b"\n#%d\n%s\n##\n" % (len(message), message) if self.chunked else message + END

    def send(self, message: bytes) -> None:
        self.stream.sendall(self.frame(message))

    def fill(self) -> None:
        data = self.stream.recv(1 << 18)
        if not data:
            raise EOFError
        self.buffer += data

    def take(self, length: int) -> bytes:
        while len(self.buffer) < length:
            self.fill()
        taken = bytes(self.buffer[:length])
        del self.buffer[:length]
        return taken

    def receive_bytes(self) -> bytes:
        if not self.chunked:
            while END not in self.buffer:
                self.fill()
            return self.take(self.buffer.index(END) + len(END)).removesuffix(END)
        chunks: list[bytes] = []
        while True:
            while not (header := CHUNK.match(bytes(self.buffer[:16]))):
                assert len(self.buffer) < 16, f"not a chunk header: {self.buffer[:16]!r}"
                self.fill()
            self.take(header.end())
            if header[1] == b"#":
                return b"".join(chunks)
            chunks.append(self.take(int(header[1])))

    def receive(self) -> Element:
        return parse(self.receive_bytes())

    def wait_for_end(self) -> None:
        """Reads until the server ends the session."""
        try:
            while True:
                self.fill()
        except (EOFError, ConnectionResetError):
            return

    def close(self) -> None:
        """Drops the connection without a word."""
        if isinstance(self.stream, socket.socket):
            self.stream.close()
        else:
            self.stream.get_transport().close()
