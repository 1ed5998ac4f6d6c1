"""The README and the management pages, followed from top to bottom as a reader would.

cli/test_examples.py follows the tutorial.
"""

import functools
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections import deque
from pathlib import Path

import pytest
import yaml
from lxml import etree

from clients.certificates import Certificate
from gnmi.client import connect
from lab import ROOT, SEGUE, config, wait_until
from manual import pages

TOPICS = "access cli gnmi install limits monitoring netconf page restconf state storage telemetry"
PAGES = ["README.md", *(f"docs/{name}.md" for name in [*TOPICS.split(), "tutorial", "validate"])]
HEADEND = "--config", "examples/headend.xml"
RPCS = {"get", "get-data", "commit", "rollback"}

# These build Segue or need systemd, so they cannot run here. Each has what does its work in CI.
RUN_ELSEWHERE = {
    "make run": "netconf-tests/cli/test_demo.py",
    "make test": ".ci/run",
    "make deb": "netconf-tests/cli/test_install.py",
    "sudo apt install ./target/segue_*.deb": "netconf-tests/guest/conftest.py",
    "sudo systemctl enable --now segue": "netconf-tests/guest/test_service.py",
}


class Reader:
    """Takes each block of a page in turn, on one node. The lab's state folder stands for root's."""

    def __init__(self, page, node):
        self.page, self.node = page, node
        self.blocks = deque(pages.blocks(page))
        self.output = ""
        Path("functions").touch()

    def take(self, language):
        block = self.blocks.popleft()
        assert block.language == language, f"{self.page}:{block.line}"
        return block.text.replace("/var/lib/segue", str(self.node.state_dir))

    def follow(self, until=None):
        """Goes on to the end of the page, or up to the block that has this text."""
        while self.blocks and not (until and until in self.blocks[0].text):
            block = self.blocks[0]
            text = self.take(block.language)
            introduction = pages.read(self.page).splitlines()[block.line - 3]
            if file := re.match(r"Save this as `(.*?)`", introduction):
                Path(file[1]).write_text(text)
            elif block.language == "sh":
                self.shell(text)
            elif block.language == "python":
                self.output = self.node.run(sys.executable, "-c", text).stdout
            elif block.language == "xml":
                self.send(text)
            elif block.language == "text":
                assert pages.missing_lines(text, self.output) == [], self.output
            else:
                pytest.fail(f"no test takes the block at {self.page}:{block.line}")
        assert self.blocks or not until, f"{self.page} has no block with {until!r}"

    def shell(self, text, status=0):
        """`segue run` has a terminal of its own. In the other, functions outlive their block."""
        for part in filter(str.strip, re.split(r"(?m)^(segue run\b.*)$", text)):
            if part.startswith("segue run"):
                self.run_agent(shlex.split(part, comments=True))
            else:
                script = f"exec 2>&1; . ./functions\n{part}\ndeclare -f >functions"
                done = self.node.run("bash", "-ec", script, check=False, input="")
                self.output = done.stdout
                assert done.returncode == status, f"{part}\n{self.output}"

    def run_agent(self, command):
        if self.node.process:
            assert self.node.stop() == 0
        seen = len(self.node.log())
        agent = self.node.process = self.node.spawn(*command, log="agent")

        def listening():
            assert agent.poll() is None, self.node.log()[seen:]
            return "listening on" in self.node.log()[seen:]

        wait_until(listening, "the agent to listen", timeout=60)

    def send(self, text):
        element = etree.fromstring(text)
        if etree.QName(element).localname in RPCS:
            self.output = self.node.session.dispatch(element).xml
        else:
            self.node.commit(text)

    def leave_running(self, *command):
        """Starts a program that never ends, and returns a way to wait for lines of its output."""
        process = self.node.spawn(*command, log="watcher")
        output = (self.node.folder / "watcher.log").read_text

        def has(shown):
            assert process.poll() is None, output()
            return not pages.missing_lines(shown, output())

        return lambda shown: wait_until(lambda: has(shown), shown, timeout=60)

    def leave_to_other_tests(self):
        for line in self.take("sh").splitlines():
            command = line.split("#")[0].strip()
            assert (ROOT / RUN_ELSEWHERE[command]).exists()
            if command.startswith("make "):
                assert f"\n{command.removeprefix('make ')}:" in pages.read("Makefile")


