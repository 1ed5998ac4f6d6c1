"""The topology of these tests."""

import pytest

from host.line import Line
from lab import Lab


@pytest.fixture
def line(lab: Lab) -> Line:
    return Line(lab)
