"""What a newcomer types, and an operator does by accident."""

from host.edge import datagram
from lab import config as c
from lab import wait_until
from vpn.provider import REMOTE, WAYPOINT


def test_a_vpn_named_as_its_link_gets_a_warning(lab):
    document = c.document(c.interface("red", "10.0.1.1/24"), c.vpn("red", 100, "red"))
    checked = lab.segue(start=False).cli("validate", "-", input=document)
    assert "a kernel with VRFs will refuse this" in checked.stdout + checked.stderr


def test_an_address_in_place_of_a_prefix_gets_the_cure(lab):
    refused = lab.segue(start=False).cli("show", "routes", "--vpn", "red", "10.0.2.2", check=False)
    assert "give a prefix with its length" in refused.stderr


def test_a_tenants_link_that_is_renamed_leads_nowhere(edge):
    def forwarding(name):
        return [edge.node.sysctl(f"{family}/conf/{name}/forwarding") for family in ("ipv4", "ipv6")]

    edge.node.ip("link set red down", "link set red name old", "link set old up")
    wait_until(lambda: forwarding("old") == [0, 0], "its earlier settings")
    status = "agent/worker/port[name='red']/oper-status"
    wait_until(lambda: edge.node.value(status) != "up", "the port to go")
    for address in *REMOTE, "198.51.100.1", "fc00:0:3:1::":
        assert edge.fate("red", datagram(address), to="old") == []

    edge.node.ip("link set old down", "link set old name red")
    for address in REMOTE:
        wait_until(lambda it=address: edge.fate("red", datagram(it)) == [("core", WAYPOINT)])


def test_a_colour_without_a_policy_is_said_to_be_best_effort(lab):
    site = c.site("10.9.0.0/16", "fc00:0:9:100::", 10, "2001:db8::9")
    document = c.document(c.srv6("2001:db8::1"), c.vpn("red", 100, route=[site]))
    checked = lab.segue(start=False).cli("validate", "-", input=document)
    warning = "packets go best effort to the service SID until BGP supplies one"
    assert warning in checked.stdout + checked.stderr


def test_a_flow_without_a_policy_is_said_to_have_no_effect(lab):
    document = c.document(c.srv6("2001:db8::1"), c.flow("voice", 10, "2001:db8::9", dscp=46))
    checked = lab.segue(start=False).cli("validate", "-", input=document)
    assert "this has no effect until BGP supplies one" in checked.stdout + checked.stderr
