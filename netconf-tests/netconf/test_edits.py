"""`<edit-config>` and its relatives, with the semantics and errors of YANG 1.1."""

import pytest
from lxml import etree

from netconf import raw
from netconf.session import (
    CAMPUS,
    Refused,
    campus,
    config,
    library,
    motto,
    outline,
    people,
    person,
    subtree,
    xpath,
)

ADA = person("ada", "<full-name>Ada</full-name><badge>1</badge>")
BADGE = "<badge>2</badge>"


def persons(session):
    return " ".join(map(outline, session.get_config().iterfind(".//person")))


@pytest.mark.parametrize(
    ("edit", "result"),
    [
        (person("ada", BADGE), "name=ada full-name=Ada badge=2"),
        (person("ada", BADGE, "merge"), "name=ada full-name=Ada badge=2"),
        (person("ada", BADGE, "replace"), "name=ada badge=2"),
        (person("bo", "", "create"), "name=ada full-name=Ada badge=1 name=bo"),
        (person("ada", "", "delete"), ""),
        (person("ada", "", "remove"), ""),
        (person("bo", "", "remove"), "name=ada full-name=Ada badge=1"),
        (person("ada", '<badge nc:operation="delete"/>'), "name=ada full-name=Ada"),
    ],
)
def test_operations(admin, edit, result):
    admin.edit(people(ADA))
    admin.edit(people(edit))
    assert persons(admin) == result


def test_default_operations(admin):
    admin.edit(people(ADA), motto("old"))
    name = '<full-name nc:operation="merge">A</full-name>'
    admin.edit(people(person("ada", name + BADGE)), default_operation="none")
    assert persons(admin) == "name=ada full-name=A badge=1"
    with pytest.raises(Refused, match=r"^data-missing"):
        admin.edit(people(person("bo", name)), default_operation="none")
    admin.edit(people(person("bo")), default_operation="replace")
    assert outline(admin.get_config()) == "campus(people(person(name=bo)))"


LECTURES = "".join(f"<lecture><title>{title}</title></lecture>" for title in "abcde")
ADA_PATH = "/campus:campus/campus:people/campus:person[campus:name='ada']"


@pytest.mark.parametrize(
    ("edit", "tag", "app_tag", "path"),
    [
        (people(person("ada", "", "create")), "data-exists", None, ADA_PATH),
        (library('<fine nc:operation="delete"/>'), "data-missing", None, "/campus:fine"),
        (people(person("ada", "<badge>1000</badge>")), "invalid-value", None, "/campus:badge"),
        (people(person("ada", "<badge>70000</badge>")), "invalid-value", None, "/campus:badge"),
        (library(f"<fine>-{'9' * 30}</fine>"), "invalid-value", None, "/campus:fine"),
        (people(person("ada", "<age>3</age>")), "unknown-element", None, ADA_PATH),
        (people("<person><badge>4</badge></person>"), "missing-element", None, ""),
        (people(person("ada", "", "destroy")), "bad-attribute", None, ""),
        (people(person("bo", "<badge>1</badge>")), "operation-failed", "data-not-unique", ""),
        (campus(LECTURES), "operation-failed", "too-many-elements", "/campus:lecture"),
        (library("<shelves>3</shelves>"), "operation-failed", "odd-shelves", "/campus:shelves"),
        (library("<keeper>bo</keeper>"), "data-missing", "instance-required", "/campus:keeper"),
        (campus("<trip/>"), "data-missing", "missing-choice", "/campus:trip"),
        (library("<counter>A</counter>"), "unknown-element", None, ""),
        (library("<key-number>1</key-number><door-code>x</door-code>"), "bad-element", None, ""),
        (
            campus('<bell yang:insert="after" yang:value="none">a</bell>'),
            "bad-attribute",
            "missing-instance",
            "",
        ),
    ],
)
def test_a_bad_edit_gets_its_error_and_changes_nothing(admin, edit, tag, app_tag, path):
    admin.edit(people(ADA))
    before = outline(admin.get_config())
    with pytest.raises(Refused, match=f"^{tag}") as refusal:
        admin.edit(motto("new"), edit, error_option="rollback-on-error")
    assert refusal.value["error-app-tag"] == app_tag
    assert refusal.value["error-path"].endswith(path)
    assert outline(admin.get_config()) == before


