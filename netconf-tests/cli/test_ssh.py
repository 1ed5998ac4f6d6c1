"""`--host`: host keys and logging in, against files that OpenSSH's own tools wrote."""

import pytest

from cli.terminal import Terminal
from lab import SEGUE

SHOW = "show", "sids", "--host", "127.0.0.1"
NAME = "[127.0.0.1]:8300"


@pytest.fixture
def known_hosts(home):
    return home / ".ssh/known_hosts"


def show(node, *options, password=True):
    environment = {"SEGUE_PASSWORD": node.password} if password is True else password or {}
    return node.cli(*SHOW, *options, env=environment, check=False, input="")


def scan(node, *options):
    return node.run("ssh-keyscan", "-p8300", *options, "127.0.0.1").stdout


def new_key(node, path, passphrase="", kind="ed25519"):
    node.run("ssh-keygen", "-qN", passphrase, "-t", kind, "-f", path)
    return path.with_suffix(".pub").read_text()


def test_an_unknown_host_is_refused_until_it_is_accepted(node, known_hosts):
    fingerprint = node.run("ssh-keygen", "-lf", node.state_dir / "ssh_host_ed25519_key").stdout
    refused = show(node)
    assert refused.returncode == 2
    assert fingerprint.split()[1] in refused.stderr
    assert "--accept-new-host-key" in refused.stderr
    assert not known_hosts.exists()

    assert show(node, "--accept-new-host-key").stdout == "No SIDs.\n"
    assert known_hosts.read_text() == scan(node, "-ted25519")
    assert show(node).stderr == ""


def test_a_key_of_any_type_is_enough_hashed_or_not(node, known_hosts):
    for options in ["-ted25519", "-H"], ["-tecdsa"], ["-trsa", "-H"]:
        known_hosts.write_text(scan(node, *options))
        assert show(node).stdout == "No SIDs.\n", options


def test_a_changed_or_revoked_key_is_refused_whatever_the_options(node, home, known_hosts):
    for text, message in [
        (f"# old\n{NAME} {new_key(node, home / 'other')}", "has changed"),
        (scan(node, "-ted25519") + "@revoked " + scan(node, "-ted25519"), "is revoked"),
    ]:
        known_hosts.write_text(text)
        refused = show(node, "--accept-new-host-key")
        assert refused.returncode == 2
        assert message in refused.stderr
        assert f"{known_hosts}:2" in refused.stderr
        assert known_hosts.read_text() == text


def test_keys_log_in_and_each_mistake_has_its_cure(lab, home, known_hosts):
    node = lab.segue(start=False)
    keys = home / "authorized_keys"
    keys.write_text(
        new_key(node, home / "good", kind="ecdsa") + new_key(node, home / "locked", "secret")
    )
    new_key(node, home / "stranger")
    node.start("--authorized-keys", keys)
    known_hosts.write_text(scan(node))

    assert show(node, "-i", "good", password=None).returncode == 0
    for options, password, cure in [
        (["-i", "stranger"], None, "--authorized-keys"),
        (["-i", "locked"], None, "ssh-add"),
        (["-i", "good.pub"], None, "without .pub"),
        (["-i", "absent"], None, "cannot read the key absent"),
        ([], None, "SEGUE_PASSWORD"),
        ([], {"SEGUE_PASSWORD": "wrong"}, "admin-password"),
    ]:
        assert cure in show(node, *options, password=password).stderr, options
    (home / "good").rename(home / ".ssh/id_ecdsa")
    assert show(node, password=None).returncode == 0

    terminal = Terminal(node, SEGUE, *SHOW, "-i", "locked")
    terminal.expect("Passphrase of locked:")
    terminal.type("secret\n")
    terminal.expect("No SIDs.")


def test_a_terminal_is_asked_and_the_password_is_not_shown(node):
    terminal = Terminal(node, SEGUE, *SHOW)
    terminal.expect(r"Trust it \(yes/no\)\?")
    terminal.type("yes\n")
    terminal.expect("Password of admin")
    terminal.type(node.password + "\n")
    terminal.expect("No SIDs.")
    assert node.password not in terminal.screen
