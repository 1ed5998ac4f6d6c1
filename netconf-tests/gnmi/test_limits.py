"""Logins, and clients that ask too much or do too little."""

import socket
import threading
from contextlib import suppress

import grpc
import pytest

from gnmi.client import ADDRESS, SERVE, Gnmi, pb
from gnmi.conftest import MODULES
from gnmi.refusals import refused
from lab import wait_until
from netconf.session import PASSWORD, PASSWORD_HASH

LIMITS = "--max-message-size", "300000", "--max-http-streams", "2", "--http-timeout", "3"


@pytest.fixture(scope="module")
def agent(module_lab):
    return module_lab.segue("agent", *SERVE, *LIMITS, "--yang-dir", MODULES)


def shelves(first, count):
    return {"/shop/shelf": [{"aisle": 1, "label": f"{first + n:01000}"} for n in range(count)]}


def test_every_call_needs_the_password(agent, admin):
    with refused("UNAUTHENTICATED"):
        Gnmi(agent, password="wrong").get("/")
    with refused("UNAUTHENTICATED"):
        admin.stub.Capabilities(pb.CapabilityRequest(), timeout=60)


def test_plain_text_is_told_to_use_tls(agent):
    with agent.entered(), socket.create_connection(ADDRESS, timeout=20) as plain:
        plain.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
        assert b"only TLS" in plain.makefile("rb").read()


def test_what_is_not_gnmi_is_refused(admin):
    with refused("INVALID_ARGUMENT", "Protobuf"):
        admin.channel.unary_unary("/gnmi.gNMI/Get")(b"\xff\xff", **admin.call)
    with refused("UNIMPLEMENTED"):
        admin.channel.unary_unary("/gnoi.system.System/Time")(b"", **admin.call)
    with refused("UNIMPLEMENTED", "union_replace"):
        admin.channel.unary_unary("/gnmi.gNMI/Set")(b"\x32\0", **admin.call)


def test_a_compressed_call_is_told_what_is_accepted(agent):
    login = "username: admin", f"password: {agent.password}"
    headers = *login, "content-type: application/grpc", "grpc-encoding: gzip"
    curl = "curl", "-si", "-XPOST", "--noproxy", "*", "--cacert", agent.state_dir / "tls-cert.pem"
    url = "https://127.0.0.1:9339/gnmi.gNMI/Get"
    answer = agent.run(*curl, *(f"-H{it}" for it in headers), url).stdout.splitlines()
    assert {"grpc-status: 12", "grpc-accept-encoding: identity"} <= set(answer)


def test_requests_and_answers_have_a_size(admin):
    with refused("RESOURCE_EXHAUSTED", "--max-message-size"):
        admin.set(shelves(0, 400))
    admin.set(shelves(0, 200))
    admin.set(shelves(200, 200))
    with refused("RESOURCE_EXHAUSTED", "Subscribe once"):
        admin.get("/shop")
    assert len(admin.subscribe("/shop/shelf/aisle", mode="ONCE").sync()) == 400


def test_a_call_without_a_request_is_ended(admin):
    over = threading.Event()
    silent = admin.stub.Subscribe(iter(over.wait, True), **admin.call)
    with refused("DEADLINE_EXCEEDED", "--http-timeout"):
        next(silent)
    over.set()


def test_a_stream_that_is_not_read_gives_up_its_place_and_holds_up_nobody(agent, admin):
    admin.set(shelves(0, 200))
    reader = admin.subscribe("/shop/name", each={"mode": "ON_CHANGE"})
    reader.sync()
    poller = Gnmi(agent).subscribe("/shop", mode="POLL")
    poller.sync()
    with refused("RESOURCE_EXHAUSTED", "--max-http-streams"):
        admin.subscribe("/shop/name", mode="ONCE").sync()
    for _ in range(200):
        poller.requests.put(pb.SubscribeRequest(poll={}))
    admin.set({"/shop/name": "news"})
    reader.until({"/shop/name": "news"})

    def has_room():
        with suppress(grpc.RpcError):
            return admin.subscribe("/shop/name", mode="ONCE").sync()

    wait_until(has_room, "the slow client to be dropped", timeout=50)


def test_the_agent_stops_while_streams_are_open(lab):
    node = lab.segue("node", *SERVE)
    client = Gnmi(node)
    streams = [client.subscribe("/srv6", mode=mode) for mode in ("STREAM", "POLL")]
    for stream in streams:
        stream.sync()
    assert node.stop() == 0
    assert "panicked" not in node.log()


def silent_calls(lab, clients):
    """A Get by each client, which has its seat and sends no request."""
    over = threading.Event()
    lab.cleanup.callback(over.set)
    return [
        client.channel.stream_unary("/gnmi.gNMI/Get").future(iter(over.wait, True), **client.call)
        for client in clients
    ]