@pytest.fixture
def read(lab, monkeypatch):
    """Opens a page in an empty home that has `examples/`. No agent runs yet."""
    node, home = lab.segue(start=False), lab.node_folder("home")
    (home / ".ssh").mkdir()
    (home / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(home)
    for name in list(os.environ):
        if re.fullmatch(r"(?i)\w+_proxy|SSH_AUTH_SOCK|SEGUE_\w+", name):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.setenv("SEGUE_STATE_DIR", str(node.state_dir))
    monkeypatch.setenv("PATH", f"{SEGUE.parent}:{Path(sys.executable).parent}:{os.environ['PATH']}")
    return lambda page: Reader(page, node)


def write_module(path, body):
    file = Path(path)
    file.parent.mkdir(parents=True, exist_ok=True)
    name = file.stem
    file.write_text(f"module {name} {{ namespace urn:{name}; prefix {name};\n{body}\n}}\n")


def write_device_modules(models, imported):
    write_module(f"{imported}/units.yang", "typedef watts { type uint16; }")
    body = "import units { prefix units; } leaf power { type units:watts; }"
    write_module(f"{models}/device.yang", body)


def test_readme(read):
    page = read("README.md")
    page.leave_to_other_tests()
    (page.node.state_dir / "admin-password").unlink()
    Path("target").mkdir()
    Path("target/debug").symlink_to(SEGUE.parent)
    page.follow()
    assert "end-b6-encaps-relay" in page.output
    assert "admin-password" in page.node.log()


def test_install(read):
    page = read("docs/install.md")
    page.leave_to_other_tests()
    page.node.start()
    page.follow(until="completions")
    assert page.node.password in page.output
    page.follow()
    assert Path(".local/share/man/man1/segue-run.1").exists()


def test_cli(read):
    page = read("docs/cli.md")
    page.follow(until="[PE1]")
    assert page.node.values("agent/commit/comment") == ["First policy"]
    page.take("text")  # A drawing of the demo's network.
    page.follow()

    documented = dict(re.findall(r"(?m)^\| `(\w+)` \| (.*) \|$", pages.read(page.page)))
    for topic in "sids", "policies", "interfaces", "routes", "ports", "unapplied", "history":
        row = json.loads(page.node.cli("show", topic, "--json").stdout)[0]
        assert set(row) <= set(re.findall(r"`(.*?)`", documented[topic])), topic


def test_netconf(read, lab):
    page = read("docs/netconf.md")
    page.node.start()
    page.follow(until="<commit>")
    assert "<name>primary</name>" in page.output
    page.node.session.edit_config(config.document({"srv6": {"hop_limit": 9}}), target="candidate")
    page.follow(until="<rollback")
    assert page.node.values("agent/commit/comment") == ["Move colour 100 to the north ring"]
    page.follow(until="--no-builtin")
    assert page.node.values("srv6/hop-limit") == []
    assert page.node.values("sr-policy/policy/color") == ["100"]

    write_device_modules("vendor", "standard")
    shutil.copytree(lab.host_keys, "stand-in")
    page.follow()
    assert (
        "device:power"
        in page.node.cli(
            "apply", "-", "--state-dir", "stand-in", input='{"device:power": 9}'
        ).stdout
    )


def test_restconf(read):
    page = read("docs/restconf.md")
    page.follow(until="streams/")
    wait_for = page.leave_running("bash", "-c", f". ./functions; {page.take('sh')}")
    wait_for(":")
    page.node.commit({"srv6": {"hop_limit": 9}})
    wait_for("netconf-config-change")

    # The second time, the tasks must change nothing.
    (play,) = yaml.safe_load(page.take("yaml"))
    Path("play.yml").write_text(json.dumps([play | {"tasks": play["tasks"] * 2}]))
    Path("inventory").write_text(
        f"[routers]\nlocalhost ansible_user=admin ansible_password='{page.node.password}'"
        f" ansible_python_interpreter={sys.executable}\n"
    )
    played = page.node.run("ansible-playbook", "-i", "inventory", "play.yml", input="", timeout=100)
    assert re.search(r"ok=2 +changed=1 ", played.stdout), played.stdout
    assert page.node.value("srv6/source-address") == "2001:db8::9"
    page.follow()


def test_gnmi(read):
    page = read("docs/gnmi.md")
    page.follow(until="pygnmi")
    wait_for = page.leave_running(sys.executable, "-uc", page.take("python"))
    wait_for(page.take("text"))
    page.follow()

    client = connect(page.node)
    table = pages.read(page.page).split("\n## Paths\n")[1].split("\n## ")[0]
    for path in re.findall(r"`(\S*/\S+)`", table):
        assert client.get(path=[path])["notification"][0]["update"], path


def test_page(read):
    page = read("docs/page.md")
    page.follow()
    (address,) = re.findall(r"`(https://.*?)`", pages.prose(page.page))
    trust = "--cacert", page.node.state_dir / "tls-cert.pem"
    answer = page.node.run("curl", *trust, "-u", f"admin:{page.node.password}", address)
    assert "<title>Segue</title>" in answer.stdout


def test_access(read):
    page = read("docs/access.md")
    page.node.start()
    page.follow(until="--tls")
    olga = page.node.connect(username="olga", password="open sesame")
    assert olga.edit_config(
        config.document(config.segment_list("a", "fc00::1")), target="running"
    ).ok

    authority = Certificate.authority(Path.cwd(), "authority")

    def give_olga_a_certificate(common_name):
        certificate = authority.issue(common_name)
        certificate.key.rename("olga.key")
        certificate.file.rename("olga.pem")

    def sessions_of_olga():
        return len(re.findall(r'session started.* user="olga"', page.node.log()))

    give_olga_a_certificate("olga")
    page.follow(until="connect_tls")
    log_in, before = page.take("python"), sessions_of_olga()
    assert "fc00::1" in page.node.run(sys.executable, "-c", log_in).stdout

    give_olga_a_certificate("no user's name")
    (command,) = pages.inline_commands(page.page, "openssl x509")
    page.shell(command.replace("FILE", str(authority.file)))
    _, fingerprint = page.output.strip().split("=")
    page.send(page.take("xml").replace("FINGERPRINT", fingerprint))
    page.node.run(sys.executable, "-c", log_in)
    assert sessions_of_olga() == before + 2

    (command,) = pages.inline_commands(page.page, "openssl passwd")
    hashed = page.node.run(*command.split(), "-stdin", input="another\n").stdout.strip()
    page.node.commit({"system": {"authentication": {"user": {"name": "olga", "password": hashed}}}})
    assert page.node.connect(username="olga", password="another").connected
    page.follow()


def test_state(read):
    page = read("docs/state.md")
    page.node.start(*HEADEND)
    page.follow()
    assert "<name>lo</name>" in page.output
    assert ":intended" in page.output


def test_telemetry(read, lab):
    page = read("docs/telemetry.md")
    page.node.start(*HEADEND)
    wait_for = page.leave_running(sys.executable, "-uc", page.take("python"))
    wait_for("<push-update ... >down<")
    lab.link((page.node, "east"), (lab.host("core"), "west", "2001:db8:12::2/64"))
    wait_for(page.take("text"))
    page.follow()


def test_monitoring(read):
    page = read("docs/monitoring.md")
    page.follow(until="scrape_configs")
    # Prometheus is not installed, so this asks for what its configuration says.
    (job,) = yaml.safe_load(page.take("yaml"))["scrape_configs"]
    (target,) = job["static_configs"][0]["targets"]
    login = f"{job['basic_auth']['username']}:{page.node.password}"
    scraped = page.node.run("curl", "-fsS", "-u", login, f"http://{target}/metrics").stdout
    page.follow()

    table = pages.read(page.page).split("\n## Metrics\n")[1]
    names = re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\| (`.*?) \|", table)))
    assert sorted(names) == sorted(re.findall(r"# TYPE segue_(\w+)", scraped))


def test_limits(read):
    page = read("docs/limits.md")
    page.follow()
    units = {"": 1, "s": 1, "cs": 1, "KiB": 2**10, "MiB": 2**20}
    rows = re.findall(r"(?m)^\| `(--.*?)` \| ([\d,]+) ?(\w*) \|", pages.read(page.page))
    documented = {flag: int(number.replace(",", "")) * units[unit] for flag, number, unit in rows}
    limits = help_of("run").split("limits:", 1)[1]
    defaults = re.findall(r"(?s)(--[\w-]+) <.*?\[default: (\d+)\]", limits)
    assert documented == {flag: int(number) for flag, number in defaults}


def test_storage(read):
    page = read("docs/storage.md")
    page.node.start(*HEADEND)
    page.follow(until="record = ")
    assert "by-optical" in Path("backup.xml").read_text()
    page.take("text")  # The grammar of a record.
    page.follow()


def test_validate(read):
    page = read("docs/validate.md")
    page.follow(until="segue validate")
    page.shell(page.take("sh"), status=1)

    write_device_modules("release/models", "third_party")
    Path("device.json").write_text('{"device:power": 9}')
    page.follow(until="--compatible-with")
    assert "device.json: valid" in page.output

    rack = "container rack { leaf name { type string { pattern '%s'; } } }"
    write_module("released/site.yang", "revision 2020-01-01;" + rack % "[a-z_]+")
    write_module("site.yang", "revision 2021-01-01; revision 2020-01-01;" + rack % "[a-z]+")
    page.shell(page.take("sh"), status=1)

    page.follow(until="--format json")
    page.shell(page.take("sh"), status=1)
    assert json.loads(page.output) == json.loads(page.take("json"))
    page.follow()


def test_the_benchmarks_that_performance_names_are_those_of_make_bench():
    page, recipe = "docs/performance.md", pages.read("Makefile")
    named = {it.split()[2] for it in pages.inline_commands(page, "python -m")}
    assert named == set(re.findall(r"\$\(BENCHMARK\) (\S+)", recipe))
    named = {tuple(it.split()[3:6:2]) for it in pages.inline_commands(page, "cargo bench")}
    lines = re.findall(r"bench --locked --package (\S+)(.*)", recipe)
    assert named == {(it, b) for it, rest in lines for b in re.findall(r"--bench (\S+)", rest)}


def parse(*arguments):
    """A last `--help` stops the command once all that is before it has been accepted."""
    return subprocess.run([SEGUE, *arguments, "--help"], capture_output=True, text=True)


@functools.cache
def help_of(*command):
    return parse(*command).stdout


def test_commands_in_the_prose_parse():
    samples = {"COMMAND": "run", "ID": "1", "NEIGHBOR": "192.0.2.1"}
    for mistake in ["shew"], ["show", "sid"], ["apply", "--force"], ["rollback", "last"]:
        assert parse(*mistake).returncode == 2
    for command in {command for page in PAGES for command in pages.inline_commands(page)}:
        _, *words = shlex.split(re.sub(r"[][]|\.\.\.", "", command))
        parsed = parse(*(samples.get(word, word) for word in words))
        assert parsed.returncode == 0, f"{command}: {parsed.stderr}"


def test_options_in_the_prose_exist():
    commands = re.findall(r"(?m)^  ([a-z]+)  ", help_of())
    known = set(re.findall(r"--[\w-]+", "".join(help_of(command) for command in commands)))
    of_yangcli = {"--modpath"}
    for page in PAGES:
        assert set(re.findall(r"`(--[\w-]+)", pages.prose(page))) <= known | of_yangcli, page
