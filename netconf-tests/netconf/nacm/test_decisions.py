"""Each decision of RFC 8341, as taken for the user olga."""

import pytest

from lab import config as c
from netconf.nacm.rules import OPEN, PERSON, denied, deny, permit, rule_list
from netconf.session import (
    Refused,
    Session,
    campus,
    library,
    motto,
    outline,
    people,
    person,
    subtree,
    users,
    xpath,
)

ROLLBACK = '<rollback xmlns="urn:segue:yang:agent"><commit-id>{}</commit-id></rollback>'


def is_permitted(action):
    try:
        action()
    except Refused as refusal:
        if refusal["error-tag"] == "access-denied":
            return False
    return True


OPERATIONS = {
    "exec-default permit": ((), {}, "<get/>", True),
    "exec-default deny": ((), {"exec_default": "deny"}, "<get/>", False),
    "NACM off": ((deny(),), {"enable_nacm": False}, "<get/>", True),
    "by name": ((deny("exec", rpc_name="get"),), {}, "<get/>", False),
    "by another name": ((deny("exec", rpc_name="lock"),), {}, "<get/>", True),
    "by module": ((deny(module_name="ietf-netconf"),), {}, "<get/>", False),
    "by another module": ((deny(module_name="campus", rpc_name="*"),), {}, "<get/>", True),
    "by another right": ((deny("read update", rpc_name="get"),), {}, "<get/>", True),
    "by another rule type": ((deny(notification_name="*"),), {}, "<get/>", True),
    "first rule wins": ((permit(rpc_name="get"), deny()), {}, "<get/>", True),
    "first list wins": ((permit(),), {"lists": [rule_list("*", deny())]}, "<get/>", False),
    "another group": ((), {"lists": [rule_list("guests", deny())]}, "<get/>", True),
    "no group": ((), {"lists": [rule_list("*", deny())], "member": "bo"}, "<get/>", True),
    "kill-session": ((), {}, "<kill-session/>", False),
    "kill-session by rule": ((permit(rpc_name="kill-session"),), {}, "<kill-session/>", True),
    "delete-config": ((), {}, "<delete-config/>", False),
    "default-deny-all": ((), {}, ROLLBACK.format(1), False),
    "trace": ((), {}, '<trace xmlns="urn:segue:yang:trace"/>', False),
}


@pytest.mark.parametrize(
    ("rules", "settings", "rpc", "allowed"), OPERATIONS.values(), ids=OPERATIONS
)
def test_operations(olga, rules, settings, rpc, allowed):
    session = olga(*rules, **settings)
    assert is_permitted(lambda: session.call(rpc)) == allowed


def test_new_rules_and_a_new_order_hold_from_the_next_request(olga, admin):
    session = olga(permit(rpc_name="get"), deny(rpc_name="get"))
    session.get(subtree(motto()))
    moved = (
        '<rule-list><name>staff</name><rule yang:insert="first"><name>1</name></rule></rule-list>'
    )
    admin.edit(f'<nacm xmlns="{c.IETF}ietf-netconf-acm">{moved}</nacm>')
    with denied():
        session.get(subtree(motto()))


def test_close_session_and_the_recovery_user_are_never_denied(agent, olga, admin):
    olga(deny(), lists=[rule_list("*", deny())], exec_default="deny", read_default="deny")
    Session.login(agent, "olga").ok("close-session")
    olga(deny(), member="admin")
    assert admin.get_config().findtext(".//pin") == "1234"


ADA, OLGA = "person(name=ada badge=1 grade=A)", "person(name=olga badge=2)"
READS = {
    "read-default permit": ((), {}, f"{ADA} {OLGA}"),
    "read-default deny": ((), {"read_default": "deny"}, ""),
    "by module": ((deny("read", module_name="campus"),), {}, ""),
    "the root": ((deny("read", path="/"),), {}, ""),
    "one entry": ((deny("read", path=f"{PERSON}[c:name='ada']"),), {}, OLGA),
    "own entry": (
        (permit("read", path=f"{PERSON}[c:name=$USER]"), deny("read", path=PERSON)),
        {},
        OLGA,
    ),
    "one leaf": (
        (deny("read", path=f"{PERSON}/c:badge"),),
        {},
        "person(name=ada grade=A) person(name=olga)",
    ),
    "a key": ((deny("read", path=f"{PERSON}[c:name='ada']/c:name"),), {}, OLGA),
    "below a denied node": ((permit("read", path=PERSON),), {"read_default": "deny"}, ""),
    "by another right": ((deny("update", path=PERSON),), {}, f"{ADA} {OLGA}"),
    "default-deny-all by rule": (
        (permit("read", path=f"{PERSON}/c:pin"),),
        {},
        f"person(name=ada badge=1 pin=1234 grade=A) {OLGA}",
    ),
}


