"""Subscriptions (RFC 5277) and the base events (RFC 6470)."""

from datetime import UTC, datetime, timedelta, timezone

import pytest

from lab import config as c
from netconf.session import (
    MODULES,
    Refused,
    Session,
    motto,
    outline,
    people,
    person,
    subtree,
    xpath,
)

EVENTS = f'xmlns="{c.IETF}ietf-netconf-notifications"'
CHANGES = subtree(f"<netconf-config-change {EVENTS}/>")
STREAMS = subtree('<netconf xmlns="urn:ietf:params:xml:ns:netmod:notification"/>')
LONG_AGO = "<startTime>2000-01-01T00:00:00Z</startTime>"


def time(name, seconds=0.0, zone=UTC):
    return f"<{name}>{(datetime.now(zone) + timedelta(seconds=seconds)).isoformat()}</{name}>"


def test_a_change_names_its_user_and_its_targets(admin, connect):
    admin.edit(people(person("ada"), person("bo")), motto("old"))
    editor = connect("admin")
    admin.subscribe()
    editor.edit(people(person("ada", "", "delete"), person("cy")), motto("new"))
    event = admin.event()
    by = f"username=admin session-id={editor.id} source-host=127.0.0.1"
    assert (outline(event.find("changed-by")), event.findtext("datastore")) == (by, "running")
    entry = "/campus:campus/campus:people/campus:person[campus:name='{}']".format
    edits = {edit.findtext("target"): edit.findtext("operation") for edit in event.iter("edit")}
    assert edits == {entry("ada"): "delete", entry("cy"): "create", "/campus:motto": "replace"}


def test_a_large_change_is_one_small_event(admin):
    admin.edit(people(person("first")))
    admin.subscribe()
    admin.edit(people(*(person(str(number)) for number in range(500))))
    assert admin.event().xpath("edit/target/text()") == ["/campus:campus"]


def test_sessions_start_and_end(admin, connect):
    admin.subscribe()
    for ending, end in {
        "termination-reason=closed": lambda session: session.ok("close-session"),
        "termination-reason=dropped": lambda session: session.close(),
        f"killed-by={admin.id} termination-reason=killed": lambda session: admin.ok(
            "kill-session", session_id=session.id
        ),
    }.items():
        session = connect()
        end(session)
        who = f"username=admin session-id={session.id}"
        events = [(event.tag, outline(event)) for event in (admin.event(), admin.event())]
        assert events == [
            ("netconf-session-start", who),
            ("netconf-session-end", f"{who} {ending}"),
        ]


def test_the_steps_of_a_confirmed_commit(admin):
    admin.subscribe(subtree(f"<netconf-confirmed-commit {EVENTS}/>"))
    admin.ok("commit", confirmed={})
    admin.ok("commit", confirmed={}, confirm_timeout=500)
    admin.ok("commit")
    admin.ok("commit", confirmed={})
    admin.ok("cancel-commit")
    admin.ok("commit", confirmed={}, confirm_timeout=1)
    steps = [outline(admin.event()).split("confirm-event=")[1] for _ in range(7)]
    assert steps[:3] == ["start timeout=600", "extend timeout=500", "complete"]
    assert steps[3:] == ["start timeout=600", "cancel", "start timeout=1", "timeout"]


@pytest.mark.parametrize(
    "wanted",
    [
        subtree(
            f"<netconf-config-change {EVENTS}>"
            "<edit><operation>delete</operation></edit></netconf-config-change>"
        ),
        xpath("/ncn:netconf-config-change[ncn:edit/ncn:operation = 'delete']"),
        xpath("count(//ncn:operation[. = 'delete']) > 0"),
    ],
)
def test_a_filter_picks_whole_events(admin, connect, wanted):
    admin.subscribe(wanted)
    connect().edit(motto("brief"))
    admin.replace()
    event = admin.event()
    assert (event.findtext("edit/operation"), event.findtext(".//username")) == ("delete", "admin")


def test_replay_comes_first_and_then_live_events(admin):
    admin.edit(motto("too early"))
    start = time("startTime", zone=timezone(timedelta(hours=-9, minutes=-30)))
    admin.edit(motto("replayed"))
    admin.subscribe(CHANGES + start)
    admin.replace()
    events = [admin.event() for _ in range(3)]
    steps = [event.findtext("edit/operation", event.tag) for event in events]
    assert steps == ["replace", "replayComplete", "delete"]


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_a_stop_time_ends_the_subscription_but_not_the_session(admin, seconds):
    start = time("startTime")
    admin.edit(motto("within"))
    admin.subscribe(CHANGES + start + time("stopTime", seconds))
    tags = [admin.event().tag for _ in range(3)]
    assert tags == ["netconf-config-change", "replayComplete", "notificationComplete"]
    admin.subscribe()
    with pytest.raises(Refused, match=r"^operation-failed"):
        admin.subscribe()


@pytest.mark.parametrize(
    ("parameters", "tag", "element"),
    [
        ("<stream>syslog</stream>", "invalid-value", None),
        ("<stopTime>2000-01-01T00:00:00Z</stopTime>", "missing-element", "startTime"),
        ("<startTime>9999-01-01T00:00:00Z</startTime>", "bad-element", "startTime"),
        ("<startTime>yesterday</startTime>", "bad-element", "startTime"),
        (LONG_AGO + "<stopTime>0001-01-01T00:00:00Z</stopTime>", "bad-element", "stopTime"),
    ],
)
def test_a_bad_subscription_is_refused(admin, parameters, tag, element):
    with pytest.raises(Refused, match=f"^{tag}") as refusal:
        admin.subscribe(parameters)
    assert refusal.value["error-info/bad-element"] == element


def test_the_replay_log_is_bounded(lab):
    session = Session.local(lab.segue("agent", "--yang-dir", MODULES, "--max-replay", "3"))
    assert session.get(STREAMS).find(".//replayLogAgedTime") is None
    for name in "abcdef":
        session.edit(people(person(name)))
    stream = session.get(STREAMS).find(".//stream")
    assert (stream.findtext("name"), stream.findtext("replaySupport")) == ("NETCONF", "true")
    assert stream.findtext("replayLogCreationTime") < stream.findtext("replayLogAgedTime")
    session.subscribe(LONG_AGO)
    assert [session.event().findtext("edit/target")[-3] for _ in range(3)] == [*"def"]
    assert session.event().tag == "replayComplete"
