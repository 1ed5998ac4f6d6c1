"""What a user may not read, neither an error nor a guess may tell."""

import pytest

from netconf.nacm.rules import OPEN, PERSON, denied, deny, permit
from netconf.session import (
    Refused,
    campus,
    config,
    library,
    outline,
    people,
    person,
    subtree,
)


def test_errors_tell_nothing_of_hidden_data(olga, admin):
    session = olga(
        deny(path=f"{PERSON}[c:name='ada']"), deny(path=f"{PERSON}[c:name='di']"), **OPEN
    )
    admin.edit(people(person("bo", "<badge>1</badge>")), target="candidate", test_option="set")
    for attempt in (
        lambda: session.edit(people(person("olga", "<badge>1</badge>"))),
        lambda: session.edit(campus('<people nc:operation="delete"/>')),
        lambda: session.ok("validate", source={"candidate": {}}),
    ):
        with pytest.raises(Refused) as refusal:
            attempt()
        assert "ada" not in refusal.value.text
    # The answer is the same whether or not the entry exists.
    for name in "ada", "di":
        for operation in "create", "delete", "remove", "merge":
            with denied():
                session.edit(people(person(name, "", operation)))
    newcomer = people(person("bo", "<badge>3</badge>"))
    session.ok("validate", f"<source>{config(newcomer)}</source>")


def verdict(attempt):
    """The text of the refusal, if there is one."""
    try:
        attempt()
    except Refused as refusal:
        return refusal.text
    return None


def of_bo(content, operation=""):
    return person("bo", content, operation)


NEW_NAME = '<full-name nc:operation="create">{0}</full-name>'
NO_NAME = '<full-name nc:operation="delete"/>'
GUESSES = {
    "merge": ("create", people(of_bo("<full-name>{0}</full-name>"))),
    "create in a replaced entry": (
        "create",
        people(of_bo(NEW_NAME + '<language nc:operation="create">right</language>', "replace")),
    ),
    "delete and create": ("create delete", people(of_bo(NO_NAME + NEW_NAME))),
    "merge in a leaf-list": ("create", people(of_bo("<language>{0}</language>"))),
    "create in a leaf-list": (
        "create",
        people(of_bo('<language nc:operation="create">{0}</language>')),
    ),
    "delete in a leaf-list": (
        "delete",
        people(of_bo('<language nc:operation="delete">{0}</language>')),
    ),
    "insert in a leaf-list": ("", campus('<bell yang:insert="after" yang:value="{0}">a</bell>')),
    "insert in a list": (
        "",
        campus(
            """<lecture yang:insert="after" yang:key="[c:title='{0}']"><title>a</title></lecture>"""
        ),
    ),
    "on the way to a permitted leaf": ("", campus("<lecture><title>{0}</title></lecture>")),
}


@pytest.fixture
def guesser(olga, admin):
    """Hides values that are `right`, and gives olga some rights to those of bo."""

    def with_rights(rights):
        hidden = f"{PERSON}/c:full-name", f"{PERSON}/c:language"
        guarded = "/c:campus/c:bell[.='{}']", "/c:campus/c:lecture[c:title='{}']"
        session = olga(
            *(permit(rights, path=path) for path in hidden if rights),
            *(deny(path=path) for path in hidden),
            *(deny(path=path.format(key)) for path in guarded for key in ("right", "wrong")),
            permit("update", path="/c:campus/c:lecture/c:title"),
            **OPEN,
        )
        admin.edit(
            people(of_bo("<full-name>right</full-name><language>right</language>")),
            campus("<bell>right</bell><lecture><title>right</title></lecture>"),
        )
        return session

    return with_rights


@pytest.mark.parametrize(("rights", "edit"), GUESSES.values(), ids=GUESSES)
def test_a_right_guess_at_a_hidden_value_is_answered_as_a_wrong_one(guesser, rights, edit):
    session = guesser(rights)
    right, wrong = (
        verdict(lambda guess=guess: session.edit(edit.format(guess), test_option="test-only"))
        for guess in ("right", "wrong")
    )
    assert right == wrong
    assert "access-denied" in right


def test_a_commit_cannot_test_a_guess(guesser):
    session = guesser("create delete")
    session.edit(people(of_bo(NO_NAME)), target="candidate")
    for guess in "right", "wrong":
        with denied():
            session.edit(people(of_bo(NEW_NAME.format(guess))), target="candidate")


def test_a_whole_configuration_cannot_test_a_guess(guesser):
    session = guesser("create delete")
    source = f"<source>{config(people(of_bo(NEW_NAME.format('right'))))}</source>"
    for name, leaves in ("validate", {}), ("copy-config", {"target": {"candidate": {}}}):
        with pytest.raises(Refused, match=r"^access-denied: you may not update"):
            session.ok(name, source, **leaves)


def test_hidden_values_may_be_created_where_there_are_none(guesser, admin):
    languages = "<language>en</language><language>fr</language>"
    guesser("create").edit(people(person("olga", NEW_NAME.format("Olga") + languages)))
    entry = admin.get_config(subtree(people(person("olga")))).find(".//person")
    assert outline(entry) == "name=olga full-name=Olga badge=2 language=en language=fr"


def test_a_refusal_does_not_tell_how_a_hidden_key_sorts(olga):
    session = olga(deny(path=f"{PERSON}[c:name='ada']"), deny("create", path=PERSON), **OPEN)
    for name in "aa", "zz":
        entries = person(name) + person("olga", "<badge>2</badge>")
        with denied() as refusal:
            session.edit(campus(f'<people nc:operation="replace">{entries}</people>'))
        assert refusal.value["error-path"].endswith(f"[campus:name='{name}']")


def test_errors_about_hidden_data_come_last(olga, admin):
    session = olga(deny(path=f"{PERSON}[c:name='ada']"))
    twins = person("ada", "<badge>2</badge>")
    admin.edit(people(twins), library("<shelves>3</shelves>"), target="candidate")
    with pytest.raises(Refused) as refusal:
        session.ok("validate", source={"candidate": {}})
    assert [error.find("error-path") is None for error in refusal.value.errors] == [False, True]


def test_errors_still_explain_the_users_own_input(olga):
    session = olga(deny(path=f"{PERSON}[c:name='ada']"), **OPEN)
    with pytest.raises(Refused, match=r"range 0\.\.255"):
        session.edit(library("<fine>-1</fine>"))
    with pytest.raises(Refused, match="Shelves come in pairs"):
        session.edit(library("<shelves>3</shelves>"))
