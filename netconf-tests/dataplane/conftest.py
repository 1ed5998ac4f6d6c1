import pytest

from dataplane.bench import Bench
from lab import Lab


@pytest.fixture(scope="module")
def bench(module_lab: Lab) -> Bench:
    return Bench(module_lab)
