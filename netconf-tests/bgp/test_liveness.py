"""The BFD and S-BFD Parameters sub-TLVs start, retune and stop real sessions."""

import pytest
from scapy.contrib.bfd import BFD
from scapy.layers.inet import UDP

from bgp import gobgp
from bgp import messages as m
from bgp.headend import (
    ADDRESS,
    COLOR,
    CONFIGURED_SID,
    ENDPOINT,
    ROUTER_ID,
    SOURCE,
    Headend,
    segments,
    speaker,
)
from lab import config as c
from lab import wait_until

SID = "fc00:0:4:d6::"


@pytest.fixture
def headend(lab):
    """Its core is the policy's endpoint, with a reflector."""
    tail = lab.segue("tail")
    headend = Headend(lab, tail)
    tail.commit(
        c.interface("lo", f"{ENDPOINT}/128"),
        c.interface("west", "2001:db8:2::2/64"),
        c.route(f"{SOURCE}/128", via=ADDRESS),
        c.srv6(ENDPOINT, "fc00:0:4::/48"),
        c.sid(SID, end_dt6={}),
        {"bfd": {"reflector": [{"discriminator": 5}]}},
    )
    tail.wait_for_ports("west")
    return headend


def announce(peer, parameters):
    peer.send(m.announcement(COLOR, ENDPOINT, m.preference(200), parameters, m.segment_list(SID)))


def probe(headend, port, wanted=lambda _: True):
    def control(frame):
        return BFD(bytes(frame[UDP].payload))

    frame = headend.east.expect(lambda f: UDP in f and f[UDP].dport == port and wanted(control(f)))
    assert segments(frame) == [SID]
    return control(frame)


def sessions(headend):
    return headend.agent.values("bfd/state/session/status")


def test_gobgpd_announces_a_monitored_path_and_withdraws_it(headend):
    daemon = gobgp.GoBgp(headend.core, ADDRESS, "192.0.2.1", passive=True)
    headend.agent.commit(speaker())
    content = gobgp.preference(200), gobgp.opaque(m.sbfd(5)), gobgp.segment_list(SID)
    path = gobgp.path(COLOR, ENDPOINT, ROUTER_ID, *content)
    daemon.announce(path)
    headend.wait_for_path()
    assert sessions(headend) == ["up"]
    assert probe(headend, 7784).your_discriminator == 5
    assert segments(headend.send()) == [SID]

    daemon.withdraw(path)
    headend.wait_for_no_path()
    assert sessions(headend) == []
    assert segments(headend.send()) == [CONFIGURED_SID]


def test_classic_bfd_is_started_retuned_and_stopped(headend, peer):
    announce(peer, m.bfd(0x11))
    assert probe(headend, 4784).my_discriminator == 0x11
    assert segments(headend.send()) == [CONFIGURED_SID], "the session is not up yet"

    headend.core.commit(
        {"bfd": {"peer": [{"name": "h", "address": SOURCE, "detect_multiplier": 20}]}}
    )
    headend.wait_for_path()
    announce(peer, m.bfd(0x11, interval=70_000, multiplier=30))
    retuned = probe(headend, 4784, lambda packet: packet.min_tx_interval == 70_000)
    assert (retuned.sta, retuned.detect_mult, retuned.my_discriminator) == (3, 30, 0x11)

    announce(peer, b"")
    wait_until(lambda: not sessions(headend), "the session to stop")
    assert segments(headend.send()) == [SID]


def test_values_that_cannot_be_honoured_are_adjusted_and_shown(headend, peer):
    announce(peer, m.sbfd(6, interval=1, multiplier=0))
    remarks = " ".join(headend.wait_for_path("remark").xpath("remark/text()"))
    assert "raised from 1 to 3300" in remarks
    assert probe(headend, 7784).detect_mult == 3

    announce(peer, m.sbfd(0))
    assert "not monitored" in headend.wait_for_path().findtext("remark")
    assert sessions(headend) == []
    assert "not monitored" in headend.agent.log()
