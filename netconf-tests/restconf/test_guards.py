"""Logins, limits, and pages of other sites."""

import http.client
import socket
import ssl
import time
from contextlib import suppress

import pytest

from clients.certificates import Certificate
from lab import wait_until
from netconf.session import MODULES, PASSWORD, Session, motto, users
from restconf.client import DATA, JSON, ORIGIN, PORT, SERVE, Restconf, basic, connect, trust

MOTTO = f"{DATA}/campus:motto"
STREAM = "/restconf/streams/NETCONF/json"


def start(lab, *limits):
    return lab.segue("agent", "--no-builtin", "--yang-dir", MODULES, *SERVE, *limits)


def rest_of(stream):
    """All that comes until the server closes the connection."""
    received = b""
    with suppress(ConnectionError, ssl.SSLEOFError):
        while data := stream.recv(1 << 16):
            received += data
    return received


def head(agent, line, *headers):
    lines = f"{line} HTTP/1.1", "Host: a", f"Authorization: {basic('admin', agent.password)}"
    return "\r\n".join([*lines, f"Content-Type: {JSON}", *headers, "", ""]).encode()


def test_nothing_but_discovery_is_answered_without_a_login(agent):
    nobody = Restconf(agent, None)
    for url in "/", "/restconf", DATA, STREAM, "/restconf/yang/campus.yang":
        answer = nobody.ask("GET", url)
        assert answer.refusal == (401, "access-denied")
        assert answer.headers["WWW-Authenticate"].startswith("Basic realm=")
    assert nobody.ask("GET", DATA, authorization="Bearer x").status == 401
    assert nobody.ask("GET", DATA, authorization=basic("admin", "guess")).status == 401
    assert nobody.ask("PUT", MOTTO, {"campus:motto": "x" * 3_000_000}).status == 401


def test_a_changed_or_removed_account_takes_effect_on_a_kept_connection(agent, netconf):
    netconf.edit(users("olga"))
    olga = Restconf(agent, "olga")
    assert olga.ask("GET", "/restconf").status == 200
    assert olga.ask("GET", "/restconf", authorization=basic("admin", PASSWORD)).status == 401
    new = {"system": {"authentication": {"user": {"name": "olga", "password": "$0$new"}}}}
    netconf.edit(new)
    assert olga.ask("GET", "/restconf").status == 401
    olga.login = {"Authorization": basic("olga", "new")}
    assert olga.ask("GET", "/restconf").status == 200
    netconf.replace()
    assert olga.ask("GET", "/restconf").status == 401


def test_a_kept_connection_needs_no_second_check_of_its_password(lab):
    """A check takes the one place for logins, which a silent SSH client then holds."""
    agent = start(lab, "--max-unauthenticated", "1")
    kept = Restconf(agent)
    kept.get("/restconf")
    with agent.entered():
        silent = socket.create_connection(("127.0.0.1", agent.port), 30)
    with silent:
        assert silent.recv(4) == b"SSH-"
        busy = Restconf(agent).ask("GET", "/restconf")
        assert busy.status == 503
        assert "--max-unauthenticated" in busy.error["error-message"]
        kept.get("/restconf")


def test_a_certificate_logs_in_and_a_password_still_does(lab, tmp_path):
    authority = Certificate.authority(tmp_path, "authority")
    agent = start(lab, "--tls-client-ca", authority.file)
    netconf = Session.local(agent)
    netconf.edit(users("olga"))

    def holder(certificate):
        context = trust(agent)
        context.load_cert_chain(certificate.file, certificate.key)
        return Restconf(agent, None, context=context)

    olga = holder(authority.issue("olga"))
    assert olga.ask("GET", "/restconf").status == 200
    assert olga.ask("PUT", MOTTO, {"campus:motto": "x"}).status == 403
    assert holder(authority.issue("admin")).ask("GET", "/restconf").status == 401
    with pytest.raises((ssl.SSLError, ConnectionError)):
        holder(Certificate.authority(tmp_path, "other").issue("olga")).get("/restconf")
    netconf.replace()
    assert olga.ask("GET", "/restconf").status == 401
    Restconf(agent).get("/restconf")


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": "https://other.example"},
        {"origin": "null"},
        {"origin": "https://127.0.0.1:1"},
        {"origin": f"http://127.0.0.1:{PORT}"},
        {"sec_fetch_site": "same-site"},
    ],
)
def test_a_write_from_another_sites_page_is_refused(admin, netconf, headers):
    clear = "/restconf/operations/segue-agent:clear-counters"
    assert admin.ask("POST", clear, **headers).refusal == (403, "access-denied")
    assert admin.ask("DELETE", f"{DATA}/campus:campus", **headers).status == 403
    assert netconf.names() == ["ada", "olga"]
    preflight = admin.ask("OPTIONS", MOTTO, access_control_request_method="PUT", **headers)
    assert "Access-Control-Allow-Origin" not in preflight.headers
    admin.change("POST", clear, origin=ORIGIN, sec_fetch_site="same-origin")


