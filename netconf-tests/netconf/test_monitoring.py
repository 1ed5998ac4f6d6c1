"""Monitoring and `<get-schema>` (RFC 6022), and the YANG library (RFC 8525)."""

import subprocess
import sys
from urllib.parse import parse_qs

import pytest

from lab import ROOT
from lab import config as c
from netconf.session import MODULES, Refused, Session, outline, subtree

LIBRARY = f'xmlns="{c.IETF}ietf-yang-library"'


def get_schema(session, **leaves):
    namespace = c.NAMESPACES["/netconf-state"]
    request = f'<get-schema xmlns="{namespace}">{c.xml(leaves)}</get-schema>'
    return session.call(request).findtext("data")


def pyang(*arguments):
    command = sys.executable, "-c", "import pyang.scripts.pyang_tool as p; p.run()", *arguments
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_pyang_compiles_every_schema_and_ours_pass_its_lint(admin, tmp_path):
    files = []
    for schema in admin.state(netconf_state={"schemas": {}}).iter("schema"):
        name, version = schema.findtext("identifier"), schema.findtext("version")
        files.append(tmp_path / f"{name}@{version}.yang")
        files[-1].write_text(get_schema(admin, identifier=name, version=version, format="yang"))
    compiled = pyang("--path", tmp_path, "-Wnone", *files)
    assert (compiled.returncode, compiled.stderr) == (0, "")

    ours = sorted(ROOT.glob("yang/modules/*.yang"))
    assert {file.stem for file in ours} <= {file.stem.split("@")[0] for file in files}
    linted = pyang("--path", f"{tmp_path}:{ours[0].parent}", "--lint", *ours)
    assert [line for line in linted.stderr.splitlines() if "segue-" in line.split(":")[0]] == []


def test_get_schema(admin):
    assert get_schema(admin, identifier="campus") == (MODULES / "campus.yang").read_text()
    for leaves in {"identifier": "no"}, {"version": "1999-01-01"}, {"format": "xsd"}:
        with pytest.raises(Refused, match=r"^invalid-value"):
            get_schema(admin, **{"identifier": "campus"} | leaves)


def test_the_library_agrees_with_the_hello(admin):
    data = admin.get(subtree(f"<yang-library {LIBRARY}/><modules-state {LIBRARY}/>"))
    queries = {uri.split("?")[0]: parse_qs(uri.partition("?")[2]) for uri in admin.capabilities}
    announced = queries["urn:ietf:params:netconf:capability:yang-library:1.1"]
    assert announced["content-id"] == data.xpath("yang-library/content-id/text()")
    assert announced["content-id"] == data.xpath("modules-state/module-set-id/text()")
    assert announced["revision"] == ["2019-01-04"]

    [system] = data.xpath("yang-library/module-set/module[name='ietf-system']")
    query = queries[system.findtext("namespace")]
    assert query["features"] == [",".join(system.xpath("feature/text()"))]
    assert query["deviations"] == system.xpath("deviation/text()") != []
    assert data.xpath("yang-library/module-set/module[name='campus']/revision/text()")
    stores = {name.split(":")[1] for name in data.xpath("yang-library/datastore/name/text()")}
    assert stores == {"running", "candidate", "intended", "operational"}


def test_the_content_id_follows_the_modules(admin, lab):
    def content_id(session):
        return next(uri for uri in session.capabilities if "content-id" in uri)

    assert content_id(admin) != content_id(Session.local(lab.segue()))


def test_sessions_locks_and_counters(admin, connect):
    remote = connect("admin")
    remote.lock("candidate")
    for request in "<reboot/>", "<get>":
        with pytest.raises(Refused):
            remote.call(request)
    state = admin.state(netconf_state={}).find("netconf-state")
    assert sorted(state.xpath("capabilities/capability/text()")) == sorted(admin.capabilities)
    assert state.xpath("//datastore[name='candidate']//locked-by-session/text()") == [remote.id]
    assert not state.xpath("//datastore[name='running']/locks")
    local, ssh = state.iterfind("sessions/session")
    assert local.findtext("transport").endswith(":unix-socket")
    assert "netconf-ssh username=admin source-host=127.0.0.1" in outline(ssh)
    assert "in-rpcs=2 in-bad-rpcs=1 out-rpc-errors=2 out-notifications=0" in outline(ssh)


def test_system_state(admin):
    data = admin.get(subtree(f'<system-state xmlns="{c.IETF}ietf-system"/>'))
    assert data.findtext(".//os-name") == "Linux"
    assert data.findtext(".//boot-datetime") < data.findtext(".//current-datetime")
