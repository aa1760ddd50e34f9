"""The system's own Firefox, driven by its Marionette protocol. Playwright can drive only a build of its own."""

import json
import shutil
import socket
from contextlib import contextmanager

from mric_infra.ports import PortClaims
from tests.support.servers import PATIENCE_S, unavailable, wait_for
from tests.system.gateway.dashboard.peers import serving

NAMES = ("firefox-esr", "firefox")
QUIET = {
    **dict.fromkeys(("app.update.enabled", "app.normandy.enabled", "extensions.update.enabled"), False),
    **dict.fromkeys(("network.captive-portal-service.enabled", "network.connectivity-service.enabled"), False),
    **dict.fromkeys(("toolkit.telemetry.enabled", "datareporting.policy.dataSubmissionEnabled"), False),
    **dict.fromkeys(("browser.safebrowsing.malware.enabled", "browser.safebrowsing.phishing.enabled"), False),
    **dict.fromkeys(("dom.push.connection.enabled", "browser.region.update.enabled"), False),
    "network.dns.disabled": True,  # the tests name only 127.0.0.1
}


class Firefox:
    """Each message is its length, a colon and JSON. An element is named by XPath, and is waited for."""

    def __init__(self, stream):
        self._stream = stream
        self._receive()
        self.ask("NewSession", acceptInsecureCerts=True, timeouts={"implicit": PATIENCE_S * 1000})

    def _receive(self):
        length = b"".join(iter(lambda: self._stream.read(1).strip(b":"), b""))
        return json.loads(self._stream.read(int(length)))

    def ask(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%b" % (len(message), message))
        self._stream.flush()
        *_, error, answer = self._receive()
        assert error is None, error["message"]
        return (answer or {}).get("value")

    def evaluate(self, expression):
        return self.ask("ExecuteScript", script=f"return {expression}", args=[])

    def find(self, path):
        (element,) = self.ask("FindElement", using="xpath", value=path).values()
        return element

    def click(self, text):
        self.ask("ElementClick", id=self.find(f'//button[normalize-space()="{text}"][not(ancestor::*[@hidden])]'))

    def type(self, path, text):
        self.ask("ElementSendKeys", id=self.find(path), text=text)

    def visit(self, place):
        """Goes to another page of the dashboard, and waits until every card is drawn."""
        self.find("//nav")
        self.evaluate(f'document.querySelector("h1").remove(), location.hash = {json.dumps("#/" + place)}')
        wait_for(lambda: self.evaluate('!!document.querySelector("main:has(h1):not(:has([aria-busy=true]))")'), place)


@contextmanager
def firefox(folder):
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if program is None:
        unavailable("Firefox is not on PATH. `make test` installs it where there is apt.")
    with PortClaims() as claims:
        settings = QUIET | {"marionette.port": (port := claims.claim())}
        (folder / "user.js").write_text("".join(f"user_pref({json.dumps(pair)[1:-1]});\n" for pair in settings.items()))
        with (
            serving([program, "--headless", "--marionette", "--profile", folder], port, folder / "firefox.log"),
            socket.create_connection(("127.0.0.1", port), 2 * PATIENCE_S) as connection,
            connection.makefile("rwb") as stream,
        ):
            yield Firefox(stream)
