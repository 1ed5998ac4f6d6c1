"""`apply`, `confirm`, `export` and `rollback`."""

import json
from pathlib import Path

import pytest

from lab import ROOT, config, wait_until

HEADEND = ROOT / "examples/headend.xml"


def write(*parts, name="edit.xml"):
    Path(name).write_text(config.document(*parts))
    return name


def hop_limit(value):
    return write({"srv6": {"hop_limit": value}})


def commits(node):
    return [commit["id"] for commit in json.loads(node.cli("show", "history", "--json").stdout)]


def test_apply_shows_the_difference_and_commits_it_once(node):
    node.cli("apply", HEADEND)
    dry = node.cli("apply", hop_limit(17), "--dry-run").stdout
    assert "hop-limit" in dry
    assert "fc00" not in dry
    assert node.value("srv6/hop-limit") is None

    assert node.cli("apply", hop_limit(17)).stdout.splitlines()[:-1] == dry.splitlines()[:-1]
    assert node.value("srv6/hop-limit") == "17"
    assert node.cli("apply", hop_limit(17)).stdout == "Nothing changes.\n"
    assert len(commits(node)) == 2

    node.cli("apply", write({"sr_policy": config.DELETE}))
    assert node.values("sr-policy/policy/color") == []


@pytest.mark.parametrize("options", [[], ["--dry-run"]])
def test_a_bad_file_exits_1_and_changes_nothing(node, options):
    misspelt = node.cli("apply", write({"srv6": {"hop_limt": 5}}), *options, check=False)
    assert misspelt.returncode == 1
    assert "edit.xml:1:" in misspelt.stderr
    assert "hop-limit" in misspelt.stderr

    stray = write(config.srv6("2001:db8::1", "fc00:0:1::/48"), config.sid("fc00:0:2:1::", end={}))
    refused = node.cli("apply", stray, *options, check=False)
    assert refused.returncode == 1
    assert "fc00:0:2:1::" in refused.stderr
    assert commits(node) == []
    assert "srv6" not in node.session.get_config("candidate").data_xml


def test_apply_gives_the_warnings_of_the_rules_for_what_changes(node):
    def steer(*numbers):
        entries = (config.steering(f"10.{n}.0.0/16", 7, "2001:db8::5") for n in numbers)
        return write(config.srv6("2001:db8::1"), *entries)

    for options in ["--dry-run"], []:
        (warning,) = node.cli("apply", steer(0), *options).stderr.splitlines()
        assert warning.startswith("warning: ")
        assert "no policy with color 7" in warning
        assert "10.0.0.0/16" in warning
    assert node.cli("apply", hop_limit(5)).stderr == ""
    *shown, rest = node.cli("apply", steer(*range(13))).stderr.splitlines()
    assert len(shown) == 10
    assert rest.startswith("warning: and 2 more;")


def test_a_warning_that_the_agent_repeats_is_given_once(node):
    told = node.cli("apply", write(config.interface("x" * 16))).stderr
    reason = node.value("agent/unapplied/reason")
    assert told.count(reason) == 1


def test_nobody_is_told_to_create_the_device_of_a_memif_port(lab):
    """Without /dev/net/tun, the worker is late for ever."""
    node, hide = lab.segue(start=False), 'mount -t tmpfs none /dev/net && exec "$@"'
    node.start(wrapper=("unshare", "--mount", "sh", "-c", hide, "sh"))
    memif = f"<memif xmlns='urn:segue:yang:memif'><socket>@{node.name}</socket></memif>"
    text = config.document(config.interface("fast0"), config.interface("slow0"))
    Path("edit.xml").write_text(text.replace("fast0</name>", "fast0</name>" + memif))
    (warning,) = node.cli("apply", "edit.xml").stderr.splitlines()
    assert "slow0 does not exist yet" in warning
    assert node.values("interfaces/interface[oper-status='not-present']/name") == ["fast0", "slow0"]


def test_files_as_people_save_them(node):
    text = config.document({"sr_policy": {"disjoint_group": [{"name": "Zürich <&>"}]}})
    as_json = {"segue-sr-policy:sr-policy": {"disjoint-group": [{"name": "Zürich <&>"}]}}
    node.commit(text)
    for saved in [
        text.encode("utf-16"),
        ("<!-- note -->\r\n" + text).encode("utf-8-sig"),
        ('<?xml version="1.0" encoding="ISO-8859-1"?>' + text).encode("latin-1"),
        json.dumps(as_json).encode(),
    ]:
        Path("saved").write_bytes(saved)
        assert node.cli("apply", "--replace", "saved").stdout == "Nothing changes.\n"


