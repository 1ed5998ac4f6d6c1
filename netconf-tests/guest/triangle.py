"""The triangle with the guest as `pe1`, set up by the commands of docs/install.md and frr.md."""

import shlex
import signal
from pathlib import Path

from guest.machine import Guest, build_package
from lab import ROOT, SEGUE, Segue
from vpn.isis import Routing
from vpn.triangle import TENANTS, End, Triangle, neighbours

GUEST = "pe1"
LINKS = "management", *neighbours(GUEST), *(f"to-{name}" for name in TENANTS)


class Frr:
    """Debian's service."""

    def __init__(self, guest: Guest, text: str) -> None:
        self.guest = guest
        # FRR kills daemons that take 20 s to start, as they may under emulation.
        guest.sh(f"""sed -i s/^isisd=no/isisd=yes/ /etc/frr/daemons
            echo 'watchfrr_options="--restart-timeout=200"' >>/etc/frr/daemons
            echo {shlex.quote(text)} >/etc/frr/frr.conf
            systemctl enable frr""")

    def start(self) -> None:
        """The unit allows three starts in three minutes, unless its count is reset."""
        self.guest.sh("systemctl reset-failed frr; systemctl restart frr")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        verb = "stop" if how == signal.SIGTERM else f"kill --signal={how.name}"
        self.guest.sh(f"systemctl {verb} frr")


class GuestTriangle(Triangle):
    """`arguments` go to the guest alone."""

    def make_node(self, name: str, *arguments: str | Path) -> Segue:
        if name != GUEST:
            return super().make_node(name)
        guest = self.guest = Guest(self.lab, dict.fromkeys(LINKS, "virtio-net-pci"))
        guest.boot()
        package = build_package(ROOT, SEGUE, guest.folder)
        guest.sh(f"cd /mnt; apt install --yes ./{package.name}; systemctl enable --now segue")
        guest.password = guest.sh("cat /var/lib/segue/admin-password")
        guest.serve(" ".join(map(str, arguments)))
        (guest.state_dir / "tls-cert.pem").write_text(guest.sh("cat /var/lib/segue/tls-cert.pem"))
        return guest

    def make_isis(self, name: str, text: str) -> Routing:
        return Frr(self.guest, text) if name == GUEST else super().make_isis(name, text)

    def link(self, name: str, interface: str, far: End, mtu: int = 1500) -> None:
        """The guest's cables go through a switch, so the far end never loses its carrier."""
        if name != GUEST:
            super().link(name, interface, far, mtu)
            return
        cable, switch = f"{interface}-cable", f"{interface}-switch"
        super().link(name, cable, far, mtu)
        self.guest.ip(
            f"link add name {switch} up type bridge mcast_snooping 0",
            *(f"link set dev {port} master {switch}" for port in (interface, cable)),
        )

    def sh(self, name: str, script: str) -> str:
        return self.guest.sh(script) if name == GUEST else super().sh(name, script)
