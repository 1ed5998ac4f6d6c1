"""The candidate, locks, confirmed commits, startup and rollback."""

import pytest

from lab import wait_until
from netconf.session import MODULES, Refused, Session, library, motto, people, person

ODD = library("<shelves>3</shelves>")


def propose(session, text, **commit):
    session.edit(motto(text), target="candidate")
    session.ok("commit", **commit)


def die(session, admin):
    """Drops a session's connection, and waits until the server has noticed."""
    session.close()
    sessions = {"sessions": {"session": {"session_id": session.id}}}
    wait_until(lambda: not len(admin.state(netconf_state=sessions)), "the session to end")


def test_the_candidate_is_shared_and_reaches_running_by_commit(admin, connect):
    admin.edit(motto("first"), target="candidate")
    assert (admin.motto(), connect().motto("candidate")) == (None, "first")
    admin.ok("commit")
    admin.edit(motto("second"), target="candidate")
    admin.ok("discard-changes")
    assert (admin.motto(), admin.motto("candidate")) == ("first", "first")


@pytest.mark.parametrize("target", ["running", "candidate"])
def test_a_lock_keeps_others_out(admin, connect, target):
    other = connect()
    admin.lock(target)
    with pytest.raises(Refused, match=r"^lock-denied") as refusal:
        other.lock(target)
    assert refusal.value["error-info/session-id"] == admin.id
    for attempt in (
        lambda: other.edit(motto("no"), target=target),
        lambda: other.replace(target=target),
        lambda: other.ok("commit"),
    ):
        with pytest.raises(Refused, match=r"^in-use"):
            attempt()
    with pytest.raises(Refused):
        other.unlock(target)
    admin.edit(motto("mine"), target=target)
    admin.unlock(target)
    other.lock(target)


def test_a_changed_candidate_cannot_be_locked(admin, connect):
    admin.edit(motto("draft"), target="candidate")
    with pytest.raises(Refused, match=r"^lock-denied"):
        connect().lock("candidate")


@pytest.mark.parametrize("how", ["closed", "killed", "dropped"])
def test_a_session_that_ends_gives_up_its_locks_edits_and_confirmed_commit(admin, connect, how):
    admin.edit(motto("safe"))
    session = connect("admin")
    session.lock("running")
    session.lock("candidate")
    propose(session, "risky", confirmed={})
    session.edit(people(person("ghost")), target="candidate")
    if how == "closed":
        session.ok("close-session")
    elif how == "killed":
        admin.ok("kill-session", session_id=session.id)
    else:
        die(session, admin)
    admin.lock("running")
    admin.lock("candidate")
    admin.ok("commit")
    assert (admin.motto(), admin.names()) == ("safe", [])
    session.wait_for_end()


def test_the_edits_of_a_dead_session_are_not_committed_by_the_next(admin, connect):
    session = connect()
    session.edit(people(person("ghost")), target="candidate")
    die(session, admin)
    propose(admin, "mine")
    assert admin.names() == []


def test_kill_session_needs_another_session(admin):
    for victim in admin.id, 99999, "x":
        with pytest.raises(Refused, match=r"^invalid-value"):
            admin.ok("kill-session", session_id=victim)


def test_a_confirmed_commit_is_undone_when_its_time_is_up(admin):
    admin.edit(motto("safe"))
    propose(admin, "risky", confirmed={})
    assert admin.motto() == "risky"
    propose(admin, "riskier", confirmed={}, confirm_timeout=1)
    wait_until(lambda: admin.motto() == "safe", "the rollback")


def test_a_confirmed_commit_belongs_to_its_session(admin, connect):
    session = connect()
    propose(session, "kept", confirmed={})
    for operation in "commit", "cancel-commit":
        with pytest.raises(Refused):
            admin.ok(operation)
    with pytest.raises(Refused, match=r"^lock-denied"):
        admin.lock("running")
    session.ok("commit")
    propose(session, "cancelled", confirmed={})
    session.ok("cancel-commit")
    session.ok("close-session")
    assert admin.motto() == "kept"


@pytest.mark.parametrize(("operation", "result"), [("commit", "risky"), ("cancel-commit", None)])
def test_a_persistent_confirmed_commit_outlives_its_session(admin, connect, operation, result):
    session = connect()
    propose(session, "risky", confirmed={}, persist="token")
    session.ok("close-session")
    assert admin.motto() == "risky"
    with pytest.raises(Refused, match=r"^invalid-value"):
        admin.ok(operation, persist_id="guess")
    admin.ok(operation, persist_id="token")
    assert admin.motto() == result


def test_a_confirmed_commit_that_fails_leaves_no_timer(admin, connect):
    session = connect()
    session.edit(ODD, target="candidate", test_option="set")
    with pytest.raises(Refused, match="Shelves"):
        session.ok("commit", confirmed={}, confirm_timeout=1)
    session.ok("discard-changes")
    with pytest.raises(Refused, match=r"^operation-failed"):
        session.ok("cancel-commit")
    admin.edit(motto("later"))
    session.ok("close-session")
    assert admin.motto() == "later"


def test_a_timeout_without_confirmed_is_refused(admin):
    with pytest.raises(Refused, match=r"^missing-element"):
        propose(admin, "final", confirm_timeout=10)
    assert admin.motto() is None


def test_confirmed_false_is_not_taken_for_confirmed(admin):
    with pytest.raises(Refused, match=r"^invalid-value"):
        propose(admin, "final", confirmed="false")
    assert admin.motto() is None


def rollback(session, commit):
    session.call(
        f'<rollback xmlns="urn:segue:yang:agent"><commit-id>{commit}</commit-id></rollback>'
    )


def test_rollback_reaches_the_last_fifty_commits(agent, admin):
    for number in range(55):
        admin.edit(motto(str(number)))
    commits = admin.state(agent={"commit": {}}).findall("agent/commit")
    assert [commit.findtext("user") for commit in commits] == ["admin"] * 50
    oldest = int(commits[0].findtext("id"))
    with pytest.raises(Refused, match=r"^invalid-value"):
        rollback(admin, oldest - 10)
    rollback(admin, oldest)
    assert admin.motto() == "5"
    assert any("commit" in line and "admin" in line for line in agent.log().splitlines())


def test_running_is_persistent_by_default(lab):
    agent = lab.segue("agent", "--yang-dir", MODULES)
    session = Session.local(agent)
    assert not any("startup" in uri for uri in session.capabilities)
    session.edit(motto("kept"))
    propose(session, "unconfirmed", confirmed={}, persist="token")
    agent.restart()
    assert Session.local(agent).motto() == "kept"


def test_a_distinct_startup_is_what_the_agent_boots_from(lab):
    agent = lab.segue("agent", "--yang-dir", MODULES, "--distinct-startup")
    session = Session.local(agent)
    assert "urn:ietf:params:netconf:capability:startup:1.0" in session.capabilities
    session.edit(motto("saved"))
    session.copy("running", "startup")
    session.edit(motto("unsaved"))
    assert session.motto("startup") == "saved"
    agent.restart()
    session = Session.local(agent)
    assert session.motto() == "saved"
    session.lock("startup")
    session.ok("delete-config", target={"startup": {}})
    assert (session.motto("startup"), session.motto()) == (None, "saved")
