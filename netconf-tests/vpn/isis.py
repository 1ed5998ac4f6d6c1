"""FRR's real zebra and isisd, set up as examples/frr says."""

import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from lab import ROOT, Namespace, wait_until
from lab.wait import DEADLINE

RECIPE = ROOT / "examples/frr/frr.conf"


class Routing(Protocol):
    def start(self) -> None: ...

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None: ...


class Isis:
    """The daemons in a namespace, with `text` as their configuration."""

    def __init__(self, node: Namespace, text: str) -> None:
        self.node = node
        # The daemons run as the user frr, who may not enter the lab's folder.
        folder = tempfile.TemporaryDirectory(prefix="segue-frr-")
        self.folder = Path(node.cleanup.enter_context(folder))
        shutil.chown(self.folder, "frr")
        (self.folder / "zebra.conf").touch()
        (self.folder / "isisd.conf").write_text(text)
        self.daemons: list[subprocess.Popen[bytes]] = []

    def start(self) -> None:
        zebra = self.folder / "zserv"
        zebra.unlink(missing_ok=True)
        for name in "zebra", "isisd":
            files = "-f", self.folder / f"{name}.conf", "-i", self.folder / f"{name}.pid"
            options = "-z", zebra, "--vty_socket", self.folder, "-P", "0", "--log", "stdout"
            self.daemons.append(self.node.spawn(f"/usr/lib/frr/{name}", *files, *options))
            wait_until(zebra.exists, "zebra")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        while self.daemons:
            daemon = self.daemons.pop()
            daemon.send_signal(how)
            daemon.wait(DEADLINE)


def configuration(number: int, links: Iterable[str], passive: Iterable[str]) -> str:
    """The recipe, with a `net` of this router's own. It runs on `links`, and announces the
    locator and the subnets of the `passive` interfaces."""
    filters, rest = RECIPE.read_text().split("interface east\n")
    link, router = rest.split("router isis CORE\n net ")
    interfaces = [f"interface {name}\n{link}" for name in links]
    interfaces += [f"interface {name}\n ipv6 router isis CORE\n isis passive\n" for name in passive]
    router = router.replace(".0001.00", f".{number:04}.00")
    return f"{filters}{''.join(interfaces)}router isis CORE\n net {router}"
