"""Past a limit the refusal is clear, and other sessions go on."""

import contextlib
import os
import socket

import paramiko
import pytest

from lab import SEGUE, wait_until
from lab.wait import DEADLINE
from netconf import raw
from netconf.session import MODULES, Refused, Session, motto, people, person, status, subtree, xpath

MEGABYTE = 1 << 20


@pytest.fixture
def limited(lab):
    """Starts an agent with some flags. A bystander's session must outlive the test."""
    bystanders = []

    def start(*flags):
        agent = lab.segue("agent", "--yang-dir", MODULES, *map(str, flags))
        bystanders.append(Session.local(agent))
        return agent

    yield start
    bystanders[0].edit(motto("still here"))


def test_message_size(limited):
    agent = limited("--max-message-size", 10_000)
    for version, start in ("1.0", b" " * 10_010), ("1.1", b"\n#4000000000\n"):
        session = Session.local(agent, version)
        session.send(raw.rpc("<discard-changes/>").ljust(10_000))
        session.reply()
        session.stream.sendall(start)
        with pytest.raises(Refused, match=r"^too-big.*--max-message-size"):
            session.reply()
        session.wait_for_end()


@pytest.mark.parametrize("connect", [Session.local, Session.login])
def test_a_client_can_finish_a_message_that_is_too_big_and_read_why(limited, connect):
    agent = limited("--max-message-size", 10_000)
    session = connect(agent)
    session.stream.sendall(b"\n#4000000000\n")
    wait_until(lambda: "session ended" in agent.log(), "the session's end")
    # More than SSH's window.
    session.stream.sendall(b" " * (3 * MEGABYTE))
    with pytest.raises(Refused, match=r"^too-big.*--max-message-size"):
        session.reply()
    session.wait_for_end()


def test_unanswered_input_of_all_sessions_together(limited):
    agent = limited("--max-message-size", 4 * MEGABYTE)
    for _ in range(4):
        with contextlib.suppress(ConnectionError):
            Session.local(agent, "1.0").stream.sendall(b" " * (4 * MEGABYTE))
    wait_until(lambda: "too many unanswered requests" in agent.log(), "a refusal")


def test_nesting_and_filter_size(limited):
    session = Session.local(limited("--max-nesting", 10, "--max-filter-size", 50))
    session.get(subtree("<a>" * 7 + "</a>" * 7))
    for request in (
        lambda: session.get(subtree("<a>" * 100_000 + "</a>" * 100_000)),
        lambda: session.edit("<a>" * 100_000 + "</a>" * 100_000),
        lambda: session.get(subtree("<a/>" * 51)),
    ):
        with pytest.raises(Refused, match=r"^too-big"):
            request()
    session.edit(people(*(person(str(number)) for number in range(100))))


def test_xpath_work(limited):
    session = Session.local(limited("--max-filter-work", 100_000))
    session.edit(people(*(person(str(number)) for number in range(100))))
    assert len(session.get_config(xpath("//c:person[c:name > 89]")).findall(".//person")) == 10
    with pytest.raises(Refused, match=r"^resource-denied"):
        session.get_config(xpath("//*[//*[//*[//*[. = 'x']]]]"))
    with pytest.raises(Refused, match=r"^resource-denied"):
        session.get_config(xpath("/*" + "|/*" * 100_000))


def test_xpath_size_nesting_and_nodes(limited):
    flags = "--max-xpath-size", 100, "--max-xpath-nesting", 3, "--max-xpath-nodes", 50
    session = Session.local(limited(*flags))
    session.edit(people(*(person(str(number)) for number in range(51))))
    persons = "/c:campus/c:people/c:person"
    for within, past, refusal in (
        ("/*".ljust(100), "/*".ljust(101), "too-big.*--max-xpath-size"),
        ("((/*))", "(((/*)))", "too-big.*--max-xpath-nesting"),
        (f"{persons}[c:name='7']", persons, "resource-denied.*--max-xpath-nodes"),
    ):
        assert len(session.get_config(xpath(within))) == 1
        with pytest.raises(Refused, match=f"^{refusal}"):
            session.get_config(xpath(past))