@pytest.mark.parametrize(("rules", "settings", "persons"), READS.values(), ids=READS)
def test_reads(olga, rules, settings, persons):
    session = olga(*rules, **settings)
    for data in (
        session.get_config(),
        session.get(xpath(PERSON)),
        session.get_config(subtree(people("<person/>")), "candidate"),
        session.get_data("operational", f"<xpath-filter>{PERSON}</xpath-filter>"),
    ):
        assert " ".join(f"person({outline(entry)})" for entry in data.iter("person")) == persons


def test_a_rule_path_may_give_only_some_keys(olga, admin):
    session = olga(deny(path="/p:sr-policy/p:policy[p:color='1']"))
    policies = [c.policy(color, f"2001:db8::{end}") for color in (1, 2) for end in (1, 2)]
    admin.edit(c.srv6("2001:db8::1"), *policies)
    assert session.get_config().xpath("sr-policy/policy/color/text()") == ["2", "2"]
    with pytest.raises(Refused, match=r"^invalid-value"):
        olga(deny(path="/p:sr-policy/p:policy[p:color='red']"))


def test_secrets_are_hidden_by_default(olga):
    data = olga().get()
    assert data.xpath("system//user/name/text()") == ["olga"]
    assert data.xpath("//password | //pin | nacm") == []


@pytest.mark.parametrize(
    "probe",
    [
        subtree(people("<person><pin>1234</pin></person>")),
        xpath(f"{PERSON}[c:pin = '1234']"),
        xpath(f"{PERSON}[contains(., '1234')]"),
        xpath("/c:motto[starts-with(//sys:password, '$')]"),
        xpath("/c:motto[count(/nacm:nacm/nacm:groups/*) > 0]"),
    ],
)
def test_a_filter_cannot_test_hidden_data(olga, admin, probe):
    assert len(olga().get_config(probe)) == 0
    assert len(admin.get_config(probe)) == 1


CREATE = people(person("bo", "<badge>3</badge>"))
UPDATE = people(person("olga", "<badge>3</badge>"))
DELETE = people(person("olga", "", "delete"))
WRITES = {
    "write-default deny": ((), {}, UPDATE, False),
    "write-default permit": ((), OPEN, UPDATE, True),
    "no change": ((), {}, people(person("olga", "<badge>2</badge>")), True),
    "create": ((permit("create", path=PERSON),), {}, CREATE, True),
    "no create": ((permit("update delete", path=PERSON),), {}, CREATE, False),
    "update": ((permit("update", path=f"{PERSON}/c:badge"),), {}, UPDATE, True),
    "no update": ((permit("create delete", path=PERSON),), {}, UPDATE, False),
    "delete": ((permit("delete", path=f"{PERSON}[c:name='olga']"),), {}, DELETE, True),
    "no delete": ((permit("create update", path=PERSON),), {}, DELETE, False),
    "another entry": ((permit(path=f"{PERSON}[c:name='ada']"),), {}, UPDATE, False),
    "create a denied child": ((deny("create", path=f"{PERSON}/c:badge"),), OPEN, CREATE, False),
    "delete a denied child": ((deny("delete", path=f"{PERSON}/c:badge"),), OPEN, DELETE, False),
    "default-deny-write": ((), OPEN, people(person("ada", "<grade>F</grade>")), False),
    "default-deny-all": ((), OPEN, people(person("ada", "<pin>0</pin>")), False),
    "a right guess at a secret": ((), OPEN, people(person("ada", "<pin>1234</pin>")), False),
    "a right guess with create alone": (
        (permit("create", path=PERSON),),
        {},
        people(person("ada", "<pin>1234</pin>")),
        False,
    ),
    "below hidden data": (
        (permit("update", path=f"{PERSON}/c:badge"),),
        {"read_default": "deny"},
        UPDATE,
        True,
    ),
    "users": ((), OPEN, users("mallory"), False),
    "NACM itself": ((), OPEN, {"nacm": {"enable_nacm": False}}, False),
    "in a new container": (
        (permit("create", path="/c:campus/c:library/c:fine"),),
        {},
        library("<fine>3</fine>"),
        True,
    ),
}