def test_plain_http_is_told_to_use_tls(agent):
    with agent.entered(), socket.create_connection(("127.0.0.1", PORT), 30) as plain:
        plain.sendall(b"GET /restconf HTTP/1.1\r\n\r\n")
        assert rest_of(plain).endswith(b"\r\n\r\nThis port speaks only TLS: use https://.\n")


def test_the_limits_on_size(lab):
    agent = start(lab, "--max-message-size", "2000", "--max-nesting", "4")

    def status(request):
        stream = connect(agent)
        stream.sendall(request)
        return int(rest_of(stream).split()[1])

    assert status(head(agent, f"PUT {MOTTO}", "Content-Length: 99999999999")) == 413
    chunks = b"400\r\n%s\r\n" % (b" " * 0x400) * 2
    assert status(head(agent, f"PUT {MOTTO}", "Transfer-Encoding: chunked") + chunks) == 413
    assert status(head(agent, f"PUT {MOTTO}", "Transfer-Encoding: chunked") + b"zz\r\n") == 400
    assert status(head(agent, "GET /restconf", "Padding: " + "x" * 17_000)) == 431
    assert status(head(agent, "GET /restconf", *["Padding: x"] * 98)) == 431
    assert status(b"\x00\x01 nonsense\r\n\r\n") == 400
    client = Restconf(agent)
    nested = '<campus xmlns="urn:example:campus"><a><a><a><a/></a></a></a></campus>'
    assert client.ask("POST", DATA, nested, accept=JSON).refusal == (413, "too-big")
    # More than the room that all requests share, so each must give its own back.
    for letter in "abcde":
        client.change("PUT", MOTTO, {"campus:motto": letter * 1900})


def test_connections_and_streams_are_counted(lab):
    agent = start(lab, "--max-http-connections", "3", "--max-http-streams", "1")
    listener, second, third = (Restconf(agent) for _ in range(3))
    with pytest.raises((ssl.SSLError, ConnectionError)):
        connect(agent)
    events = listener.events(STREAM)
    assert second.ask("GET", STREAM).refusal == (409, "resource-denied")
    third.change("PUT", MOTTO, {"campus:motto": "x"})
    assert "netconf-config-change" in next(events)
    listener.http.sock.shutdown(socket.SHUT_RDWR)
    wait_until(lambda: second.ask("HEAD", STREAM).status == 200, "the stream's seat")


def test_a_stream_past_its_backlog_is_ended_and_gives_up_its_seat(lab):
    """With no backlog allowed, the first event is one too many."""
    agent = start(lab, "--max-notification-backlog", "0", "--max-http-streams", "1")
    editor, events = Restconf(agent), Restconf(agent).events(STREAM)
    editor.change("PUT", MOTTO, {"campus:motto": "x"})
    with suppress(http.client.IncompleteRead, ConnectionError):
        list(events)
    wait_until(lambda: "--max-notification-backlog" in agent.log(), "the reason")
    wait_until(lambda: editor.ask("HEAD", STREAM).status == 200, "the stream's seat")


def test_a_guesser_is_cut_off(lab):
    agent = start(lab, "--max-login-attempts", "1")
    guesser = connect(agent)
    guess = f"GET /restconf HTTP/1.1\r\nAuthorization: {basic('admin', 'guess')}\r\n\r\n"
    guesser.sendall(guess.encode() + head(agent, "GET /restconf"))
    assert b" 200 " not in rest_of(guesser)
    wait_until(lambda: "--max-login-attempts" in agent.log())


def test_slow_clients_are_cut_off(lab):
    agent = start(lab, "--http-timeout", "1", "--http-idle-timeout", "3")

    def beginning(request):
        stream = connect(agent)
        stream.sendall(request)
        return stream

    idle, in_head = connect(agent), beginning(b"GET /restconf HTTP/1.1\r\nHo")
    put = head(agent, f"PUT {MOTTO}", "Content-Length: 1000") + b"{"
    in_body, trickling = beginning(put), beginning(put)
    with suppress(OSError):
        for _ in range(10):
            time.sleep(0.2)
            trickling.sendall(b" ")
    assert rest_of(idle) == b""
    assert b" 200 " not in rest_of(in_head)
    assert rest_of(in_body).startswith(b"HTTP/1.1 408 ")
    assert b" 20" not in rest_of(trickling)[:12]


def test_a_client_that_never_logs_in_or_never_reads_gives_up_its_seat(lab):
    limits = "--max-http-connections", "1", "--http-timeout", "1", "--login-timeout", "3"
    agent = start(lab, *limits)
    Session.local(agent).edit(motto("x" * 1_000_000))

    def connection():
        with suppress(OSError):
            return connect(agent)

    rest_of(connect(agent))
    deaf = wait_until(connection, "the silent client's seat")
    deaf.sendall(head(agent, f"GET {MOTTO}") * 50)
    wait_until(connection, "the deaf client's seat", timeout=60)


def test_the_agent_stops_with_a_stream_open(lab):
    agent = start(lab)
    Restconf(agent).events(STREAM)
    assert agent.stop() == 0
