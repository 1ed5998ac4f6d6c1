"""ncclient and scrapli_netconf, unchanged."""

import pytest
from lxml import etree
from ncclient.operations import RPCError
from scrapli_netconf.driver import NetconfDriver

from lab import config as c

POLICIES = "urn:segue:yang:sr-policy"
FILTER = c.xml({"sr_policy": {}})


def tunnel(color):
    return c.document(c.srv6("2001:db8::3"), c.tunnel(color, "2001:db8::5", "fc00::1"))


def test_ncclient(agent):
    session, listener = agent.connect(), agent.connect()
    listener.create_subscription()
    with session.locked("candidate"):
        # As it is often written: no namespace on <config>.
        bare = tunnel(1).replace(f' xmlns="{c.BASE}"', "")
        session.edit_config(bare, target="candidate", test_option="test-then-set")
        session.validate("candidate")
        session.commit(confirmed=True, timeout="60", persist="token")
        session.commit(persist_id="token")
    assert "netconf-confirmed-commit" in "".join(
        listener.take_notification(timeout=20).notification_xml for _ in range(2)
    )

    select = "xpath", ({"p": POLICIES}, "/p:sr-policy/p:policy[p:color=1]")
    data = session.get_config("running", filter=select, with_defaults="report-all").data
    assert data.findtext(".//{*}preference") == "100"
    assert session.get(("subtree", FILTER)).data.findtext(".//{*}oper-status")
    assert session.get_schema("segue-srv6").data.startswith("module segue-srv6")
    with pytest.raises(RPCError) as refusal:
        session.edit_config(tunnel(0), target="running", error_option="rollback-on-error")
    assert (refusal.value.tag, refusal.value.type) == ("invalid-value", "application")

    session.copy_config(source="running", target="candidate")
    session.kill_session(listener.session_id)
    assert session.close_session().ok


@pytest.mark.parametrize(("transport", "version"), [("system", "1.1"), ("paramiko", "1.0")])
def test_scrapli(agent, transport, version):
    color = 100 + len(transport)
    driver = NetconfDriver(
        host="127.0.0.1",
        port=agent.port,
        auth_username="admin",
        auth_password=agent.password,
        auth_strict_key=False,
        transport=transport,
        preferred_netconf_version=version,
        timeout_ops=60,
        strip_namespaces=True,
    )
    with agent.entered(), driver:
        replies = [
            driver.lock("candidate"),
            driver.edit_config(tunnel(color), "candidate"),
            driver.validate("candidate"),
            driver.commit(),
            driver.unlock("candidate"),
            driver.get(FILTER),
            driver.get_config("running"),
        ]
        assert [reply.failed for reply in replies] == [False] * 7
        assert f"<color>{color}</color>" in etree.tostring(replies[-1].xml_result).decode()
        assert driver.edit_config(tunnel(0), "running").failed
