"""Cold starts and peak memory: each function in a new process, from an unpacked zip."""

import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, fields
from pathlib import Path
from statistics import median
from typing import Any

from chalicelib.auth.base.settings import Settings

from ..local.events import Event
from ..local.gateway import Gateway
from ..local.system import System
from ..project import ToolError
from .browser import Browser
from .builds import Build

ROUNDS = 15
WARM_INVOCATIONS = 200  # before peak memory is read


@dataclass(frozen=True)
class Invocation:
    result: Any
    seconds: float
    invoking_seconds: float  # the part of that which is not initialisation
    peak_bytes: int


@dataclass(frozen=True)
class ColdStart:
    """Medians, from before the handler is imported to its first answer."""

    seconds: float
    invoking_seconds: float


class Instance:
    """One process that serves one function, with every invocation traced."""

    def __init__(self, process: "subprocess.Popen[str]", daemon: socket.socket) -> None:
        self._process, self._daemon = process, daemon
        self.invocations: list[Invocation] = []

    def invoke(self, event: Event) -> Any:
        trace_id = f"1-{int(time.time()):x}-{secrets.token_hex(12)}"
        header = f"Root={trace_id};Parent={secrets.token_hex(8)};Sampled=1"
        print(json.dumps({"event": event, "trace": header}), file=self._process.stdin, flush=True)
        answer = self._process.stdout and self._process.stdout.readline()
        if not answer:
            raise ToolError("The function's process has ended.")
        self.invocations.append(Invocation(*json.loads(answer)))
        if not event["requestContext"].get("authorizer"):  # then it is the sample's empty route
            self._await_span(trace_id)
        return self.invocations[-1].result

    def _await_span(self, trace_id: str) -> None:
        """Every other invocation that is measured calls DynamoDB, so that span must come."""
        while True:
            try:
                span = json.loads(self._daemon.recv(65536).partition(b"\n")[2])
            except TimeoutError:
                raise ToolError("No DynamoDB span reached the X-Ray daemon's address.") from None
            if (span["trace_id"], span["name"]) == (trace_id, "dynamodb"):
                return


class Lab:
    """The local gateway, with one function at a time moved out into a process of its own."""

    def __init__(self, systems: Sequence[System], variables: Mapping[str, str]) -> None:
        """One for each set of variables that a build has, the default first."""
        self._system, self._systems, self._variables = systems[0], systems, variables

    def _system_of(self, build: Build) -> System:
        settings = Settings.from_env({**self._variables, **build.variables})
        return next(one for one in self._systems if one.services.settings == settings)

    def cold_starts(
        self, cases: Sequence[tuple[Build, str]], act: Callable[[Browser], None], user: int
    ) -> list[ColdStart]:
        """Of each build's named function. They take turns, so that other work on the machine
        slows them alike.
        """
        Browser(self._system.gateway, user).register()
        browsers = [Browser(self._system_of(one).gateway, user, one.dpop) for one, _ in cases]
        for browser in browsers:
            browser.login()
        firsts: list[list[Invocation]] = [[] for _ in cases]
        for _ in range(ROUNDS + 1):
            for case, browser, found in zip(cases, browsers, firsts, strict=True):
                browser.refresh()
                tab = copy(browser)  # shares the cookies, but keeps its access token to itself
                with self._instance(*case) as (tab.gateway, instance):
                    act(tab)
                found.append(instance.invocations[0])
        # The first round only fills the operating system's file cache.
        return [
            ColdStart(*(median(getattr(i, part.name) for i in timed) for part in fields(ColdStart)))
            for _first, *timed in firsts
        ]

    def peak_bytes(self, build: Build, user: int) -> dict[str, int]:
        browser = Browser(self._system.gateway, user)
        with self._instance(build, "api_handler") as (browser.gateway, api):
            browser.register()
            browser.login()
            for _ in range(WARM_INVOCATIONS):
                browser.refresh()
            browser.logout()
            browser.login()
        with self._instance(build, "authorizer") as (browser.gateway, authorizer):
            for _ in range(WARM_INVOCATIONS):
                browser.request()
        return {
            "authorizer": authorizer.invocations[-1].peak_bytes,
            "api_handler": api.invocations[-1].peak_bytes,
        }

    @contextmanager
    def _instance(self, build: Build, function: str) -> Iterator[tuple[Gateway, Instance]]:
        with socket.socket(type=socket.SOCK_DGRAM) as daemon, tempfile.TemporaryFile("w+") as log:
            daemon.bind(("127.0.0.1", 0))
            daemon.settimeout(5)
            environment = {
                **{name: value for name, value in os.environ.items() if name.startswith("AWS_")},
                **self._variables,
                **build.variables,
                "LAMBDA_TASK_ROOT": str(build.root),
                "AWS_XRAY_DAEMON_ADDRESS": f"127.0.0.1:{daemon.getsockname()[1]}",
            }
            runtime = Path(__file__).with_name("lambda_runtime.py")
            with subprocess.Popen(
                [sys.executable, "-I", "-S", "-B", str(runtime), build.handlers[function]],
                cwd=build.root,
                env=environment,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            ) as process:
                instance = Instance(process, daemon)

                def invoke(name: str, event: Event) -> Any:
                    if name == function:
                        return instance.invoke(event)
                    if function == "authorizer":  # the plain one's verdict would not open ours
                        return {"statusCode": 204}
                    return self._system_of(build).invoke(name, event)

                try:
                    yield Gateway(self._system_of(build).gateway.swagger, invoke), instance
                except ToolError as error:
                    log.seek(0)
                    raise ToolError(f"{error}\nThe log of {function}:\n{log.read()}") from None