def test_an_event_filter_that_costs_too_much_is_logged_once(limited):
    agent = limited("--max-xpath-nodes", 50)
    listener, editor = Session.local(agent), Session.local(agent)
    listener.subscribe(xpath("/ncn:netconf-config-change[count(ncn:edit) > 0]"))
    editor.edit(people(person("ada")))
    assert len(listener.event().findall("edit")) == 1
    for first in 100, 200:
        editor.edit(people(*(person(str(first + number)) for number in range(60))))
    editor.edit(motto("small"))
    assert "motto" in listener.event().findtext("edit/target")
    assert wait_until(lambda: agent.log().count("--max-xpath-nodes"), "the reason") == 1


def test_the_deepest_nesting_that_can_be_allowed_fits_the_stack(limited):
    agent = limited("--max-nesting", 1000, "--max-xpath-nesting", 128)
    session = Session.local(agent)
    session.edit(motto("deep"))
    assert len(session.get(subtree("<a>" * 997 + "</a>" * 997))) == 0
    every_operator = "/c:motto[0 or 1 and 0 = 1 < 1 + 1 * /c:motto | "
    assert len(session.get(xpath(every_operator * 127 + "/c:motto" + "]" * 127))) == 1
    for flag, value in ("--max-nesting", "1001"), ("--max-xpath-nesting", "129"):
        command = SEGUE, "run", "--state-dir", agent.state_dir, flag, value
        assert f"{value} is not in 1..=" in agent.run(*command, check=False).stderr


def test_the_attributes_of_an_element(admin):
    many = " ".join(f'a{number}=""' for number in range(257))
    outer, inner = (" ".join(f'xmlns:{it}{n}="urn:{n}"' for n in range(130)) for it in "pq")
    for element, cause in (
        (f"<a {many}/>", "256 attributes"),
        (f'<a xmlns="{"x" * 2049}"/>', "2048 bytes"),
        (f"<a {outer}><b {inner}/></a>", "256 attributes or namespaces"),
    ):
        with pytest.raises(Refused, match=f"^too-big.*{cause}"):
            admin.get(subtree(element))


def test_the_length_of_a_password(admin):
    def user(password):
        return {"system": {"authentication": {"user": {"name": "bo", "password": password}}}}

    with pytest.raises(Refused, match="at most 1024 bytes"):
        admin.edit(user("$0$" + "x" * 1025))
    admin.edit(user("$0$" + "x" * 1024))


def test_the_memory_of_a_regular_expression(admin):
    select = xpath("/c:motto[re-match(., '(a|b)*c?')]")
    admin.edit(motto("ab" * 300_000))
    with pytest.raises(Refused, match=r"re-match.*too costly"):
        admin.get_config(select)
    admin.edit(motto("ab"))
    assert admin.get_config(select).findtext("motto") == "ab"


def test_a_costly_filter_ends_with_its_session(limited):
    agent = limited("--max-filter-work", 10**15)
    admin, session = Session.local(agent), Session.local(agent)
    admin.edit(people(*(person(str(number)) for number in range(100))))
    session.send(raw.rpc(f"<get>{xpath('//*[//*[//*[//*[//*[. = 0.5]]]]]')}</get>"))
    counter = {"sessions": {"session": {"session_id": session.id, "in_rpcs": 1}}}
    wait_until(lambda: len(admin.state(netconf_state=counter)), "the filter to start")
    threads = status(agent, "Threads")
    admin.ok("kill-session", session_id=session.id)
    wait_until(lambda: status(agent, "Threads") < threads, "its thread to end")


def test_sessions(limited):
    agent = limited("--max-sessions", 2)
    first, _ = Session.login(agent), Session.login(agent)
    with pytest.raises(paramiko.ChannelException, match="Resource shortage"):
        Session.login(agent)
    Session.local(agent)
    assert b"--max-sessions" in raw.unix(agent).recv(1000, socket.MSG_WAITALL)
    first.ok("close-session")

    def has_room():
        with contextlib.suppress(paramiko.ChannelException):
            return Session(raw.subsystem(first.stream.get_transport()))

    wait_until(has_room, "a free place")


def test_unauthenticated_connections(limited):
    agent = limited("--max-unauthenticated", 2)
    session = Session.login(agent)
    waiting = [raw.tcp(agent), raw.tcp(agent)]
    assert [stream.recv(8) for stream in waiting] == [b"SSH-2.0-"] * 2
    assert raw.tcp(agent).recv(100).startswith(b"Too many connections")
    wait_until(lambda: "--max-unauthenticated" in agent.log(), "the reason")
    session.ok("discard-changes")
    waiting[0].close()
    wait_until(lambda: raw.tcp(agent).recv(8) == b"SSH-2.0-", "a free place")


