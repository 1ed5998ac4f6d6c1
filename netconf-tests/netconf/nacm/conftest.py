"""The user olga, under rules that each test gives."""

from collections.abc import Callable, Iterator, Sequence

import pytest

from lab import Segue
from netconf.nacm.rules import DATA, Rule, rule_list
from netconf.session import (
    Session,
    motto,
    users,
)


@pytest.fixture(scope="module")
def olga_session(agent: Segue) -> Session:
    Session.local(agent).replace(users("olga"))
    return Session.login(agent, "olga")


@pytest.fixture
def admin(agent: Segue) -> Iterator[Session]:
    session = Session.local(agent)
    session.ok("discard-changes")
    yield session
    session.ok("close-session")


@pytest.fixture
def olga(olga_session: Session, admin: Session) -> Callable[..., Session]:
    """Puts rules in force for the group `staff`, and returns the session of its member."""

    def under(
        *rules: Rule, member: str = "olga", lists: Sequence[object] = (), **settings: object
    ) -> Session:
        groups = {"group": {"name": "staff", "user_name": member}}
        nacm = {**settings, "groups": groups, "rule_list": [*lists, rule_list("staff", *rules)]}
        admin.replace(users("olga"), {"nacm": nacm}, DATA, motto("learn"))
        return olga_session

    return under
