"""Cold starts and peak memory: each function in a new process, from an unpacked zip.

The speed of a shared machine changes from one second to the next, and that changes CPU time too.
So the builds that are compared start at the same moment on one core, where they get the same speed,
and each is charged its CPU time.
"""

import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from chalicelib.auth.base.settings import Settings

from ..local.events import Event
from ..local.gateway import Gateway
from ..local.system import System
from ..project import ToolError
from .browser import Browser
from .builds import Build
from .paired_ratios import Comparison, RatioTarget, compare
from .timed_aws import TimedAws

WARM_INVOCATIONS = 200  # before peak memory is read
WALL_CLOCK_STARTS = 5


@dataclass(frozen=True)
class Case:
    """One function of one build, and the request that starts it."""

    build: Build
    function: str
    send_request: Callable[[Browser], None]
    starts_per_round: int = 1  # more, to keep a quick build running for as long as a slow one


@dataclass(frozen=True)
class ColdStart:
    """CPU time of the function's process, plus the CPU time that moto spent on its calls."""

    init_seconds: float
    invocation_seconds: float

    @property
    def seconds(self) -> float:
        return self.init_seconds + self.invocation_seconds


@dataclass(frozen=True)
class Report:
    """What lambda_runtime.py prints after the initialisation, and after each invocation."""

    result: Any
    cpu_seconds: float
    wall_seconds: float
    peak_bytes: int


class Instance:
    """One process that serves one function, with every invocation traced."""

    def __init__(
        self,
        process: "subprocess.Popen[str]",
        xray_daemon: socket.socket,
        moto_seconds: Callable[[], float],
    ) -> None:
        """Waits until the function has initialised."""
        self._process, self._xray_daemon, self._moto_seconds = process, xray_daemon, moto_seconds
        self.initialisation = self._read_report()
        self._moto_init_seconds = moto_seconds()
        self.invocations: list[Report] = []

    def cold_start(self) -> ColdStart:
        [invocation] = self.invocations
        if not self._moto_seconds():
            raise ToolError("moto's time was not counted, though every cold start fetches keys.")
        moto_invocation_seconds = self._moto_seconds() - self._moto_init_seconds
        return ColdStart(
            init_seconds=self.initialisation.cpu_seconds + self._moto_init_seconds,
            invocation_seconds=invocation.cpu_seconds + moto_invocation_seconds,
        )

    def invoke(self, event: Event) -> Any:
        trace_id = f"1-{int(time.time()):x}-{secrets.token_hex(12)}"
        header = f"Root={trace_id};Parent={secrets.token_hex(8)};Sampled=1"
        print(json.dumps({"event": event, "trace": header}), file=self._process.stdin, flush=True)
        self.invocations.append(self._read_report())
        # Only the sample's empty route has an authorizer's context, and it makes no AWS call.
        if not event["requestContext"].get("authorizer"):
            self._await_span(trace_id)
        return self.invocations[-1].result

    def _read_report(self) -> Report:
        line = self._process.stdout and self._process.stdout.readline()
        if not line:
            raise ToolError("The function's process has ended.")
        return Report(**json.loads(line))

    def _await_span(self, trace_id: str) -> None:
        """Check that tracing was really on, since it is a large part of a cold start."""
        while True:
            try:
                span = json.loads(self._xray_daemon.recv(65536).partition(b"\n")[2])
            except TimeoutError:
                raise ToolError("No DynamoDB span reached the X-Ray daemon's address.") from None
            if (span["trace_id"], span["name"]) == (trace_id, "dynamodb"):
                return


class FunctionRunner:
    """The local gateway, with the function under test moved into a process of its own."""

    def __init__(
        self,
        moto: TimedAws,
        systems: Sequence[System],
        variables: Mapping[str, str],
        users: Iterator[int],
    ) -> None:
        """`systems` has a system for each set of variables that a build uses."""
        self._moto, self._systems, self._variables, self._users = moto, systems, variables, users

    def compare(
        self,
        cases: Mapping[str, Case],
        targets: Sequence[RatioTarget[ColdStart]],
        *,
        min_rounds: int,
        max_rounds: int,
    ) -> Comparison[ColdStart]:
        # A user for each case, since simultaneous refreshes of one account would conflict.
        browsers = {name: self._signed_in_browser(case.build) for name, case in cases.items()}

        def run_case(name: str) -> ColdStart:
            case, browser = cases[name], browsers[name]
            starts = [self._start(case, browser).cold_start() for _ in range(case.starts_per_round)]
            return ColdStart(
                init_seconds=fmean(start.init_seconds for start in starts),
                invocation_seconds=fmean(start.invocation_seconds for start in starts),
            )

        with ThreadPoolExecutor(len(cases), initializer=_pin_thread_to_one_core) as pool:

            def run_round(names: Sequence[str]) -> dict[str, ColdStart]:
                return dict(zip(names, pool.map(run_case, names), strict=True))

            return compare(
                list(cases), run_round, targets, min_rounds=min_rounds, max_rounds=max_rounds
            )

    def wall_seconds(self, case: Case) -> float:
        """The quickest of a few starts, each run alone. Unlike CPU time, this includes waiting."""
        browser = self._signed_in_browser(case.build)
        instances = (self._start(case, browser) for _ in range(WALL_CLOCK_STARTS))
        return min(
            instance.initialisation.wall_seconds + instance.invocations[0].wall_seconds
            for instance in instances
        )

    def peak_bytes(self, build: Build) -> dict[str, int]:
        browser = Browser(self._system_of(build).gateway, next(self._users))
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

    def _system_of(self, build: Build) -> System:
        settings = Settings.from_env({**self._variables, **build.variables})
        return next(system for system in self._systems if system.services.settings == settings)

    def _signed_in_browser(self, build: Build) -> Browser:
        user = next(self._users)
        # Always through the default system, whose app asks for no sign-up fields.
        Browser(self._system_of(Build(build.root)).gateway, user).register()
        browser = Browser(self._system_of(build).gateway, user, dpop=build.dpop)
        browser.login()
        return browser

    def _start(self, case: Case, browser: Browser) -> Instance:
        """Start the function, send it one request, and let its process end."""
        browser.refresh()
        tab = copy(browser)  # shares the cookies, but keeps its access token to itself
        with self._instance(case.build, case.function) as (tab.gateway, instance):
            case.send_request(tab)
        return instance

    @contextmanager
    def _instance(self, build: Build, function: str) -> Iterator[tuple[Gateway, Instance]]:
        system, access_key = self._system_of(build), secrets.token_hex(10)

        def invoke(name: str, event: Event) -> Any:
            if name == function:
                return instance.invoke(event)
            if function == "authorizer":  # our API would refuse the plain authorizer's context
                return {"statusCode": 204}
            return system.invoke(name, event)

        with socket.socket(type=socket.SOCK_DGRAM) as daemon, tempfile.TemporaryFile("w+") as log:
            daemon.bind(("127.0.0.1", 0))
            daemon.settimeout(5)
            environment = {
                **{name: value for name, value in os.environ.items() if name.startswith("AWS_")},
                **self._variables,
                **build.variables,
                "AWS_ACCESS_KEY_ID": access_key,  # tells moto whose calls these are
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
                try:
                    instance = Instance(process, daemon, lambda: self._moto.cpu_seconds[access_key])
                    yield Gateway(system.gateway.swagger, invoke), instance
                except ToolError as error:
                    log.seek(0)
                    raise ToolError(f"{error}\nThe log of {function}:\n{log.read()}") from None


def _pin_thread_to_one_core() -> None:
    """The processes that this thread starts inherit the core. Only Linux can do this."""
    if sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