def test_the_time_to_log_in_and_to_say_hello(limited):
    agent = limited("--login-timeout", 2)
    silent, mute = raw.tcp(agent), Session.local(agent, version=None)
    assert silent.recv(1000, socket.MSG_WAITALL).startswith(b"SSH-2.0-")
    mute.wait_for_end()
    wait_until(lambda: 'reason="timeout"' in agent.log(), "the reason")


def metrics_client(agent):
    with agent.entered():
        stream = socket.create_connection(("127.0.0.1", 9300), DEADLINE)
    return agent.cleanup.enter_context(stream)


def test_metrics_connections(limited):
    flags = "--max-metrics-connections", 2, "--metrics-timeout", 600
    agent = limited("--metrics", "127.0.0.1:9300", *flags)
    waiting = [metrics_client(agent), metrics_client(agent)]

    def answer(stream):
        stream.sendall(b"GET /metrics HTTP/1.1\r\n\r\n")
        return stream.recv(1000).decode()

    refusal = metrics_client(agent).recv(1000).decode()
    assert refusal.startswith("HTTP/1.1 503")
    assert "--max-metrics-connections" in refusal
    assert answer(waiting[1]).startswith("HTTP/1.1 401")
    wait_until(lambda: "401" in answer(metrics_client(agent)), "a free place")


def test_a_scrape_needs_a_place_among_the_logins(limited):
    agent = limited("--metrics", "127.0.0.1:9300", "--max-unauthenticated", 1)
    curl = "curl", "-si", "--noproxy", "*", "-u", f"admin:{agent.password}"

    def scrape():
        return agent.run(*curl, "http://127.0.0.1:9300/metrics").stdout

    with raw.tcp(agent) as silent:
        assert silent.recv(8) == b"SSH-2.0-"
        refusal = scrape()
    assert refusal.startswith("HTTP/1.1 503")
    assert "--max-unauthenticated" in refusal
    wait_until(lambda: scrape().startswith("HTTP/1.1 200"), "a free place")


def test_the_time_to_ask_for_metrics(limited):
    agent = limited("--metrics", "127.0.0.1:9300", "--metrics-timeout", 1)
    stream = metrics_client(agent)
    stream.sendall(b"GET /metrics HTTP/1.1\r\n")
    assert stream.recv(1000) == b""
    wait_until(lambda: "--metrics-timeout" in agent.log(), "the reason")


def test_login_attempts(limited):
    agent = limited("--max-login-attempts", 2)
    guess = agent.folder / "guess"
    guess.write_text("#!/bin/sh\necho a guess\n")
    guess.chmod(0o700)
    options = (
        "NumberOfPasswordPrompts=9",
        "StrictHostKeyChecking=no",
        f"UserKnownHostsFile={agent.folder}/hosts",
    )
    command = "ssh", "-Fnone", f"-p{agent.port}", *(f"-o{option}" for option in options)
    environment = os.environ | {"SSH_ASKPASS": str(guess), "SSH_ASKPASS_REQUIRE": "force"}
    agent.run(*command, "-oIdentityFile=none", "admin@127.0.0.1", env=environment, check=False)
    assert agent.log().count("login failed") == 2
    assert "--max-login-attempts" in agent.log()
    Session.login(agent)


def test_a_subscriber_that_does_not_read_holds_up_nobody_and_is_cut_off(limited):
    agent = limited("--max-notification-backlog", 20, "--max-replay", 5)
    stuck, editor = Session.local(agent), Session.local(agent)
    stuck.subscribe()
    stuck.lock("candidate")
    editor.subscribe(xpath("/ncn:netconf-config-change"))
    for number in range(120):
        editor.replace(people(person(str(number).ljust(20_000, "."))))
        assert editor.event().tag == "netconf-config-change"
    assert "--max-notification-backlog" in agent.log()
    stuck.wait_for_end()
    wait_until(lambda: not editor.state(netconf_state={"datastores": {}}).xpath("//locks"))


def test_a_large_reply_is_a_snapshot_and_holds_up_nobody(limited):
    agent = limited()
    reader, editor = Session.local(agent), Session.local(agent)
    text = f"<full-name>{'x' * 10_000}</full-name>"
    editor.edit(people(*(person(str(number), text) for number in range(400))))
    reader.send(raw.rpc("<get-config><source><running/></source></get-config>"))
    reader.fill()
    editor.replace()
    assert editor.names() == []
    assert len(reader.reply().findall(".//person")) == 400