def test_one_user_cannot_take_all_threads(lab):
    node = lab.segue("node", *SERVE, "--http-timeout", "100")
    admin = Gnmi(node)
    admin.set({"/system/authentication/user[name=olga]/password": PASSWORD_HASH})
    first, second = Gnmi(node, "olga", PASSWORD), Gnmi(node, "olga", PASSWORD)
    silent = silent_calls(lab, [first] * 60 + [second] * 41)
    (last,) = wait_until(lambda: [call for call in silent if call.done()], "a refusal")
    with refused("RESOURCE_EXHAUSTED", "100 calls"):
        last.result()
    assert admin.get("/srv6/hop-limit")


@pytest.mark.soak
def test_all_users_together_cannot_take_all_threads(lab):
    node = lab.segue("node", *SERVE, "--http-timeout", "100")
    admin, names = Gnmi(node), "abcde"
    admin.set({f"/system/authentication/user[name={it}]/password": PASSWORD_HASH for it in names})
    clients = [Gnmi(node, name, PASSWORD) for name in names]
    silent = silent_calls(lab, [clients[n % 5] for n in range(401)])
    (last,) = wait_until(lambda: [call for call in silent if call.done()], "a refusal", timeout=50)
    with refused("RESOURCE_EXHAUSTED", "all together 400"):
        last.result()
    assert admin.subscribe("/srv6/hop-limit", mode="ONCE").sync()


def calls_at_once(client, count):
    ask = client.stub.Capabilities.future
    return [ask(pb.CapabilityRequest(), **client.call) for _ in range(count)]


def test_calls_of_one_connection_share_a_check_of_their_password(lab):
    node = lab.segue("node", *SERVE, "--max-unauthenticated", "1")
    kept = Gnmi(node)
    assert all(call.result().gNMI_version for call in calls_at_once(kept, 80))
    with node.entered(), socket.create_connection(("127.0.0.1", node.port), 20) as silent:
        assert silent.recv(4) == b"SSH-"
        with refused("UNAVAILABLE", "--max-unauthenticated"):
            Gnmi(node).get("/srv6/hop-limit")
        assert kept.get("/srv6/hop-limit")


def test_guesses_at_once_are_counted_one_by_one(lab):
    node = lab.segue("node", *SERVE, "--max-login-attempts", "2")
    guesses = calls_at_once(Gnmi(node, password="a guess"), 10)
    wait_until(lambda: "--max-login-attempts" in node.log(), "the connection to be closed")
    assert all(guess.exception() for guess in guesses)
    assert node.log().split("--max-login-attempts")[0].count("login failed") == 2
    assert Gnmi(node).get("/srv6/hop-limit")


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("--max-filter-work", 200),
        ("--max-xpath-nodes", 200),
        ("--max-xpath-size", 10),
        ("--max-subscription-size", 10),
        ("--max-subscriptions", 0),
        ("--max-session-subscriptions", 0),
    ],
)
def test_a_stream_past_a_limit_is_told_the_flag(lab, flag, value):
    node = lab.segue("node", "--no-builtin", *SERVE, "--yang-dir", MODULES, flag, str(value))
    admin = Gnmi(node)
    admin.set({"/shop/shelf": [{"aisle": 1, "label": str(n), "count": 1} for n in range(300)]})
    for mode in "SAMPLE", "ON_CHANGE":
        with refused("RESOURCE_EXHAUSTED", flag):
            admin.subscribe("/shop/shelf/count", each={"mode": mode}).sync()
    assert admin.subscribe("/shop/hours", mode="ONCE").sync() == {"/shop/hours": 8}


def test_the_fixed_limits_of_a_request(lab):
    admin = Gnmi(lab.segue("node", *SERVE))
    empty_updates = b"\x22\0" * 2_000_001
    with refused("RESOURCE_EXHAUSTED", "2000000 fields"):
        admin.channel.unary_unary("/gnmi.gNMI/Set")(empty_updates, **admin.call)
    with refused("RESOURCE_EXHAUSTED", "1048576 bytes"):
        admin.get(*["x" * 8000] * 140)
    with refused("INVALID_ARGUMENT", "64 elements"):
        admin.get("/srv6" * 65)
    assert admin.get("/srv6/hop-limit")


def test_the_operations_of_a_set(lab, tmp_path):
    leaves = "".join(f"leaf a{n} {{ type empty; }}" for n in range(1000))
    module = f"module wide {{ namespace urn:wide; prefix w; container w {{ {leaves} }} }}"
    (tmp_path / "wide.yang").write_text(module)
    admin = Gnmi(lab.segue("node", "--no-builtin", *SERVE, "--yang-dir", tmp_path))
    admin.set({"/w/a0": [None]})
    with refused("RESOURCE_EXHAUSTED", "1000000 operations"):
        admin.set(delete=("/w/*",) * 1001)
    assert admin.get("/w/a0")
