"""Subtree filters, by the cases of RFC 6241 section 6, and XPath filters."""

import pytest

from lab import config as c
from netconf.session import (
    CAMPUS,
    MODULES,
    Refused,
    Session,
    campus,
    motto,
    outline,
    people,
    person,
    subtree,
    xpath,
)


def staff(name, role, floor, seat, more=""):
    desk = f"<desk><floor>{floor}</floor><seat>{seat}</seat></desk>"
    return person(name, f"<role>c:{role}</role><full-name>{name.upper()}</full-name>{more}{desk}")


LANGUAGES = "<language>en</language><language>fr</language>"
DATA = people(
    staff("ada", "teacher", 1, 1),
    staff("bo", "student", 2, 2, LANGUAGES),
    staff("cy", "student", 2, 3),
)
ADA = "person(name=ada role=campus:teacher full-name=ADA desk(floor=1 seat=1))"
BO = "person(name=bo role=campus:student full-name=BO language=en language=fr desk(floor=2 seat=2))"
CY = "person(name=cy role=campus:student full-name=CY desk(floor=2 seat=3))"


@pytest.fixture
def session(admin):
    admin.edit(DATA, motto("learn"))
    return admin


def among_people(persons):
    return f"campus(people({persons}))" if persons else ""


def test_no_filter_selects_everything(session):
    assert outline(session.get_config()) == among_people(f"{ADA} {BO} {CY}") + " motto=learn"
    assert {"campus", "netconf-state", "yang-library"} <= {top.tag for top in session.get()}


SUBTREES = {
    "6.4.2 empty filter": ("", ""),
    "6.4.3 whole subtree": (people(), f"{ADA} {BO} {CY}"),
    "6.4.3 whole list": (people("<person> </person>"), f"{ADA} {BO} {CY}"),
    "6.4.4 one leaf of all": (
        people("<person><name/></person>"),
        "person(name=ada) person(name=bo) person(name=cy)",
    ),
    "6.4.5 one entry": (people(person("bo")), BO),
    "6.4.6 some leaves of one": (
        people(person("bo", "<role/><full-name/>")),
        "person(name=bo role=campus:student full-name=BO)",
    ),
    "6.4.7 several subtrees": (
        people(
            person("ada", "<desk/>"),
            person("bo", "<desk><seat/></desk>"),
            person("cy", "<role>c:teacher</role><desk><floor/></desk>"),
        ),
        "person(name=ada desk(floor=1 seat=1)) person(name=bo desk(seat=2))",
    ),
    "6.4.8 attribute match": (people('<person c:name="bo"/>'), ""),
    "6.2.1 any namespace": (people(person("cy")).replace(CAMPUS, ""), CY),
    "6.2.1 another namespace": (people().replace(CAMPUS, "urn:other"), ""),
    "6.2.5 white space": (people(person("\n  cy ")), CY),
    "6.1 no duplicates": (people(person("cy", "<desk/>"), person("cy")) + people(person("cy")), CY),
    "no such entry": (people(person("di")), ""),
    "no such leaf": (people("<person><age>3</age></person>"), ""),
    "identity by any prefix": (
        people(f'<person><role xmlns:x="{CAMPUS}">x:student</role></person>'),
        f"{BO} {CY}",
    ),
    "number in any spelling": (
        people("<person><desk><seat>+03</seat></desk></person>"),
        "person(name=cy desk(floor=2 seat=3))",
    ),
    "value of no such type": (people("<person><badge>many</badge></person>"), ""),
    "leaf-list": (people("<person><language>fr</language></person>"), BO),
}


@pytest.mark.parametrize(("content", "persons"), SUBTREES.values(), ids=SUBTREES)
def test_subtree(session, content, persons):
    assert outline(session.get_config(subtree(content))) == among_people(persons)
    assert outline(session.get(subtree(content))) == among_people(persons)


def test_subtrees_of_several_top_level_nodes(session):
    data = session.get_config(subtree(motto() + people(person("cy")) + campus("<library/>")))
    assert outline(data) == among_people(CY) + " motto=learn"


@pytest.mark.parametrize(
    ("select", "persons"),
    [
        ("/c:campus/c:people/c:person[c:name='bo']", BO),
        ("//c:person[c:desk/c:seat > 1]/c:name", "person(name=bo) person(name=cy)"),
        ("//c:seat[. = 3] | //c:person[1]", f"{ADA} person(name=cy desk(seat=3))"),
        ("//c:person[derived-from-or-self(c:role, 'c:teacher')]", ADA),
        ("//c:person[count(c:language) = 2 and /c:motto = 'learn']", BO),
        ("//c:person[c:name='di']", ""),
    ],
)
def test_xpath(session, select, persons):
    assert outline(session.get_config(xpath(select))) == among_people(persons)
    assert outline(session.get(xpath(select))) == among_people(persons)


@pytest.mark.parametrize("select", ["/c:campus[", "count(//c:person)", "/nope:campus", "f()"])
def test_a_bad_xpath_is_an_invalid_value(session, select):
    with pytest.raises(Refused, match=r"^invalid-value"):
        session.get_config(xpath(select))


def test_reading_one_entry_does_not_walk_the_others(lab):
    session = Session.local(lab.segue("small", "--yang-dir", MODULES, "--max-filter-work", "100"))
    session.edit(people(*(person(f"p{n}", f"<badge>{n}</badge>") for n in range(1, 1000))))
    for by_key in (
        subtree(people(person("p500"))),
        xpath("/c:campus/c:people/c:person[c:name='p500']"),
    ):
        assert session.get(by_key).xpath("//badge/text()") == ["500"]
    for by_search in (
        subtree(people("<person><badge>500</badge></person>")),
        xpath("/c:campus/c:people/c:person[c:badge=500]"),
    ):
        with pytest.raises(Refused, match=r"^resource-denied"):
            session.get(by_search)


def test_state_is_found_by_key_and_merged_with_configuration(admin):
    admin.edit(
        c.srv6("2001:db8::3"), *(c.tunnel(color, "2001:db8::5", "fc00::1") for color in (1, 2, 3))
    )
    key = {"color": 2, "endpoint": "2001:DB8:0::5"}
    data = admin.state(sr_policy={"policy": key, "state": {"policy": key}})
    assert data.xpath("sr-policy/policy/color/text()") == ["2"]
    assert data.xpath("sr-policy/state/policy[oper-status]/color/text()") == ["2"]
