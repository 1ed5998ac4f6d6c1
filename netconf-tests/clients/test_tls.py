"""NETCONF over TLS (RFC 7589), with ncclient and OpenSSL."""

import socket
import ssl
import stat

import pytest
from ncclient import manager

from clients.certificates import Certificate, openssl
from lab import SEGUE, wait_until
from lab import config as c
from lab.wait import DEADLINE
from netconf.session import Refused, Session, users

ADDRESS = "127.0.0.1", 6513
TLS = "--tls", "127.0.0.1:6513"


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Certificate.authority(tmp_path_factory.mktemp("tls"), "authority")


@pytest.fixture(scope="module")
def agent(module_lab, authority):
    return module_lab.segue("agent", *TLS, "--tls-client-ca", authority.file)


@pytest.fixture
def admin(agent):
    session = Session.local(agent)
    session.replace(users("olga"))
    return session


def connect(agent, client, trusted=None, version=ssl.TLSVersion.TLSv1_3):
    context = ssl.create_default_context(cafile=trusted or agent.state_dir / "tls-cert.pem")
    context.maximum_version = version
    if client:
        context.load_cert_chain(client.file, client.key)
    with agent.entered():
        stream = agent.cleanup.enter_context(socket.create_connection(ADDRESS, DEADLINE))
    return Session(context.wrap_socket(stream, server_hostname="localhost"))


def user_of(admin, session):
    sessions = admin.state(netconf_state={"sessions": {}})
    (entry,) = sessions.xpath(f"//session[session-id={session.id}]")
    assert entry.findtext("transport") == "ncm:netconf-tls"
    return entry.findtext("username")


def maps(*entries):
    lines = (c.xml({"id": n} | entry, "cert-to-name") for n, entry in enumerate(entries))
    content = "".join(f"<cert-to-name>{line}</cert-to-name>" for line in lines)
    return f'<tls xmlns="urn:segue:yang:netconf">{content}</tls>'


def assert_refused(agent, cure, *arguments, **options):
    seen = len(agent.log())
    with pytest.raises((ssl.SSLError, EOFError, ConnectionError)):
        connect(agent, *arguments, **options)
    wait_until(lambda: cure in agent.log()[seen:], f"{cure!r} in the log")


def test_ncclient_over_tls(agent, admin, authority):
    client = authority.issue("admin")
    admin.edit(maps({"fingerprint": client.fingerprint(), "map_type": "common-name"}))
    files = {"certfile": client.file, "keyfile": client.key}
    files["ca_certs"] = agent.state_dir / "tls-cert.pem"
    with agent.entered():
        node = manager.connect_tls(host="127.0.0.1", protocol=ssl.PROTOCOL_TLS_CLIENT, **files)
    node.edit_config(c.document(c.srv6("2001:db8::3")), target="running")
    assert "2001:db8::3" in node.get_config("running").data_xml
    assert node.close_session().ok


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_the_common_name_is_the_user_and_nacm_applies(agent, admin, authority, version):
    session = connect(agent, authority.issue("olga"), version=version)
    assert user_of(admin, session) == "olga"
    # A reply of many records, none of which may wait in a buffer.
    assert len(session.get().xpath("//schemas/schema")) > 20
    with pytest.raises(Refused, match=r"^access-denied"):
        session.edit(maps({"fingerprint": authority.fingerprint(), "map_type": "san-any"}))


@pytest.mark.parametrize(
    ("map_type", "names", "user"),
    [
        ("san-rfc822-name", "DNS:x.example,email:Olga@Example.COM", "Olga@example.com"),
        ("san-dns-name", "email:a@example.com,DNS:NMS.Example", "nms.example"),
        ("san-ip-address", "IP:192.0.2.1", "192.0.2.1"),
        ("san-ip-address", "IP:2001:db8::a", "20010db800000000000000000000000a"),
        ("san-any", "URI:urn:x,DNS:first.example,IP:192.0.2.1", "first.example"),
        ("common-name", "DNS:x.example", "subject"),
    ],
)
def test_each_way_to_map_a_certificate(agent, admin, authority, map_type, names, user):
    admin.edit(users(user), maps({"fingerprint": authority.fingerprint(), "map_type": map_type}))
    assert user_of(admin, connect(agent, authority.issue("subject", names))) == user


