"""Builders of NACM rules, and the data that they guard."""

from contextlib import AbstractContextManager

import pytest

from netconf.session import Refused, people, person

Rule = dict[str, str]

PERSON = "/c:campus/c:people/c:person"
DATA = people(
    person("ada", "<badge>1</badge><pin>1234</pin><grade>A</grade>"),
    person("olga", "<badge>2</badge>"),
)
OPEN = {"write_default": "permit"}


def rule(action: str, operations: str = "*", **leaves: str) -> Rule:
    return {**leaves, "access_operations": operations, "action": action}


def permit(operations: str = "*", **leaves: str) -> Rule:
    return rule("permit", operations, **leaves)


def deny(operations: str = "*", **leaves: str) -> Rule:
    return rule("deny", operations, **leaves)


def rule_list(group: str, *rules: Rule) -> dict[str, object]:
    named = [{"name": number, **rule} for number, rule in enumerate(rules)]
    return {"name": group, "group": group, "rule": named}


def denied() -> AbstractContextManager[object]:
    return pytest.raises(Refused, match=r"^access-denied")
