"""A headend with an established session to a scripted neighbour."""

import pytest

from bgp.headend import ADDRESS, Headend, speaker
from bgp.peer import Peer
from lab import Lab


@pytest.fixture
def headend(lab: Lab) -> Headend:
    return Headend(lab)


@pytest.fixture
def peer(headend: Headend) -> Peer:
    headend.agent.commit(speaker(passive=True, send_requests=True))
    return Peer(headend.core, ADDRESS)
