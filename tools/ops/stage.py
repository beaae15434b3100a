"""Which deployment a command acts on: a stage on AWS, or a running `make dev`."""

import json
import re
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from http.client import HTTPException
from pathlib import Path

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from chalicelib.auth.app.feature_registry import Services
from chalicelib.auth.base.audit import actor
from chalicelib.auth.base.settings import Settings

from .. import aws_session, dev, project
from ..local import aws
from ..project import ToolError

LOCAL = "local"


@dataclass
class Stage:
    name: str
    variables: dict[str, str]

    @property
    def local(self) -> bool:
        return self.name == LOCAL

    @cached_property
    def settings(self) -> Settings:
        return Settings.from_env(self.variables)

    @cached_property
    def services(self) -> Services:
        """Without the app's hooks, so that a broken app.py cannot delay incident response."""
        return Services(self.settings)

    @cached_property
    def app_services(self) -> Services:
        """With the app's hooks, for commands that create or delete an account."""
        services: Services = project.load_app(self.variables).auth.services
        return services


@contextmanager
def enter(name: str, port: int | None, reason: str = "") -> Iterator[Stage]:
    """No AWS client may exist before this."""
    variables = _join_dev_server(port) if name == LOCAL else project.environment(name)
    if name != LOCAL:
        aws_session.resolve_credentials()
    # Hooks read the stage's variables, as in Lambda. Only the shell chooses the AWS account.
    variables = {key: value for key, value in variables.items() if not key.startswith("AWS_")}
    operator = actor.Actor(actor.OPERATOR, cache(_operator), reason=reason)
    with project.setting(variables), actor.acting_as(operator):
        yield Stage(name, variables)


def _operator() -> str:
    """The operator's identity, for the audit log.

    The call needs no IAM permission. Its timeouts are short, so that it cannot delay an emergency.
    """
    short_timeouts = Config(connect_timeout=3, read_timeout=3, retries={"total_max_attempts": 2})
    try:
        sts = boto3.Session().client("sts", config=short_timeouts)
        return f"operator:{sts.get_caller_identity()['Arn']}"
    except (BotoCoreError, ClientError):
        return "operator:unknown"


def _join_dev_server(port: int | None) -> dict[str, str]:
    records = {path: _read(path) for path in sorted(dev.RUNNING.glob(f"{port or '*'}.json"))}
    running = [path for path, (endpoint, _) in records.items() if _is_our_moto(endpoint)]
    if len(running) > 1:
        ports = ", ".join(path.stem for path in running)
        raise ToolError(f"`make dev` is running on ports {ports}. Choose one with --port.")
    if not running:
        where = f" on port {port}" if port else ""
        stale = "".join(f" {path} is left from one that has stopped." for path in records)
        raise ToolError(f"`make dev` is not running{where}.{stale}")
    endpoint, variables = records[running[0]]
    aws.isolate(endpoint)
    return variables


def _read(path: Path) -> tuple[str, dict[str, str]]:
    try:
        record = json.loads(path.read_text("utf-8"))
        endpoint, variables = str(record["endpoint"]), dict(record["variables"])
    except (KeyError, TypeError, ValueError):
        raise ToolError(f"{path} is damaged. Delete it and restart `make dev`.") from None
    if not re.fullmatch(r"http://127\.0\.0\.1:[0-9]{1,5}", endpoint):
        raise ToolError(f"{path} names an endpoint that is not on loopback. Delete it.")
    return endpoint, variables


def _is_our_moto(endpoint: str) -> bool:
    """Requests a path that only our moto serves, since another program may have the port now."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(endpoint + aws.SENT_MAIL_PATH, timeout=10) as response:
            return isinstance(json.load(response), list)
    except (HTTPException, OSError, OverflowError, ValueError):
        return False