def test_apply_leaves_another_sessions_edits_alone(node):
    node.session.edit_config(target="candidate", config=config.document({"srv6": {"hop_limit": 9}}))
    refused = node.cli("apply", HEADEND, check=False)
    assert refused.returncode == 2
    assert "discard" in refused.stderr
    assert ">9<" in node.session.get_config("candidate").data_xml


def test_a_confirmed_apply_is_kept_cancelled_or_left_to_expire(node):
    assert "segue confirm" in node.cli("apply", hop_limit(1), "--confirm", "600").stdout
    assert "segue confirm" in node.cli("apply", hop_limit(2), check=False).stderr
    node.cli("confirm")
    assert "segue show history" in node.cli("confirm", check=False).stderr

    node.cli("apply", hop_limit(3), "--confirm", "600")
    assert node.value("srv6/hop-limit") == "3"
    node.cli("confirm", "--cancel")
    assert node.value("srv6/hop-limit") == "1"

    node.cli("apply", hop_limit(4), "--confirm", "1")
    wait_until(lambda: node.value("srv6/hop-limit") == "1", "the commit to be undone")


def test_a_confirmed_apply_of_an_unreadable_secret_can_be_undone(node):
    def key(text):
        reflector = {"discriminator": 1, "authentication": {"key_id": 1, "key": text}}
        return {"bfd": {"reflector": [reflector]}}

    rule = {"name": "write", "module_name": "segue-bfd", "access_operations": "update"}
    rules = {"name": "ops", "group": "ops", "rule": rule | {"action": "permit"}}
    node.commit(
        key("old secret"),
        {"system": {"authentication": {"user": {"name": "ops", "password": "$0$password"}}}},
        {"nacm": {"groups": {"group": {"name": "ops", "user_name": "ops"}}, "rule_list": rules}},
    )
    login = "--host", "ops@127.0.0.1", "--accept-new-host-key"
    password = {"SEGUE_PASSWORD": "password"}
    done = node.cli("apply", write(key("new secret")), "--confirm", "600", *login, env=password)
    assert done.stdout.startswith("No difference shows. Committed for 600 s.")
    assert "new secret" in node.cli("export").stdout
    node.cli("confirm", "--cancel", *login, env=password)
    assert "old secret" in node.cli("export").stdout


@pytest.mark.parametrize("form", ["xml", "json"])
def test_export_writes_what_replace_restores_also_from_a_stopped_agent(node, form):
    secret = {"discriminator": 1, "authentication": {"key_id": 1, "key": "hush"}}
    odd = {"disjoint_group": [{"name": " a\t'\"\u009b\u202e\n"}]}
    node.cli("apply", HEADEND)
    assert (
        "hush"
        not in node.cli("apply", write({"bfd": {"reflector": [secret]}, "sr_policy": odd})).stdout
    )
    running = node.session.get_config("running").data_xml
    exported = node.cli("export", "--format", form).stdout
    assert "\u009b" not in exported
    Path("backup").write_text(exported)

    node.cli("apply", "--replace", ROOT / "examples/controller.xml")
    assert node.values("srv6/sid/address") == []
    node.cli("apply", "--replace", "backup")
    assert node.session.get_config("running").data_xml == running
    node.stop()
    assert node.cli("export", "--format", form).stdout == exported


def test_the_agents_own_modules_are_learned_from_it(lab, home):
    module = 'module site { namespace "urn:site"; prefix s; leaf rack { type uint8; } }'
    (home / "site.yang").write_text(module)
    node = lab.segue("segue", "--yang-dir", home)
    assert "rack" in node.cli("apply", write('<rack xmlns="urn:site">7</rack>')).stdout
    assert json.loads(node.cli("export", "--format", "json").stdout) == {"site:rack": 7}


def test_a_large_file_reports_progress(node):
    lists = [config.segment_list(f"{n}" + "x" * 200, "fc00::1")["sr_policy"] for n in range(4000)]
    large = write({"sr_policy": {"segment_list": [part["segment_list"] for part in lists]}})
    assert "Committing" in node.cli("apply", large).stderr
    assert node.cli("apply", hop_limit(5)).stderr == ""


def test_rollback_returns_to_a_commit_of_the_history(node):
    for value in 1, 2:
        node.cli("apply", hop_limit(value))
    node.cli("rollback", str(commits(node)[0]))
    assert node.value("srv6/hop-limit") == "1"
    assert "99" in node.cli("rollback", "99", check=False).stderr
