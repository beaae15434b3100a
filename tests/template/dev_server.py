"""`make dev`, running in a copy of the starter."""

import json
import os
import random
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress

import pytest

from tests.template.deployment.checkout import Checkout
from tests.template.reliability.load_balanced_instances import forward

PATIENCE_SECONDS = 120


def eventually(look):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(OSError):
            if found := look():
                return found
        time.sleep(0.1)
    pytest.fail("It never happened.")


def is_free(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0


def spare_port():
    """A free port whose next is free too. It is below those that the system hands out, so no
    outgoing connection can take it before its server has started.
    """
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000, 2)
        with suppress(OSError), listening(port), listening(port + 1):
            return port


def listening(port):
    return socket.create_server(("127.0.0.1", port))


class Dev:
    """It can stand for a `System` to a `Client`."""

    prefix = ""

    def __init__(self, folder):
        self.checkout = Checkout(folder)
        self.folder, self.log = folder, folder / "output"
        self.port = spare_port()
        self.url, self.process, self.gateway = f"http://localhost:{self.port}", None, self

    def start(self, *options, **variables):
        # A shell that is set up for an account must make no difference.
        account = {"AWS_PROFILE": "production", "AWS_CONFIG_FILE": str(self.folder / "config")}
        account["AWS_ENDPOINT_URL_DYNAMODB"] = "http://127.0.0.1:9"
        variables = os.environ | account | {"AUTH_TRANSPORT": "header"} | variables
        command = [sys.executable, "-m", "tools.dev", "--port", str(self.port), *options]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                command, cwd=self.folder, env=variables, stdout=log, stderr=log
            )
        return self

    def says(self, text, times=1):
        def said():
            return self.log.read_text().count(text) >= times

        eventually(lambda: said() or self.process.poll() is not None)
        assert said(), self.log.read_text()

    def edit(self, name, text):
        """Returns when the edit is being served."""
        ready = self.log.read_text().count("Ready on")
        self.checkout.write(name, text)
        self.says("Ready on", ready + 1)

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_SECONDS) == 0

    def has_stopped(self):
        return is_free(self.port)

    def handle(self, request):
        return forward(self.url, request)

    def authctl(self, *arguments):
        return self.checkout.tool("ops", "--stage", "local", *arguments)

    def get(self, path):
        with urllib.request.urlopen(self.url + path, timeout=PATIENCE_SECONDS) as response:
            return json.load(response)
