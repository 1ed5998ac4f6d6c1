"""With-defaults (RFC 6243), and the datastores of NMDA (RFC 8526)."""

import pytest

from lab import config as c
from netconf.session import (
    NMDA,
    PREFIXES,
    Refused,
    campus,
    config,
    library,
    motto,
    outline,
    people,
    person,
    subtree,
)

DEFAULT = "urn:ietf:params:xml:ns:netconf:default:1.0"
ORIGIN = f"{{{c.IETF}ietf-origin}}origin"
LIBRARY = f"<subtree-filter>{library()}</subtree-filter>"


@pytest.fixture
def session(admin):
    """`loan-days` is set to its default, `renewals` to something else, and `fine` not at all."""
    admin.edit(library("<loan-days>14</loan-days><renewals>5</renewals>"))
    return admin


def mode(name):
    return f'<with-defaults xmlns="{c.IETF}ietf-netconf-with-defaults">{name}</with-defaults>'


@pytest.mark.parametrize(
    ("parameter", "leaves", "tagged"),
    [
        ("", "loan-days=14 renewals=5", []),
        (mode("explicit"), "loan-days=14 renewals=5", []),
        (mode("trim"), "renewals=5", []),
        (mode("report-all"), "loan-days=14 renewals=5 fine=1", []),
        (mode("report-all-tagged"), "loan-days=14 renewals=5 fine=1", ["fine"]),
    ],
)
def test_modes(session, parameter, leaves, tagged):
    for data in (
        session.get(subtree(library()) + parameter),
        session.get_config(subtree(library()) + parameter),
        session.get_data("running", LIBRARY + parameter),
    ):
        assert outline(data) == f"campus(library({leaves}))"
        tags = data.xpath("//*[@wd:default='true']", namespaces={"wd": DEFAULT})
        assert [leaf.tag for leaf in tags] == tagged


def test_a_filter_sees_the_defaults_of_its_mode(session):
    fine = subtree(library("<fine>1</fine><renewals/>"))
    assert outline(session.get_config(fine)) == ""
    assert "renewals=5 fine=1" in outline(session.get_config(fine + mode("report-all")))
    with pytest.raises(Refused, match=r"^invalid-value"):
        session.get(mode("all"))


def test_edits_follow_the_explicit_mode(session):
    with pytest.raises(Refused, match=r"^data-exists"):
        session.edit(library('<loan-days nc:operation="create">14</loan-days>'))
    session.edit(library('<fine nc:operation="create">1</fine>'))
    tag = f'xmlns:wd="{DEFAULT}" wd:default="true"'
    with pytest.raises(Refused, match=r"^invalid-value"):
        session.edit(library(f"<renewals {tag}>3</renewals>"))
    session.edit(library(f"<renewals {tag}>2</renewals>"))
    assert outline(session.get_config()) == "campus(library(loan-days=14 fine=1))"


def edit_data(session, datastore, part):
    content = f"<datastore>ds:{datastore}</datastore>{config(part).replace(c.BASE, NMDA, 1)}"
    session.call(f'<edit-data xmlns="{NMDA}" {PREFIXES}>{content}</edit-data>')


def test_each_datastore_has_its_own_content(admin):
    edit_data(admin, "running", motto("now"))
    edit_data(admin, "candidate", motto("next"))
    select = "<xpath-filter>/c:motto</xpath-filter>"
    names = "running", "candidate", "intended", "operational"
    mottoes = [admin.get_data(name, select).findtext("motto") for name in names]
    assert mottoes == ["now", "next", "now", "now"]
    assert admin.get_data("intended").find("netconf-state") is None
    assert admin.get_data("operational").find("netconf-state") is not None


@pytest.mark.parametrize("name", ["intended", "operational", "startup", "dynamic"])
def test_other_datastores_cannot_be_written_or_locked(admin, name):
    with pytest.raises(Refused, match=r"^invalid-value"):
        edit_data(admin, name, motto("no"))
    with pytest.raises(Refused, match=r"^invalid-value"):
        admin.ok("lock", f"<target>{datastore(name)}</target>")


def datastore(name):
    return f'<datastore xmlns="{NMDA}" {PREFIXES}>ds:{name}</datastore>'


def test_lock_and_validate_take_a_datastore(admin):
    admin.ok("lock", f"<target>{datastore('candidate')}</target>")
    admin.unlock("candidate")
    admin.ok("validate", f"<source>{datastore('intended')}</source>")


def test_origins(session):
    def origin(leaf):
        return next(o for node in (leaf, *leaf.iterancestors()) if (o := node.get(ORIGIN)))

    leaves = session.get_data("operational", LIBRARY + "<with-origin/>").find(".//library")
    origins = {leaf.tag: origin(leaf) for leaf in leaves}
    assert origins == {"loan-days": "or:intended", "renewals": "or:intended", "fine": "or:default"}
    assert not session.get_data("operational", LIBRARY).xpath(".//@*")
    with pytest.raises(Refused, match=r"^invalid-value"):
        session.get_data("running", "<with-origin/>")


@pytest.mark.parametrize(
    ("parameter", "leaves"),
    [
        ("<origin-filter>or:default</origin-filter>", "fine=1"),
        ("<negated-origin-filter>or:default</negated-origin-filter>", "loan-days=14 renewals=5"),
        (
            "<origin-filter>or:default</origin-filter><origin-filter>or:intended</origin-filter>",
            "loan-days=14 renewals=5 fine=1",
        ),
        (mode("trim"), "renewals=5"),
    ],
)
def test_operational_filters(session, parameter, leaves):
    data = session.get_data("operational", LIBRARY + parameter)
    assert outline(data) == f"campus(library({leaves}))"


def test_operational_tags_every_value_that_equals_its_default(session):
    data = session.get_data("operational", LIBRARY + mode("report-all-tagged"))
    tagged = data.xpath("//*[@wd:default='true']", namespaces={"wd": DEFAULT})
    assert [leaf.tag for leaf in tagged] == ["loan-days", "fine"]


def test_config_filter(admin):
    def nacm(config):
        select = "<xpath-filter>/nacm:nacm</xpath-filter>"
        data = admin.get_data("operational", f"{select}<config-filter>{config}</config-filter>")
        return {leaf.tag for leaf in data.find("nacm")}

    assert nacm("false") == {"denied-operations", "denied-data-writes", "denied-notifications"}
    assert "read-default" in nacm("true")
    assert not nacm("true") & nacm("false")


@pytest.mark.parametrize(
    ("depth", "expected"),
    [
        (1, "campus="),
        (2, "campus(people=)"),
        (4, "campus(people(person(name=ada desk=)))"),
        ("unbounded", "campus(people(person(name=ada desk(seat=1))))"),
    ],
)
def test_max_depth(admin, depth, expected):
    admin.edit(people(person("ada", "<desk><seat>1</seat></desk>")))
    parameters = f"<subtree-filter>{campus()}</subtree-filter><max-depth>{depth}</max-depth>"
    assert outline(admin.get_data("running", parameters)) == expected
