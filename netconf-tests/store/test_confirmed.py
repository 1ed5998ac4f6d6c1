"""Undoing a confirmed commit on a host that has changed meanwhile."""

from lab import config as c


def test_a_commit_is_undone_even_if_linux_refuses_the_old_configuration(lab):
    host, agent = lab.host("host"), lab.segue("agent")
    lab.link((host, "east"), (agent, "west"))
    agent.commit(c.interface("west", "2001:db8::1/64"))
    removal = c.document({"interfaces": c.DELETE})
    agent.session.edit_config(target="candidate", config=removal)
    agent.session.commit(confirmed=True)
    agent.ip("link set west mtu 1000")  # too small for IPv6

    agent.session.cancel_commit()
    assert agent.values("interfaces/interface[name='west']/ipv6/address/ip") == ["2001:db8::1"]
    assert agent.values("agent/unapplied/reason")
