"""Instances as real processes, behind something that hands each request to any one of them."""

import http.client
import os
import random
import subprocess
import sys
from contextlib import closing, suppress
from urllib.parse import urlsplit

from tools import project
from tools.local.events import HttpResponse
from tools.local.server import Server


def forward(url, request):
    with closing(http.client.HTTPConnection("127.0.0.1", urlsplit(url).port, timeout=300)) as link:
        link.request(request.method, request.target, request.body, dict(request.headers))
        response = link.getresponse()
        headers = [pair for pair in response.getheaders() if pair[0] != "Content-Length"]
        return HttpResponse(response.status, headers, response.read())


class Fleet:
    """Stands in for a `System` to a `Client`. A request that gets no answer goes to another."""

    prefix = ""

    def __init__(self, moto, variables):
        self.gateway, self._moto = self, moto
        # The instances' AWS calls pass through here, so one can be killed at an exact point.
        self._relay = Server(self._call_aws).start()
        self._variables = variables | {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self._relay.server_port}"
        }
        self._random = random.Random(0)
        self._processes, self._killed = [], []
        self._serving = self._doom = None
        self.urls = {}  # by process, for those that requests are sent to
        self.served, self.unanswered = [], 0

    def add(self, count):
        command = [sys.executable, "-m", f"{__package__}.instance"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        for _ in range(count):
            self._processes.append(
                subprocess.Popen(
                    command, cwd=project.ROOT, env=os.environ | self._variables, **pipes
                )
            )
        for process in self._processes[-count:]:
            self.urls[process] = process.stdout.readline().strip()
            assert self.urls[process].startswith("http://"), "an instance did not start"

    def handle(self, request):
        self._serving = self._random.choice(list(self.urls))
        if self._serving not in self._killed:  # its port may be someone else's by now
            with suppress(ConnectionError):
                response = forward(self.urls[self._serving], request)
                self.served.append(self._serving)
                return response
        assert self._serving in self._killed, "an instance failed by itself"
        del self.urls[self._serving]
        self.unanswered += 1
        return self.handle(request)

    def kill_last_used(self):
        self._killed.append(self._serving)
        self._killed[-1].kill()

    def kill_at(self, operation, *, landed):
        """Kill whoever next makes this call, just before or just after it takes effect."""
        self._doom = operation, landed

    def stop(self):
        for process in self._processes:
            process.kill()
            process.communicate()
        self._relay.stop()

    def _call_aws(self, request):
        operation = (request.header("x-amz-target") or "").rpartition(".")[2]
        if self._doom is None or self._doom[0] != operation:
            return forward(self._moto.endpoint, request)
        (_, landed), self._doom = self._doom, None
        if landed:
            forward(self._moto.endpoint, request)
        self.kill_last_used()
        return HttpResponse(500, [], b"")