def test_entries_are_tried_in_order_and_replace_the_common_name(agent, admin, authority):
    client = authority.issue("robot")
    admin.edit(
        maps(
            {"fingerprint": "04" + ":00" * 32, "map_type": "specified", "name": "admin"},
            {"fingerprint": authority.fingerprint(), "map_type": "san-ip-address"},
            {"fingerprint": client.fingerprint(), "map_type": "specified", "name": "olga"},
            {"fingerprint": client.fingerprint(), "map_type": "specified", "name": "admin"},
        )
    )
    assert user_of(admin, connect(agent, client)) == "olga"
    unmapped = authority.issue("admin")
    assert_refused(agent, f"maps {unmapped.fingerprint().lower()} to a user", unmapped)


def test_removing_entries_lets_nobody_in(agent, admin, authority):
    client = authority.issue("admin")
    admin.edit(maps({"fingerprint": client.fingerprint(), "map_type": "specified", "name": "olga"}))
    admin.edit(maps({}).replace("<cert-to-name>", '<cert-to-name nc:operation="delete">'))
    for revoked in client, authority.issue("olga"):
        assert_refused(agent, "no entry of /tls/cert-to-name", revoked)
    admin.replace(users("admin"))
    assert_refused(agent, "does not make a client admin", client)


def test_a_bad_certificate_is_refused_and_the_log_has_the_cure(agent, admin, authority, tmp_path):
    stranger = Certificate.authority(tmp_path, "stranger")
    assert_refused(agent, "give the client a certificate", None)
    assert_refused(agent, "add the authority that signed", stranger.issue("admin"))
    assert_refused(agent, "renew the client's certificate", authority.issue("admin", days=-1))
    assert_refused(agent, "not be an authority's own", authority)
    odd, signer = authority.issue("odd"), ("-CA", authority.file, "-CAkey", authority.key)
    request = "-req", "-in", odd.file.with_suffix(".csr"), "-copy_extensions", "copy"
    openssl("x509", *request, *signer, "-sha224", "-out", odd.file)
    assert_refused(agent, "sign the client's chain with SHA-256", odd)
    assert_refused(agent, "is no user; add that user", authority.issue("nobody"))
    assert_refused(agent, "have the client trust", authority.issue("admin"), trusted=stranger.file)


def test_the_first_certificate_lasts_and_can_be_replaced(lab, authority):
    agent = lab.segue("agent", *TLS, "--tls-client-ca", authority.file)
    first = (agent.state_dir / "tls-cert.pem").read_text()
    assert stat.S_IMODE((agent.state_dir / "tls-key.pem").stat().st_mode) == 0o600
    agent.restart()
    assert (agent.state_dir / "tls-cert.pem").read_text() == first
    agent.stop()
    own = authority.issue("node", "DNS:localhost")
    agent.start(*agent.arguments, "--tls-cert", own.file, "--tls-key", own.key)
    Session.local(agent).edit(users("olga"))
    connect(agent, authority.issue("olga"), trusted=authority.file).ok("close-session")


def test_a_bad_file_stops_the_start_with_its_cure(lab, authority):
    agent, own = lab.segue(start=False), authority.issue("node")
    trust = "--tls-client-ca", authority.file
    for options, cure in [
        ((), "with --tls-client-ca"),
        (("--tls-client-ca", authority.key), "holds no certificate; --tls-client-ca takes"),
        ((*trust, "--tls-cert", agent.folder / "absent"), "--tls-cert takes"),
        ((*trust, "--tls-cert", own.file), "holds no private key that can be read; --tls-key"),
        ((*trust, "--tls-cert", own.file, "--tls-key", authority.key), "not the key of the cert"),
        ((*trust, "--tls", "[fe80::1]:6513"), "give --tls an address of this host"),
    ]:
        command = SEGUE, "run", "--state-dir", agent.state_dir, *TLS, *options
        refused = agent.run(*command, check=False)
        assert refused.returncode != 0
        assert cure in refused.stderr
