"""Operations over the raw client, and the data that the tests share."""

from collections import deque
from pathlib import Path
from typing import Any, Self
from xml.sax.saxutils import escape, quoteattr

from lxml import etree

from lab import Segue
from lab import config as c
from netconf import raw
from netconf.raw import Element, Raw

MODULES = Path(__file__).parent / "modules"
CAMPUS = "urn:example:campus"
NMDA = c.IETF + "ietf-netconf-nmda"
NOTIFICATION = "urn:ietf:params:xml:ns:netconf:notification:1.0"
YANG = "urn:ietf:params:xml:ns:yang:1"
PREFIXES = " ".join(
    f'xmlns:{prefix}="{namespace}"'
    for prefix, namespace in {
        "c": CAMPUS,
        "ds": c.IETF + "ietf-datastores",
        "nacm": c.IETF + "ietf-netconf-acm",
        "ncn": c.IETF + "ietf-netconf-notifications",
        "or": c.IETF + "ietf-origin",
        "p": "urn:segue:yang:sr-policy",
        "sys": c.IETF + "ietf-system",
        "yang": YANG,
    }.items()
)

PASSWORD = "open sesame"
PASSWORD_HASH = "$5$rounds=1000$pepper$oWZorsUmPOKJiuz3b2Jv.1gslgXZar14XnGUa6f3M.9"


def campus(content: str = "") -> str:
    return f'<campus xmlns="{CAMPUS}">{content}</campus>'


def people(*persons: str) -> str:
    return campus(f"<people>{''.join(persons)}</people>")


def person(name: str, content: str = "", operation: str = "") -> str:
    attribute = f' nc:operation="{operation}"' if operation else ""
    return f"<person{attribute}><name>{escape(name)}</name>{content}</person>"


def library(content: str = "") -> str:
    return campus(f"<library>{content}</library>")


def motto(text: str = "") -> str:
    return f'<motto xmlns="{CAMPUS}">{escape(text)}</motto>'


def users(*names: str) -> c.Part:
    """Users who log in with `PASSWORD`."""
    entries = [{"name": name, "password": PASSWORD_HASH} for name in names]
    return {"system": {"authentication": {"user": entries}}}


def subtree(content: str) -> str:
    return f'<filter type="subtree" {PREFIXES}>{content}</filter>'


def xpath(select: str) -> str:
    return f'<filter type="xpath" {PREFIXES} select={quoteattr(select)}/>'


def outline(element: Element) -> str:
    """An element's content in short: `person(name=ada desk(floor=1))`."""
    return " ".join(
        f"{child.tag}({outline(child)})" if len(child) else f"{child.tag}={child.text or ''}"
        for child in element
    )


def status(agent: Segue, field: str) -> int:
    """A number from the kernel's status of the agent, such as `VmRSS` in kB."""
    assert agent.process
    lines = Path(f"/proc/{agent.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:"))


class Refused(Exception):
    """An `<rpc-error>`. Its text starts with the tag."""

    def __init__(self, reply: Element) -> None:
        self.errors = reply.findall("rpc-error")
        self.error = self.errors[0]
        self.text = etree.tostring(reply, encoding="unicode")
        super().__init__(f"{self['error-tag']}: {self['error-message']}")

    def __getitem__(self, path: str) -> Any:
        return self.error.findtext(path)


class Session(Raw):
    def __init__(self, stream: Any, version: str | None = "1.1") -> None:
        super().__init__(stream, version)
        self.notifications: deque[Element] = deque()

    @classmethod
    def local(cls, agent: Segue, version: str | None = "1.1") -> Self:
        """A session of admin on the Unix socket."""
        return cls(raw.unix(agent), version)

    @classmethod
    def login(cls, agent: Segue, user: str = "admin", password: str = "") -> Self:
        """A session over SSH."""
        transport = raw.ssh(agent)
        transport.auth_password(user, password or (agent.password if user == "admin" else PASSWORD))
        return cls(raw.subsystem(transport))

    def reply(self) -> Element:
        while (message := self.receive()).tag == "notification":
            self.notifications.append(message)
        if message.find("rpc-error") is not None:
            raise Refused(message)
        return message

    def call(self, operation: str) -> Element:
        self.send(raw.rpc(operation))
        return self.reply()

    def ok(self, name: str, content: str = "", **leaves: Any) -> None:
        """Runs `ok("lock", target={"running": {}})`, which must answer `<ok/>`."""
        assert self.call(f"<{name}>{c.xml(leaves, name)}{content}</{name}>")[0].tag == "ok"

    def edit(self, *parts: c.Part | str, target: str = "running", **options: str) -> None:
        self.ok("edit-config", config(*parts), target={target: {}}, **options)

    def replace(self, *parts: c.Part | str, target: str = "running") -> None:
        self.ok("copy-config", f"<source>{config(*parts)}</source>", target={target: {}})

    def copy(self, source: str, target: str) -> None:
        self.ok("copy-config", target={target: {}}, source={source: {}})

    def lock(self, target: str) -> None:
        self.ok("lock", target={target: {}})

    def unlock(self, target: str) -> None:
        self.ok("unlock", target={target: {}})

    def get(self, parameters: str = "") -> Element:
        return self.call(f"<get>{parameters}</get>").find("data")

    def get_config(self, parameters: str = "", source: str = "running") -> Element:
        request = f"<get-config><source><{source}/></source>{parameters}</get-config>"
        return self.call(request).find("data")

    def get_data(self, datastore: str, parameters: str = "") -> Element:
        content = f"<datastore>ds:{datastore}</datastore>{parameters}"
        return self.call(f'<get-data xmlns="{NMDA}" {PREFIXES}>{content}</get-data>').find("data")

    def state(self, **tops: c.Part) -> Element:
        """`state(netconf_state={"sessions": {}})`."""
        return self.get(subtree(c.xml(tops)))

    def motto(self, source: str = "running") -> str | None:
        text: str | None = self.get_config(subtree(motto()), source).findtext("motto")
        return text

    def names(self) -> list[str]:
        return list(self.get_config(subtree(people())).xpath("//person/name/text()"))

    def subscribe(self, parameters: str = "") -> None:
        self.call(f'<create-subscription xmlns="{NOTIFICATION}">{parameters}</create-subscription>')

    def event(self) -> Element:
        """The content of the next notification."""
        message = self.notifications.popleft() if self.notifications else self.receive()
        assert [message.tag, message[0].tag] == ["notification", "eventTime"]
        return message[1]


def config(*parts: c.Part | str) -> str:
    return c.document(*parts).replace("<config ", f"<config {PREFIXES} ", 1)
