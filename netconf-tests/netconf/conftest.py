"""One agent for each file of tests, emptied before each test."""

from collections.abc import Callable, Iterator

import pytest

from lab import Lab, Segue, wait_until
from netconf.session import MODULES, Session


@pytest.fixture(scope="module")
def agent(module_lab: Lab) -> Segue:
    return module_lab.segue("agent", "--yang-dir", MODULES)


@pytest.fixture
def admin(agent: Segue) -> Iterator[Session]:
    """The only session of an agent with no configuration."""
    session = Session.local(agent)

    def sessions() -> list[str]:
        return list(session.state(netconf_state={"sessions": {}}).xpath("//session-id/text()"))

    wait_until(lambda: sessions() == [session.id], "earlier sessions to end")
    session.ok("discard-changes")
    session.replace()
    yield session
    session.close()


@pytest.fixture
def connect(agent: Segue, admin: Session) -> Iterator[Callable[..., Session]]:
    """Opens further sessions: of a user over SSH, or else of admin on the Unix socket."""
    sessions: list[Session] = []

    def connect(user: str = "", version: str | None = "1.1") -> Session:
        sessions.append(Session.login(agent, user) if user else Session.local(agent, version))
        return sessions[-1]

    yield connect
    for session in sessions:
        session.close()
