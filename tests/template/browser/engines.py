"""Chromium, Firefox and WebKit behind one small interface. The last two speak WebDriver."""

import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from urllib.error import HTTPError

from playwright.sync_api import Error

from tests.template.deployment.checkout import need
from tests.template.dev_server import eventually, is_free, spare_port


class ScriptError(Exception):
    pass


class Engine:
    def until(self, expression):
        """Its first true value. The page may navigate meanwhile."""

        def look():
            with suppress(Error, ScriptError):
                return self.run(expression)

        return eventually(look)

    def sees(self, text):
        self.until(f"document.body.innerText.includes({json.dumps(text)})")

    def press(self, label, **fields):
        """Fills the fields of the visible form that has this button, and presses it."""
        self.until(f"""(() => {{
          const button = [...document.querySelectorAll("button")]
            .find((one) => one.checkVisibility() && one.innerText === {json.dumps(label)});
          if (!button) return false;
          for (const [name, value] of Object.entries({json.dumps(fields)}))
            button.form.elements[name].value = value;
          return setTimeout(() => button.click()) && button.innerText;
        }})()""")


class Chromium(Engine):
    def __init__(self, context):
        page = context.new_page()
        self.goto, self.run = page.goto, page.evaluate


class WebDriver(Engine):
    def __init__(self, navigate, execute):
        self.goto, self._execute = lambda url: navigate({"url": url}), execute

    def run(self, expression):
        script = f"return (async () => ({expression}))()"
        return self._execute({"script": script, "args": []})


@contextmanager
def _process(*command, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, start_new_session=True, **quiet | options) as process:
        try:
            yield process
        finally:
            os.killpg(process.pid, signal.SIGTERM)


@contextmanager
def firefox(folder):
    """Through Marionette, its own protocol: Debian has no geckodriver."""
    program, port = shutil.which("firefox-esr") or shutil.which("firefox"), spare_port()
    need(program, "Firefox")
    preferences = {"marionette.port": port, "network.cookie.cookieBehavior": 1}
    preferences |= {"network.dns.disabled": True, "network.proxy.type": 0}  # only loopback is left
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in preferences.items())
    (folder / "user.js").write_text("".join(lines))
    command = program, "--headless", "--marionette", "--no-remote", "--profile", folder
    with ExitStack() as stack:
        stack.enter_context(_process(*command, env=os.environ | {"HOME": str(folder)}))
        link = stack.enter_context(
            eventually(lambda: socket.create_connection(("127.0.0.1", port), 120))
        )
        stream = stack.enter_context(link.makefile("rb"))

        def read():
            digits = itertools.takewhile(bytes.isdigit, iter(lambda: stream.read(1), b""))
            return json.loads(stream.read(int(b"".join(digits))))

        def send(name, parameters):
            packet = json.dumps([0, 1, f"WebDriver:{name}", parameters]).encode()
            link.sendall(b"%d:%s" % (len(packet), packet))
            _, _, error, result = read()
            if error:
                raise ScriptError(error["message"])
            return result.get("value")

        read()
        send("NewSession", {"acceptInsecureCerts": True})
        yield WebDriver(lambda to: send("Navigate", to), lambda what: send("ExecuteScript", what))


@contextmanager
def webkit(folder):
    need(shutil.which("WebKitWebDriver") and shutil.which("Xvfb"), "webkit2gtk-driver and xvfb")
    port, direct = spare_port(), urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def post(path, body):
        try:
            with direct.open(
                f"http://127.0.0.1:{port}{path}", json.dumps(body).encode(), 120
            ) as answer:
                return json.load(answer)["value"]
        except HTTPError as error:
            raise ScriptError(error.read()) from None

    with _process("Xvfb", "-displayfd", "1", "-nolisten", "tcp", stdout=subprocess.PIPE) as screen:
        variables = {"DISPLAY": f":{int(screen.stdout.readline())}", "HOME": str(folder)}
        variables |= {"PATH": os.environ["PATH"], "WEBKIT_DISABLE_COMPOSITING_MODE": "1"}
        with _process("WebKitWebDriver", f"--port={port}", env=variables):
            eventually(lambda: not is_free(port))
            wanted = {"capabilities": {"alwaysMatch": {"acceptInsecureCerts": True}}}
            session = f"/session/{post('/session', wanted)['sessionId']}"
            yield WebDriver(
                lambda to: post(f"{session}/url", to),
                lambda what: post(f"{session}/execute/sync", what),
            )
