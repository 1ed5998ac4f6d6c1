"""What the tests of the command line share."""

from pathlib import Path

import pytest

from lab import Lab, Segue


@pytest.fixture(autouse=True)
def home(lab: Lab, monkeypatch: pytest.MonkeyPatch) -> Path:
    """An empty home and working folder, so that no command finds the real user's keys."""
    folder = lab.node_folder("home")
    (folder / ".ssh").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("HOME", str(folder))
    for name in "SSH_AUTH_SOCK", "XDG_STATE_HOME":
        monkeypatch.delenv(name, raising=False)
    return folder


@pytest.fixture
def node(lab: Lab) -> Segue:
    return lab.segue()
