"""Segue works where it is installed, with neither the checkout nor the build folder."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from lab import ROOT, SEGUE

# Where the user's toolchain is, before a test replaces HOME.
TOOLCHAIN = {
    name: os.environ.get(name, str(Path.home() / folder))
    for name, folder in (("CARGO_HOME", ".cargo"), ("RUSTUP_HOME", ".rustup"))
}


def run(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout


def works_alone(lab, segue):
    """Runs it in a mount namespace where the checkout and the IETF's modules are empty folders."""
    shutil.copy(ROOT / "examples/headend.xml", ".")
    hidden = [ROOT, SEGUE.parent, "/usr/share/yuma"]
    mounts = "".join(f"mount -t tmpfs none '{path}' 2>/dev/null;" for path in hidden)
    script = f'{mounts} test ! -e "$1/Cargo.toml" && "$0" validate headend.xml && "$0" demo'
    output = lab.host("host").run(
        "unshare", "--mount", "sh", "-c", script, segue, ROOT, timeout=100
    )
    assert "Every step passed." in output.stdout


def test_the_package_installs_works_and_goes(lab, home):
    package = run(ROOT / "packaging/build-deb", SEGUE, home).strip()
    assert "libssl3" in run("dpkg-deb", "--field", package, "Depends")
    root = home / "root"
    (root / "var/lib/dpkg").mkdir(parents=True)
    dpkg = (
        "dpkg",
        f"--root={root}",
        "--force-depends",
        "--force-script-chrootless",
        "--log=dpkg.log",
    )
    run(*dpkg, "--install", package)
    for path in "man/man1/segue-run.1.gz", "bash-completion/completions/segue":
        assert (root / "usr/share" / path).stat().st_size > 0
    works_alone(lab, root / "usr/bin/segue")

    unit = (root / "lib/systemd/system/segue.service").read_text()
    Path("segue.service").write_text(unit.replace("/usr/bin", f"{root}/usr/bin"))
    verify = "systemd-analyze", "verify", "--man=no", "./segue.service"
    assert run(*verify, stderr=subprocess.STDOUT) == ""
    run("systemd-analyze", "security", "--offline=yes", "--threshold=30", "./segue.service")

    run(*dpkg, "--purge", "segue")
    assert not (root / "usr").exists()


@pytest.mark.parametrize("io", ["packet", "xdp"])
def test_the_capabilities_of_the_unit_are_enough(lab, io):
    unit = (ROOT / "packaging/segue.service").read_text()
    names = re.search(r"AmbientCapabilities=(.*)", unit)[1].lower().split()
    granted = ",".join(["-all", *(name.replace("cap_", "+") for name in names)])
    node, peer = lab.segue("segue", "--io", io, start=False), lab.host("peer")
    lab.link((node, "east"), (peer, "west", "2001:db8:12::2/64"))
    node.start(wrapper=("setpriv", "--no-new-privs", f"--bounding-set={granted}"))
    for role in "headend", "controller":
        node.cli("apply", ROOT / f"examples/{role}.xml")
    node.wait_for_ports("east")
    assert io in node.value("agent/worker/port[name='east']/io")
    assert node.values("agent/unapplied/reason") + node.values("bgp/state/listen-error") == []
    peer.ip("route add fc00::/16 via 2001:db8:12::1")
    assert peer.ping("fc00:0:1:d6::")


@pytest.mark.soak
@pytest.mark.timeout(3600)
def test_cargo_installs_it_from_a_git_url(lab, home):
    """Takes what is committed, and reuses the compiled dependencies."""
    build = "--debug", "--target-dir", ROOT / "target", "--root", home
    url = f"file://{ROOT}"
    run("cargo", "install", "--locked", "--git", url, "segue", *build, env=os.environ | TOOLCHAIN)
    works_alone(lab, home / "bin/segue")
