"""Waiting for conditions, never for fixed times."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

DEADLINE = 20.0
"""Seconds. Only a failing test waits this long."""


def wait_until(condition: Callable[[], T | None], what: str = "", timeout: float = DEADLINE) -> T:
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout} s for {what or 'a condition'}: still {value!r}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value
