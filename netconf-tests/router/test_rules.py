"""What YANG cannot express is refused like what it can: with a tag, a path and a cure."""

import re

import pytest
from ncclient.operations import RPCError

from lab import config as c

ENDPOINT = "2001:db8::5"
BOUND = {"color": 1, "endpoint": ENDPOINT}
LONG_KEY = {"authentication": {"key_id": 1, "key": "é" * 11}}
MANY_HOPS = {"next_hop": [{"index": n, "next_hop_address": f"fc00::{n}"} for n in range(129)]}


def locator(**leaves):
    return {"srv6": {"locator": [{"name": "main", **leaves}]}}


def monitored(endpoint=ENDPOINT, **liveness):
    return c.policy(1, endpoint, c.path("p", "list", **liveness))


@pytest.fixture(scope="module")
def agent(module_lab):
    agent = module_lab.segue()
    agent.commit(
        c.interface("east", "2001:db8::3/64"),
        c.srv6("2001:db8::3", "fc00:0:3::/48"),
        c.sid("fc00:0:3:1::", end={}),
        c.segment_list("list", "fc00:0:4:1::"),
        c.route("fc00::/32", via="2001:db8::1"),
        {"bfd": {"peer": {"name": "tail", "address": "2001:db8::1", "my_discriminator": 7}}},
    )
    return agent


SECOND_INSTANCE = c.route("fc00::/32", via="2001:db8::2")
SECOND_INSTANCE["routing"]["control_plane_protocols"]["control_plane_protocol"]["name"] = "other"

CASES = [
    (c.sid("fc00:0:4:1::", end={}), "sid/address", "outside its locator fc00:0:3::/48"),
    (c.sid("fc00:0:3:2::1", end={}), "sid/address", "write fc00:0:3:2::, or raise .* to 80"),
    (c.sid("fc00:0:3:2::", function_length=81, end={}), "sid/function-length", "leaves 80"),
    (c.sid("fc00:0:3:2::", function_length=255, end={}), "sid/function-length", "leaves 80"),
    (
        c.sid("fc00:0:3:2::", function_length=72, end_b6_encaps_relay=BOUND),
        "end-b6-encaps-relay/argument-length",
        "16 bits does not fit: 8 are left",
    ),
    (
        c.sid("fc00:0:3:2::", end={"flavor": ["next-csid", "replace-csid"]}),
        "sid/end",
        "no meaning here; use one of: none, psp",
    ),
    (locator(prefix="fc00:0:9::/48"), "sid/address", "outside its locator fc00:0:9::/48"),
    (locator(block_length=49), "locator/block-length", "longer than the locator"),
    (c.srv6("ff02::1"), "srv6/source-address", "a multicast address"),
    ({"srv6": {"source_address": c.DELETE}}, "srv6/source-address", "required once a SID"),
    (c.steering("fe80::/64", 1, ENDPOINT), "steering/prefix", "never steered"),
    (monitored("192.0.2.1", bfd={}), "candidate-path/bfd", "set peer-address"),
    (monitored(bfd=LONG_KEY), "authentication/key", "more than 20 octets"),
    (monitored(bfd={"my_discriminator": 7}), "bfd/my-discriminator", "another session has"),
    (monitored(bfd={"desired_min_tx_interval": 50}), "bfd/desired-min-tx-interval", "write 50000"),
    (c.interface("east", ipv4={"mtu": 1400}, ipv6={"mtu": 1500}), "ipv6/mtu", "one MTU"),
    (
        c.interface("east", neighbours={"2001:db8::1": "02:00"}),
        "neighbor/link-layer-address",
        "six octets",
    ),
    (c.route("fd00::/8", via="fe80::1"), "route/next-hop", "needs an outgoing-interface"),
    (c.interface("absent", "ff02::1/64"), "address/ip", "needs a unicast address"),
    (c.route("fd00::/8", next_hop_list=MANY_HOPS), "route/next-hop", "at most 128 next hops"),
    (SECOND_INSTANCE, "ipv6/route", "another static instance"),
]


@pytest.mark.parametrize(("edit", "place", "message"), CASES, ids=[case[2] for case in CASES])
def test_a_refusal_names_place_and_cure_and_changes_nothing(agent, edit, place, message):
    before = agent.session.get_config("running").data_xml
    with pytest.raises(RPCError) as refusal:
        agent.commit(edit)

    assert refusal.value.tag == ("data-missing" if "required" in message else "invalid-value")
    assert re.sub(r"\[.*?\]|[\w-]+:", "", refusal.value.path.strip()).endswith(place)
    assert re.search(message, refusal.value.message)
    assert agent.session.get_config("running").data_xml == before


def test_two_sessions_may_swap_discriminators_in_one_commit(agent):
    agent.commit(monitored(bfd={"my_discriminator": 8}))
    agent.commit(
        monitored(bfd={"my_discriminator": 7}),
        {"bfd": {"peer": {"name": "tail", "my_discriminator": 8}}},
    )
    assert agent.value("bfd/state/session[peer='tail']/my-discriminator") == "8"
    assert agent.value("bfd/state/session[color='1']/my-discriminator") == "7"
    agent.commit(
        c.policy(1, ENDPOINT, **c.DELETE),
        {"bfd": {"peer": {"name": "tail", "my_discriminator": 7}}},
    )
    assert agent.values("bfd/state/session/my-discriminator") == ["7"]


def test_a_new_list_leaves_a_running_sessions_discriminator_alone(agent):
    agent.commit(monitored(bfd={"my_discriminator": 9}))
    agent.commit(
        c.segment_list("first", "fc00:0:5:1::"), c.policy(1, ENDPOINT, c.path("p", "first"))
    )
    session = "sr-policy/state/policy/candidate-path/segment-list[name='{}']/bfd-session"
    assert agent.value(session.format("list")) == "9"
    assert agent.value(session.format("first")) not in (None, "9")
    agent.commit(c.policy(1, ENDPOINT, **c.DELETE))