def test_continue_on_error_applies_the_rest(admin):
    admin.edit(people(ADA))
    edit = people(person("ada", "", "create"), person("bo"), person("cy", "", "delete"))
    with pytest.raises(Refused) as refusal:
        admin.edit(edit, error_option="continue-on-error")
    tags = [error.findtext("error-tag") for error in refusal.value.errors]
    assert (tags, admin.names()) == (["data-exists", "data-missing"], ["ada", "bo"])


def test_test_options(admin):
    admin.edit(motto("tried"), test_option="test-only")
    assert admin.motto() is None
    odd = library("<shelves>3</shelves>")
    with pytest.raises(Refused, match="Shelves come in pairs"):
        admin.edit(odd, test_option="test-only")
    with pytest.raises(Refused, match="Shelves come in pairs"):
        admin.edit(odd, test_option="set")
    admin.edit(odd, target="candidate", test_option="set")
    assert admin.get_config(source="candidate").findtext(".//shelves") == "3"


def test_insert(admin):
    def lecture(title, where, other=""):
        key = f""" yang:key="[c:title='{other}']" """ if other else ""
        return campus(f'<lecture yang:insert="{where}"{key}><title>{title}</title></lecture>')

    for edit in ("m", "last"), ("z", "first"), ("a", "before", "m"), ("z", "after", "a"):
        admin.edit(lecture(*edit))
    admin.edit(campus('<bell>b</bell><bell>a</bell><bell yang:insert="first">c</bell>'))
    admin.edit(campus('<bell yang:insert="before" yang:value="b">a</bell>'))
    assert admin.get_config().xpath("//title/text() | //bell/text()") == [*"azm", *"cab"]


def test_a_new_case_and_a_false_when_delete_data(admin):
    admin.edit(library("<lends>true</lends><counter>A</counter><key-number>1</key-number>"))
    admin.edit(library("<lends>false</lends><door-code>x</door-code>"))
    assert outline(admin.get_config()) == "campus(library(lends=false door-code=x))"


@pytest.mark.parametrize("name", ["""o'neil "the ox\"""", """'"]/<&>[""", "a\tb\nc"])
def test_an_awkward_key_works_in_an_edit_a_filter_and_an_error_path(admin, name):
    admin.edit(people(person(name), person("other")))
    assert admin.get_config(subtree(people(person(name)))).xpath("//name/text()") == [name]

    edit = config(people(person(name, "", "create")))
    admin.send(raw.rpc(f"<edit-config><target><running/></target>{edit}</edit-config>"))
    path = etree.fromstring(admin.receive_bytes()).find(".//{*}error-path")
    assert path.nsmap["campus"] == CAMPUS
    admin.send(raw.rpc("<get-config><source><running/></source></get-config>"))
    data = etree.fromstring(admin.receive_bytes())[0]
    [entry] = data.xpath("." + path.text, namespaces={"campus": CAMPUS})
    assert entry[0].text == name

    selected = admin.get_config(xpath(path.text.replace("campus:", "c:")))
    assert selected.xpath("//name/text()") == [name]
    admin.edit(people(person(name, "", "delete")))
    assert admin.names() == ["other"]


def test_copy_config_replaces_everything(admin):
    admin.edit(people(ADA))
    admin.replace(motto("only"), target="candidate")
    assert admin.names() == ["ada"]
    admin.copy("candidate", "running")
    assert outline(admin.get_config()) == "motto=only"
    with pytest.raises(Refused, match=r"^invalid-value"):
        admin.copy("running", "running")
    with pytest.raises(Refused, match="Shelves"):
        admin.replace(library("<shelves>3</shelves>"))
    with pytest.raises(Refused, match=r"^invalid-value"):
        admin.ok("delete-config", target={"running": {}})


def test_validate_takes_a_datastore_or_a_configuration(admin):
    odd = library("<shelves>3</shelves>")
    admin.ok("validate", source={"running": {}})
    admin.ok("validate", f"<source>{config(people(ADA))}</source>")
    with pytest.raises(Refused, match="Shelves"):
        admin.ok("validate", f"<source>{config(odd)}</source>")
    admin.edit(odd, target="candidate", test_option="set")
    with pytest.raises(Refused, match="Shelves"):
        admin.ok("validate", source={"candidate": {}})
    assert len(admin.get_config()) == 0
