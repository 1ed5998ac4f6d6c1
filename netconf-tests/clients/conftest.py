"""One agent for each client."""

import pytest

from lab import Lab, Segue


@pytest.fixture(scope="module")
def agent(module_lab: Lab) -> Segue:
    return module_lab.segue()
