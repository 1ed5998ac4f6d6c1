"""Debian 12 under QEMU's software emulation, with Segue's package as a service."""

import hashlib
import shlex
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lab import ROOT, Lab, Segue, wait_until

HERE = Path(__file__).parent
PATIENCE = 300.0
"""Seconds. An emulated machine on a busy host is slow."""
ADDRESS = "192.0.2.2"
"""Of the card `management`."""

CARDS = {
    "management": "virtio-net-pci",
    "in": "virtio-net-pci",
    "core": "virtio-net-pci",
    "virtio": "virtio-net-pci,mq=on,vectors=6",
    "e1000e": "e1000e",
    "vmxnet3": "vmxnet3",
}


def image() -> Path:
    """The folder of the guest's image, built unless it is there for today's recipe."""
    recipe = HERE / "build-image", *sorted(p for p in HERE.glob("overlay/**/*") if p.is_file())
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in recipe)).hexdigest()
    folder = ROOT / "target/guest" / digest[:12]
    if not folder.exists():
        subprocess.run([HERE / "build-image", folder], check=True)
    return folder


def build_package(checkout: Path, binary: Path, folder: Path) -> Path:
    command = checkout / "packaging/build-deb", binary, folder
    return Path(subprocess.check_output(command, text=True).strip())


class Guest(Segue):
    """The namespace is the outside: it has a tap for each of the guest's cards, of the same name.
    The guest sees `folder` as /mnt."""

    port = 830

    def __init__(self, lab: Lab, cards: dict[str, str] = CARDS) -> None:
        super().__init__("guest", lab.node_folder("guest"), lab.cleanup)
        for key in lab.host_keys.glob("*_key"):
            shutil.copy(key, self.state_dir)
        self.image, self.cards = image(), cards
        self.run("cp", "--sparse=always", self.image / "disk", self.folder / "disk")
        self.sysctl("ipv6/conf/default/disable_ipv6", 1)
        for name, card in cards.items():
            queues = "multi_queue" if "mq=on" in card else ""
            self.ip(f"tuntap add name {name} mode tap {queues}", f"link set dev {name} mtu 9000 up")
        self.ip("address add 192.0.2.1/30 dev management")
        self.running = self.cleanup.enter_context(ExitStack())

    def boot(self) -> None:
        line = "root=/dev/vda rw console=ttyS0 quiet mitigations=off net.ifnames=0"
        options = "-accel tcg,thread=multi -machine q35 -cpu qemu64 -smp 2 -m 1024"
        options += " -nodefaults -display none -no-reboot -serial stdio"
        options += " -drive file=disk,format=raw,if=virtio -device virtio-serial"
        options += (
            " -chardev socket,id=commands,path=commands -device virtserialport,chardev=commands"
        )
        options += " -virtfs local,path=.,mount_tag=host,security_model=none,readonly=on"
        for number, (name, card) in enumerate(self.cards.items()):
            mac, queues = f"52:54:00:00:00:{number:02}", ",queues=2" if "mq=on" in card else ""
            line += f" ifname={name}:{mac}"
            options += (
                f" -netdev tap,id={name},ifname={name},script=no,downscript=no,vhost=off{queues}"
            )
            options += f" -device {card},netdev={name},mac={mac},romfile="
        files = "-kernel", f"{self.image}/kernel", "-initrd", f"{self.image}/initrd"
        (self.folder / "commands").unlink(missing_ok=True)
        with socket.create_server(str(self.folder / "commands"), family=socket.AF_UNIX) as server:
            command = "qemu-system-x86_64", *options.split(), *files, "-append", line
            self.process = self.spawn(*command, log="console", cwd=self.folder)
            server.settimeout(PATIENCE)
            self.commands = self.running.enter_context(server.accept()[0])
        self.commands.settimeout(PATIENCE)
        self.answer()
        self.sh("systemctl is-system-running --wait; mount -t 9p -o ro,msize=512000 host /mnt")

    def cut_power(self) -> None:
        assert self.process
        self.process.kill()
        self.wait_until_off()

    def wait_until_off(self) -> None:
        assert self.process
        self.process.wait(PATIENCE)
        self.running.close()
        self.forget_session()

    def sh(self, script: str, check: bool = True) -> str:
        """Runs a script as root, and returns its output."""
        self.commands.sendall(script.encode() + b"\0")
        status, output = self.answer()
        assert not check or status == "0", f"{script}\nended with {status}:\n{output}"
        return output

    def answer(self) -> tuple[str, str]:
        data = b""
        while not data.endswith(b"\0"):
            part = self.commands.recv(1 << 16)
            assert part, "the guest has gone"
            data += part
        status, _, output = data[:-1].decode(errors="replace").partition(" ")
        return status, output

    def wait_for(self, script: str) -> None:
        """Waits until a script succeeds."""
        marked = f"{{ {script}; }} && echo && echo succeeded"
        wait_until(lambda: self.sh(marked, check=False).endswith("succeeded"), script, PATIENCE / 2)

    def wait_for_addresses(self, *links: str) -> None:
        """Until then, Linux sends no neighbour solicitation. A link may be `NAMESPACE/NAME`."""
        for link in links:
            namespace, _, name = link.rpartition("/")
            ip = f"ip -n {namespace}" if namespace else "ip"
            self.wait_for(f"{ip} -6 address show dev {name} scope link -tentative | grep inet6")

    def install(self, package: Path) -> str:
        """Installs a package that lies in `folder`. The keys would take long to make."""
        output = self.sh(f"dpkg --force-confold --install /mnt/{package.relative_to(self.folder)}")
        self.sh("""install -d -o segue -g segue -m 700 /var/lib/segue
            install -o segue -g segue -m 600 /mnt/state/* /var/lib/segue""")
        return output

    def serve(self, options: str = "") -> None:
        """Starts the service anew, with these options."""
        self.forget_session()
        self.sh(f"""echo 'SEGUE_OPTIONS="--listen [::]:830 {options}"' >/etc/default/segue
            systemctl restart segue""")

    def start(self, *arguments: str | Path, wrapper: tuple[str | Path, ...] = ()) -> None:
        assert not arguments + wrapper, "`serve` sets the service's options"
        self.sh("systemctl start segue")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """After any other signal than SIGTERM, systemd starts another agent."""
        self.forget_session()
        if how == signal.SIGTERM:
            return int(self.sh("systemctl stop segue; systemctl show -P ExecMainStatus segue"))
        agent = self.sh("systemctl show -P MainPID segue")
        self.sh(f"kill -{how.name} {agent}")
        self.wait_for(f"[ $(systemctl show -P MainPID segue) != {agent} ]")
        return -how

    def cli(self, *arguments: str | Path, **options: Any) -> subprocess.CompletedProcess[str]:
        command = shlex.join(["segue", *map(str, arguments)])
        output = self.sh(f"printf %s {shlex.quote(options.get('input', ''))} | {command}")
        return subprocess.CompletedProcess(command, 0, output)

    def forget_session(self) -> None:
        self.__dict__.pop("session", None)

    def connect(self, **options: Any) -> Any:
        return super().connect(host=ADDRESS, **options)

    def mac(self, interface: str) -> str:
        return self.sh(f"cat /sys/class/net/{interface}/address")

    def log(self) -> str:
        return self.sh("journalctl --no-pager -o cat -u segue -u segue-cleanup")
