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


def unit_setting(name):
    return re.search(f"{name}=(.*)", (ROOT / "packaging/segue.service").read_text())[1].split()


def system_calls(names):
    """Expands systemd's groups."""
    calls = {name for name in names if name[0] != "@"}
    if groups := set(names) - calls:
        listing = run("systemd-analyze", "syscall-filter", *groups)
        calls |= system_calls(re.findall(r"(?m)^ +(@?\w\S*)$", listing))
    return calls


@pytest.mark.parametrize("io", ["packet", "xdp"])
def test_what_the_unit_allows_is_enough(lab, monkeypatch, io):
    """Runs the agent as the unit's kind of user, with its capabilities, and records its calls."""
    node, peer = lab.segue("segue", "--io", io, start=False), lab.host("peer")
    lab.link((node, "east"), (peer, "west", "2001:db8:12::2/64"))
    lab.folder.chmod(0o755)
    run("chown", "-R", "65534", node.folder)
    monkeypatch.setattr("lab.agent.SEGUE", shutil.copy(SEGUE, node.folder))
    granted = ",".join("+" + name[4:].lower() for name in unit_setting("AmbientCapabilities"))
    user = "setpriv", "--no-new-privs", "--reuid=65534", "--regid=65534", "--clear-groups"
    capabilities = f"--inh-caps={granted}", f"--ambient-caps={granted}"
    node.start(wrapper=(*user, *capabilities, "strace", "-Dfo", node.folder / "calls"))
    for role in "headend", "controller":
        node.cli("apply", ROOT / f"examples/{role}.xml")
    node.wait_for_ports("east")
    assert io in node.value("agent/worker/port[name='east']/io")
    assert node.values("agent/unapplied/reason") + node.values("bgp/state/listen-error") == []
    peer.ip("route add fc00::/16 via 2001:db8:12::1")
    assert peer.ping("fc00:0:1:d6::")
    assert node.stop() == 0

    calls = (node.folder / "calls").read_text(errors="replace")
    used = set(re.findall(r"(?m)^\d+ +(\w+)\(", calls))
    assert "fsync" in used
    assert used <= system_calls(unit_setting("SystemCallFilter"))
    families = set(re.findall(r"socket(?:pair)?\((\w+)", calls))
    assert families <= set(unit_setting("RestrictAddressFamilies"))
    assert "PROT_WRITE|PROT_EXEC" not in calls


@pytest.mark.soak
@pytest.mark.timeout(3600)
def test_cargo_installs_it_from_a_git_url(lab, home):
    """Takes what is committed. In our own target folder, cargo would find nothing to build."""
    build = "--debug", "--target-dir", home / "target", "--root", home
    url = f"file://{ROOT}"
    run("cargo", "install", "--locked", "--git", url, "segue", *build, env=os.environ | TOOLCHAIN)
    shutil.rmtree(home / "target")
    works_alone(lab, home / "bin/segue")
