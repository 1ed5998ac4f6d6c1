"""Fixtures for every test. The `lab` package has the parts."""

import shutil
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from pathlib import Path

import pytest

from lab import Lab

LAB = pytest.StashKey[Lab]()


@pytest.fixture(scope="session")
def host_keys(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Host keys for all agents, as making an RSA key for each would be slow."""
    folder = tmp_path_factory.mktemp("host-keys")
    for kind, bits in ("ed25519", "256"), ("ecdsa", "256"), ("rsa", "2048"):
        key = folder / f"ssh_host_{kind}_key"
        subprocess.run(["ssh-keygen", "-qN", "", "-t", kind, "-b", bits, "-f", key], check=True)
    return folder


def open_lab(request: pytest.FixtureRequest, host_keys: Path) -> Iterator[Lab]:
    # Not pytest's folder, whose long names would not fit the address of a Unix socket.
    folder = Path(tempfile.mkdtemp(prefix="segue-"))
    lab = request.node.stash[LAB] = Lab(folder, host_keys)
    try:
        with lab.cleanup:
            yield lab
    finally:
        shutil.rmtree(folder)


@pytest.fixture
def lab(request: pytest.FixtureRequest, host_keys: Path) -> Iterator[Lab]:
    """An empty lab for one test."""
    yield from open_lab(request, host_keys)


@pytest.fixture(scope="module")
def module_lab(request: pytest.FixtureRequest, host_keys: Path) -> Iterator[Lab]:
    """An empty lab for a topology that the tests of one file share."""
    yield from open_lab(request, host_keys)


def forbid_skipping(report: pytest.TestReport | pytest.CollectReport) -> None:
    """A skipped test would let a machine that lacks a tool pass."""
    if report.skipped:
        report.outcome = "failed"
        report.longrepr = f"no test may be skipped: {report.longrepr}"


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report() -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    forbid_skipping(report)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """Shows the logs of a failed test's agents and daemons."""
    report = yield
    forbid_skipping(report)
    if report.failed:
        for node in item.listchain():
            if LAB in node.stash:
                report.sections.extend(node.stash[LAB].logs())
    return report
