"""Debian's Chromium in an agent's namespace, driven over WebDriver."""

import http.client
import json
import os
import re
import shutil
import tempfile
from typing import Any
from urllib.parse import quote

from lab import Namespace, Segue, wait_until

PORT = "127.0.0.1:8443"
SERVE = "--https", PORT
TAB, ENTER = "\ue004", "\ue007"
QUIET = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
]


def program(name: str) -> str:
    found = shutil.which(name)
    assert found, f"{name} is not on PATH; packaging/test-packages.txt has its package"
    return found


class Browser:
    def __init__(self, where: Namespace) -> None:
        self.where = where
        home = where.cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        environment = os.environ | {"HOME": home, "TMPDIR": home}
        where.spawn(program("chromedriver"), "--port=0", env=environment)
        log = where.folder / "chromedriver.log"
        started = re.compile(r"started successfully on port (\d+)")
        self.port = int(wait_until(lambda: started.search(log.read_text()), "chromedriver", 60)[1])
        flags = [*QUIET, f"--user-data-dir={home}/profile"]
        flags += ["--no-sandbox"] if os.geteuid() == 0 else []
        wanted = {
            "acceptInsecureCerts": True,
            "goog:chromeOptions": {"binary": program("chromium"), "args": flags},
            "goog:loggingPrefs": {"browser": "ALL"},
        }
        self.session = ""
        opened = self.call("", capabilities={"alwaysMatch": wanted})
        self.session = f"/{opened['sessionId']}"
        self.resize(1280, 900)

    def call(self, command: str, **arguments: Any) -> Any:
        driver = http.client.HTTPConnection("127.0.0.1", self.port, timeout=100)
        with self.where.entered():
            driver.request("POST", f"/session{self.session}{command}", json.dumps(arguments))
        response = driver.getresponse()
        value = json.load(response)["value"]
        driver.close()
        assert response.status == 200, value
        return value

    def devtools(self, command: str, **parameters: Any) -> Any:
        return self.call("/goog/cdp/execute", cmd=command, params=parameters)

    def open(self, view: str = "", password: str = Segue.password, port: str = PORT) -> None:
        self.call("/url", url=f"https://admin:{quote(password)}@{port}/#{view}")

    def run(self, script: str, *arguments: Any) -> Any:
        return self.call("/execute/sync", script=script, args=arguments)

    def texts(self, selector: str) -> list[str]:
        script = "return [...document.querySelectorAll(arguments[0])].map(it => it.textContent)"
        return list(self.run(script, selector))

    def expect(self, selector: str, *texts: str) -> None:
        """Waits until the elements that match have just these texts."""
        try:
            wait_until(lambda: self.texts(selector) == list(texts), timeout=40)
        except AssertionError:
            shown = self.run("return document.body.innerText")
            found = self.texts(selector)
            raise AssertionError(f"{selector} has {found}, not {texts}, in:\n{shown}") from None

    def type(self, keys: str) -> None:
        presses = [{"type": kind, "value": key} for key in keys for kind in ("keyDown", "keyUp")]
        self.call("/actions", actions=[{"type": "key", "id": "keyboard", "actions": presses}])

    def tab_to(self, text: str) -> None:
        """Presses Tab until an element that starts with this text has the focus."""
        for _ in range(60):
            self.type(TAB)
            if self.run("return document.activeElement.textContent").startswith(text):
                return
        raise AssertionError(f"the keyboard does not reach {text!r}")

    def complaints(self) -> list[str]:
        """What the console has shown since the last call, but for data that is absent."""
        messages = [entry["message"] for entry in self.call("/se/log", type="browser")]
        ours = [it for it in messages if not it.startswith("chrome")]
        return [it for it in ours if not ("/restconf/" in it and "status of 404" in it)]

    def prefer(self, scheme: str) -> None:
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.devtools("Emulation.setEmulatedMedia", features=features)

    def resize(self, width: int, height: int) -> None:
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.devtools("Emulation.setDeviceMetricsOverride", **size)