@pytest.mark.parametrize("target", ["running", "candidate"])
@pytest.mark.parametrize(("rules", "settings", "edit", "allowed"), WRITES.values(), ids=WRITES)
def test_writes(olga, admin, target, rules, settings, edit, allowed):
    session = olga(*rules, **settings)
    if allowed:
        session.edit(edit, target=target)
        session.ok("commit")
    else:
        before = outline(admin.get_config())
        with denied():
            session.edit(edit, target=target)
        assert outline(admin.get_config(source=target)) == before


def test_moving_an_entry_is_an_update(olga, admin):
    session = olga(permit("create delete", module_name="campus"))
    session.edit(campus("<bell>a</bell><bell>b</bell>"))
    with denied():
        session.edit(campus('<bell yang:insert="first">b</bell>'))


@pytest.mark.parametrize("target", ["running", "candidate"])
def test_side_effects_need_no_rights(olga, admin, target):
    session = olga(permit("create update", module_name="campus"))
    admin.edit(library("<lends>true</lends><counter>A</counter><key-number>1</key-number>"))
    session.edit(library("<lends>false</lends><door-code>x</door-code>"), target=target)
    session.ok("commit")
    assert outline(admin.get_config().find(".//library")) == "lends=false door-code=x"


def test_commit_copy_and_rollback_need_the_rights_for_what_they_change(olga, admin):
    session = olga(permit(rpc_name="rollback"), permit(path="/c:motto"))
    first = admin.state(agent={"commit": {}}).xpath("//id/text()")[-1]
    admin.edit(motto("changed"))
    session.call(ROLLBACK.format(first))
    admin.edit(UPDATE)
    admin.edit(CREATE, target="candidate")
    for attempt in (
        lambda: session.call(ROLLBACK.format(first)),
        lambda: session.ok("commit"),
        lambda: session.copy("candidate", "running"),
        lambda: session.replace(motto("all else goes")),
    ):
        with denied():
            attempt()
    session.ok("discard-changes")
    assert (admin.motto(), admin.names()) == ("learn", ["ada", "olga"])


def test_the_history_is_read_like_other_data(olga):
    def commits(session):
        return session.state(agent={"commit": {}}).xpath("//commit")

    assert commits(olga())
    assert commits(olga(deny("read", module_name="segue-agent"))) == []


NOTIFICATIONS = {
    "read-default permit": ((), {}, True),
    "read-default deny": ((), {"read_default": "deny"}, False),
    "by name": ((deny("read", notification_name="netconf-session-start"),), {}, False),
    "by module": ((deny("read", module_name="ietf-netconf-notifications"),), {}, False),
    "by rule": ((permit("read", notification_name="*"),), {"read_default": "deny"}, True),
}


@pytest.mark.parametrize(("rules", "settings", "sent"), NOTIFICATIONS.values(), ids=NOTIFICATIONS)
def test_notifications(agent, olga, rules, settings, sent):
    olga(*rules, **settings)
    session = Session.login(agent, "olga")
    own_start = xpath(f"/ncn:netconf-session-start[ncn:session-id = {session.id}]")
    session.subscribe(own_start + "<startTime>2000-01-01T00:00:00Z</startTime>")
    assert session.event().tag == ("netconf-session-start" if sent else "replayComplete")
    session.ok("close-session")


def test_a_change_event_leaves_out_hidden_targets(agent, olga, admin):
    olga(deny("read", path=f"{PERSON}[c:name='ada']"))
    session = Session.login(agent, "olga")
    session.subscribe(xpath("/ncn:netconf-config-change"))
    admin.edit(people(person("ada", "<badge>7</badge>")), motto("new"))
    assert session.event().xpath("edit/target/text()") == ["/campus:motto"]
    session.ok("close-session")


def test_denials_are_counted(olga, admin):
    def counts():
        nacm = admin.state(nacm={}).find("nacm")
        return [int(nacm.findtext(f"denied-{kind}")) for kind in ("operations", "data-writes")]

    session = olga()
    operations, writes = counts()
    with denied() as refusal:
        session.ok("kill-session", session_id=admin.id)
    assert refusal.value["error-path"] == "/nc:rpc/nc:kill-session"
    with denied():
        session.edit(c.tunnel(1, "2001:db8::1", "fc00::1"))
    assert counts() == [operations + 1, writes + 1]


def test_admin_can_cancel_a_persistent_commit_that_another_user_left(agent, olga, admin):
    olga()
    holder = Session.login(agent, "olga")
    holder.ok("commit", "<confirmed/>", persist="never told")
    admin.ok("kill-session", session_id=holder.id)
    with pytest.raises(Refused, match=r"^in-use"):
        admin.edit(motto("kept out"))
    admin.ok("cancel-commit")
    admin.edit(motto("back in"))
    assert admin.motto() == "back in"
