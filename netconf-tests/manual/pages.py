"""Reads the examples out of the manual's pages, so that tests run what a reader sees."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from lab import ROOT

FENCED = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```$")
CODE_SPAN = re.compile(r"`([^`]+)`")


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    line: int
    """Of the opening fence, counted from 1."""


def read(page: str) -> str:
    """A page is named by its path in the repository, such as `docs/cli.md`."""
    return (ROOT / page).read_text()


def blocks(page: str) -> Iterator[Block]:
    source = read(page)
    for found in FENCED.finditer(source):
        line = source.count("\n", 0, found.start()) + 1
        yield Block(found[1], textwrap.dedent(found[2]), line)


def prose(page: str) -> str:
    """The page without its fenced blocks."""
    return FENCED.sub("", read(page))


def inline_commands(page: str, start: str = "segue") -> Iterator[str]:
    """Each command in the prose and the tables that has these first words, on one line."""
    for span in CODE_SPAN.findall(prose(page)):
        command = " ".join(span.replace(r"\|", "|").split())
        if command.startswith(f"{start} "):
            yield command


def missing_lines(shown: str, output: str) -> list[str]:
    """The lines that a page shows and the output lacks. `...` is anything, and spacing is free."""

    def pattern(line: str) -> str:
        return " *".join(".*" if word == "..." else re.escape(word) for word in line.split())

    return [line for line in shown.splitlines() if not re.search(pattern(line), output)]
