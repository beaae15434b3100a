"""Calling AWS, within a time that fits the functions' time-outs."""

import json
import os
import threading
import time
from collections.abc import Container
from functools import cache, partial
from typing import Any

from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from botocore.loaders import JSONFileLoader, Loader
from botocore.session import Session

from ..base import security_log
from ..base.errors import Unavailable

# botocore would wait minutes. With these a service that does not answer costs 7 s: two attempts of
# 3 s, and up to 1 s between them. A request outlives at most two such failures (a key fetch and a
# notice), so it answers within the time-outs in .chalice/config.json. Only one that cannot even be
# connected to can cost more: each attempt gives each of its addresses a second.
CONFIG = Config(
    connect_timeout=1, read_timeout=2, retries={"mode": "standard", "total_max_attempts": 2}
)
LONGEST_PAUSE_MS = 1000
# SendEmail has no idempotency token, so an attempt that is cut off may have sent a copy, and gets
# longer. A second copy is better than none. Three attempts and their pauses take at most 21 s.
SES_CONFIG = Config(read_timeout=5, retries={"mode": "standard", "total_max_attempts": 3})
# While a function is frozen its connections may be dropped with no word to either end, and only a
# time-out would show it. After this long a new one is the quicker way.
IDLE_SECONDS = 60

SERVICES = ["dynamodb", "secretsmanager", "sesv2", "sqs"]  # all that `call` can reach
SLIM = ".slim.json"  # see deployer/slim_models.py

_making_client = threading.Lock()  # a session is not thread-safe, though its clients are
_last_used: dict[str, float] = {}


class AwsError(Unavailable):
    def __init__(self, service: str, response: dict[str, Any], operation: str = "") -> None:
        super().__init__(f"A service that we depend on ({service}) failed. Try again.")
        self.aws_code: str = response["Error"].get("Code", "")
        self.response = response
        self.action = f"{service}:{operation.title().replace('_', '')}"


def call(service: str, operation: str, expected: Container[str] = (), **params: Any) -> Any:
    """Raises AwsError, and logs it unless its code is `expected`."""
    try:
        with _making_client:
            method = getattr(_without_idle_connections(service), operation)
        return method(**params)
    except ClientError as failure:
        error = AwsError(service, failure.response, operation)
    except BotoCoreError as failure:
        error = AwsError(service, {"Error": {"Code": type(failure).__name__}}, operation)
    # botocore's own message can quote the parameters, so it goes no further.
    if error.aws_code not in expected:
        security_log.emit("aws_error", reason=f"{service} {operation}: {error.aws_code}")
    raise error


def prepare(service: str) -> None:
    """Make its client, which calls nothing."""
    with _making_client:
        _client(service)


def _without_idle_connections(service: str) -> Any:
    client, now = _client(service), time.time()  # a monotonic clock need not count a freeze
    if now - _last_used.get(service, now) > IDLE_SECONDS:
        client.close()  # only its connections: the next call makes a new one
    _last_used[service] = now
    return client


@cache
def _client(service: str) -> Any:
    config = CONFIG.merge(SES_CONFIG) if service == "sesv2" else CONFIG
    client = _session().create_client(service, config=config)
    name = client.meta.service_model.service_id.hyphenize()
    client.meta.events.register_first(f"needs-retry.{name}", partial(_reconnect, client))
    if service != "sesv2":  # a mail that gave up would wait minutes for SQS to bring it back
        client.meta.events.register_first(f"needs-retry.{name}", _unless_told_to_wait_long)
    return client


def _reconnect(client: Any, caught_exception: Exception | None, **_: Any) -> None:
    """What killed one kept connection has most likely killed the rest of the pool."""
    if caught_exception:
        client.close()


def _unless_told_to_wait_long(response: Any, **_: Any) -> bool | None:
    """botocore would wait up to 6 s when a service asks it to. False has it give up instead."""
    asked = response[0].headers.get("x-amz-retry-after", "") if response else ""
    return False if asked.isdecimal() and int(asked) > LONGEST_PAUSE_MS else None


@cache
def _session() -> Any:
    # Not boto3's: importing that brings in its S3 transfer code, at every cold start.
    session = Session()
    # Only there: an operator's profile may need other services, such as STS, to get credentials.
    if "LAMBDA_TASK_ROOT" in os.environ:
        session.register_component("data_loader", _KnownServices(file_loader=_SlimFiles()))
    return session


class _KnownServices(Loader):  # type: ignore[misc]
    """botocore's own loader checks a service's name by searching some 400 directories, twice."""

    def list_available_services(self, type_name: str) -> list[str]:
        return SERVICES


class _SlimFiles(JSONFileLoader):  # type: ignore[misc]
    def load_file(self, file_path: str) -> Any:
        try:
            with open(file_path + SLIM, "rb") as slim:
                return json.load(slim)
        except FileNotFoundError:
            return super().load_file(file_path)
