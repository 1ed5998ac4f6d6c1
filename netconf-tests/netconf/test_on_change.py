"""On-change subscriptions (RFC 8641)."""

import random

import pytest

from lab import config as c
from netconf import push
from netconf.nacm.rules import PERSON, deny, rule_list
from netconf.push import contents, datastore, edits, establish, on_change
from netconf.session import (
    Refused,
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

ADA = "/campus:campus/people/person=ada"
LONG = 2**32 - 1


def follow(session, select="", name="running", **options):
    """Subscribes to changes alone."""
    return establish(session, datastore(name, select), on_change(sync_on_start=False, **options))


def rules(*each):
    groups = {"group": {"name": "staff", "user_name": "olga"}}
    return {"nacm": {"groups": groups, "rule_list": rule_list("staff", *each)}}


def test_each_kind_of_change_is_an_edit(admin, connect):
    listener = connect()
    follow(listener)
    for change, expected in [
        (people(person("ada")), f"create {ADA} person(name=ada)"),
        (people(person("ada", "<badge>1</badge>")), f"create {ADA}/badge badge=1"),
        (people(person("ada", "<badge>2</badge>")), f"replace {ADA}/badge badge=2"),
        (people(person("ada", operation="delete")), f"delete {ADA}"),
        (
            campus("<bell>a/b,c &amp;</bell>"),
            "insert /campus:campus/bell=a%2Fb%2Cc%20%26 bell=a/b,c &",
        ),
    ]:
        admin.edit(change)
        assert edits(listener) == [expected]


def test_an_entry_stays_while_anything_in_it_is_selected(admin, connect):
    def policy(*paths, **leaves):
        return c.policy(1, "2001:db8::5", *paths, **leaves)

    first = c.path("first", "list")
    admin.edit(c.srv6("2001:db8::1"), c.segment_list("list", "fc00::1"), policy(first))
    listener = connect()
    follow(listener, "/p:sr-policy/p:policy/p:candidate-path | /p:sr-policy/p:policy/p:name")
    target = "/segue-sr-policy:sr-policy/policy=1,2001%3Adb8%3A%3A5"
    for change, expected in [
        (policy(name="gold"), f"create {target}/name"),
        (policy(name=c.DELETE), f"delete {target}/name"),
        (policy(c.path("second", "list", preference=5)), f"create {target}/candidate-path=second"),
        (policy({"name": "first", **c.DELETE}), f"delete {target}/candidate-path=first"),
        (policy(**c.DELETE), f"delete {target}"),
    ]:
        admin.edit(change)
        assert [edit.split()[:2] for edit in edits(listener)] == [expected.split()]


def test_an_ordered_entry_that_comes_into_the_selection_has_its_position(admin, connect):
    def lists(**comments):
        def entry(name, comment):
            rule = {"name": "r", "action": "deny"} | ({"comment": comment} if comment else {})
            return {"name": name, "rule": rule}

        return {"nacm": {"rule_list": [entry(*it) for it in comments.items()]}}

    admin.edit(lists(c="1", a=None, b="1"))
    listener, entry = connect(), "/ietf-netconf-acm:nacm/rule-list"
    follow(listener, "/ietf-netconf-acm:nacm/ietf-netconf-acm:rule-list//ietf-netconf-acm:comment")
    admin.edit(lists(b="2"))
    assert edits(listener) == [f"replace {entry}=b/rule=r/comment comment=2"]
    admin.edit(lists(a="1"))
    (edit,) = listener.event().iter("edit")
    told = [edit.findtext(leaf) for leaf in ("operation", "target", "where", "point")]
    assert told == ["insert", f"{entry}=a", "after", f"{entry}=c"]


def test_in_operational_a_leaf_goes_back_to_its_default(admin, connect):
    admin.edit(library("<fine>3</fine>"))
    listener = connect()
    establish(listener, datastore("operational", "/c:campus/c:library"), on_change())
    assert outline(contents(listener)) == "campus(library(loan-days=14 renewals=2 fine=3))"
    admin.replace()
    assert edits(listener) == ["replace /campus:campus/library/fine fine=1"]


def test_dampening_gives_the_last_value_and_shows_churn(admin, connect):
    admin.edit(motto("first"), library("<fine>1</fine>"))
    listener, witness = connect(), connect()
    ours = follow(listener, dampening_period=LONG)
    admin.edit(motto("at once"))
    assert edits(listener) == ["replace /campus:motto motto=at once"]

    follow(witness, "/c:motto")
    for change in (
        motto("passing"),
        library("<fine>2</fine>"),
        library("<fine>1</fine>"),
        people(person("ada")),
        people(person("ada", operation="delete")),
        motto("last"),
    ):
        admin.edit(change)
    while edits(witness) != ["replace /campus:motto motto=last"]:
        pass
    listener.ok("discard-changes")
    assert not listener.notifications
    push.call(listener, "modify", ours, datastore(), on_change(dampening_period=1))
    assert sorted(edits(listener)) == [
        f"delete {ADA}",
        "replace /campus:campus/library/fine fine=1",
        "replace /campus:motto motto=last",
    ]


def test_excluded_changes_and_patch_ids_and_resync(admin, connect):
    listener = connect()
    ours = establish(listener, datastore("intended", people()), on_change(excluded_change="delete"))
    contents(listener)

    def patch_for(*changes):
        for change in changes:
            admin.edit(change)
        update = listener.event()
        return update.findtext(".//patch-id"), update.xpath(".//operation/text()")

    assert patch_for(people(person("ada"))) == ("0", ["create"])
    gone = people(person("ada", operation="delete"))
    assert patch_for(gone, people(person("bob"))) == ("1", ["create"])
    push.call(listener, "resync", ours)
    assert outline(contents(listener)) == "campus(people(person(name=bob)))"
    assert patch_for(people(person("eve"))) == ("0", ["create"])


def test_only_a_subscription_that_takes_full_updates_is_resynchronised(admin):
    periodic = push.periodic(LONG, anchor_time="2000-01-01T00:00:00Z")
    for ours in follow(admin), establish(admin, datastore(), periodic):
        with pytest.raises(Refused) as refusal:
            push.call(admin, "resync", ours)
        assert refusal.value["error-app-tag"] == "ietf-yang-push:on-change-sync-unsupported"


def test_hidden_data_is_never_sent_and_lost_access_is_a_deletion(admin, connect):
    admin.edit(users("olga"), rules(deny(path=f"{PERSON}[c:name='eve']")))
    admin.edit(people(person("ada", "<pin>1</pin>"), person("eve")))
    olga = connect("olga")
    establish(olga, datastore("running", campus()), on_change())
    assert outline(contents(olga)) == "campus(people(person(name=ada)))"
    for pin in 2, 1:
        admin.edit(
            people(person("ada", f"<pin>{pin}</pin>"), person("eve", f"<badge>{pin}</badge>"))
        )
    admin.edit(people(person("bob", "<pin>3</pin>")))
    assert edits(olga) == ["create /campus:campus/people/person=bob person(name=bob)"]
    admin.edit(rules(deny(path=f"{PERSON}[c:name='ada']")))
    assert edits(olga) == [
        f"delete {ADA}",
        "create /campus:campus/people/person=eve person(name=eve badge=1)",
    ]


def dampened(admin, session, select):
    """A subscription that has had one update, and so holds back the next."""
    ours = follow(session, f"{select} | /c:motto", dampening_period=LONG)
    admin.edit(motto("first"))
    edits(session)
    return ours


def settle(admin, witness):
    """Changes the motto, and waits until every subscription has been offered that."""
    follow(witness, "/c:motto")
    admin.edit(motto("last"))
    edits(witness)


def test_what_was_held_back_is_sent_under_todays_rules(admin, connect):
    admin.edit(users("olga"))
    olga = connect("olga")
    ours = dampened(admin, olga, "/c:campus")
    admin.edit(rules(deny(path="/c:campus")))
    admin.edit(people(person("secret")))
    settle(admin, connect())
    push.call(olga, "modify", ours, datastore("running", "/c:motto"))
    assert edits(olga) == ["replace /campus:motto motto=last"]


def test_only_a_selected_entry_is_seen_to_come_and_go(admin, connect):
    listener = connect()
    ours = dampened(admin, listener, f"{PERSON}[c:badge=1]")
    admin.edit(people(person("ada", "<badge>1</badge>"), person("bob", "<badge>2</badge>")))
    admin.edit(people(person("ada", operation="delete"), person("bob", operation="delete")))
    settle(admin, connect())
    push.call(listener, "modify", ours, datastore(), on_change(dampening_period=0))
    assert sorted(edits(listener)) == [f"delete {ADA}", "replace /campus:motto motto=last"]


def test_many_hidden_changes_cause_no_update(admin, connect):
    admin.edit(users("olga"), rules(deny(path="/c:campus/c:people")))
    olga, witness = connect("olga"), connect()
    ours = dampened(admin, olga, "/c:campus")
    admin.edit(people(*(person(f"p{n}") for n in range(4200))))
    follow(witness, "/c:campus")
    admin.edit(people(person("one more")))
    edits(witness)
    push.call(olga, "modify", ours, datastore(), on_change(dampening_period=0))
    olga.get_config(subtree(motto()))
    admin.edit(motto("last"))
    assert edits(olga) == ["replace /campus:motto motto=last"]


def test_a_receiver_that_does_not_read_holds_up_nobody_and_loses_nothing(admin, connect):
    stuck, listener = connect(), connect()
    for session in stuck, listener:
        follow(session, "/c:motto")
    for n in range(20):
        admin.edit(motto(f"{n} " + "x" * 500_000))
        assert edits(listener)[0].split("motto=")[1].startswith(f"{n} ")
    admin.edit(motto("last"))
    received = list(iter(lambda: edits(stuck), ["replace /campus:motto motto=last"]))
    assert len(received) < 20


def random_campus(rng):
    def some(values):
        return rng.sample(values, rng.randrange(len(values) + 1))

    def details():
        floor = f"<desk><floor>{rng.randrange(1, 4)}</floor></desk>"
        languages = (f"<language>{name}</language>" for name in some(["en", "fr"]))
        return "".join([*some([floor, f"<full-name>{rng.randrange(2)}</full-name>"]), *languages])

    persons = "".join(person(name, details()) for name in some(["ada", "b/o,b", "eve"]))
    lectures = "".join(f"<lecture><title>{title}</title></lecture>" for title in some("abcd"))
    bells = "".join(f"<bell>{bell}</bell>" for bell in some("vwxyz"))
    return campus(f"<people>{persons}</people>{lectures}{bells}")


@pytest.mark.parametrize("name", ["running", "operational"])
@pytest.mark.parametrize(
    "select",
    [
        "/c:campus",
        f"{PERSON}/c:desk | //c:bell",
        f"{PERSON}[c:desk/c:floor > 1]",
        f"{PERSON}[c:name='ada']/c:language | /c:campus/c:lecture",
        f"{PERSON}[c:full-name = ../c:person[c:name='eve']/c:full-name]",
        f"{PERSON}[2]",
        people("<person><full-name>1</full-name><desk/></person>"),
    ],
)
def test_a_copy_kept_by_patches_equals_a_read(admin, connect, name, select):
    rng, listener = random.Random(select), connect()
    is_subtree = select.startswith("<")
    with_motto = select + motto() if is_subtree else f"{select} | /c:motto"
    filter_ = subtree(with_motto) if is_subtree else xpath(with_motto)
    mode = f'<with-defaults xmlns="{c.IETF}ietf-netconf-with-defaults">report-all</with-defaults>'
    establish(listener, datastore(name, with_motto), on_change())
    copy = contents(listener)
    for step in range(15):
        for _ in range(rng.randrange(1, 4)):
            admin.replace(random_campus(rng), motto("changing"))
        admin.edit(motto(str(step)))
        while copy.findtext("motto") != str(step):
            push.apply(copy, listener.event())
        read = admin.get_config(filter_ + mode * (name == "operational"))
        assert push.canonical(copy) == push.canonical(read), (outline(copy), outline(read))
