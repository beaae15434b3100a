"""Calling AWS through botocore, with timeouts and retries that fit the Lambda timeouts."""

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

# botocore's defaults would wait minutes. With these settings, a service that does not answer costs
# 7 s: two attempts of 3 s, and up to 1 s between them. A request continues after at most two such
# failures (a key fetch and an alert), so it finishes within the timeouts in .chalice/config.json.
# Only a service that accepts no connection can cost more, because each attempt gives each of its IP
# addresses one second.
CONFIG = Config(
    connect_timeout=1, read_timeout=2, retries={"mode": "standard", "total_max_attempts": 2}
)
LONGEST_PAUSE_MS = 1000
# SendEmail has no idempotency token, so an attempt that times out may still have sent the email. It
# therefore gets longer. A duplicate is better than no email. Three attempts and their pauses take
# at most 21 s.
SES_CONFIG = Config(read_timeout=5, retries={"mode": "standard", "total_max_attempts": 3})
# While Lambda freezes a function, its connections may be dropped silently, and only a timeout would
# reveal that. After this much idle time, opening a new connection is quicker.
IDLE_SECONDS = 60

SERVICES = ["dynamodb", "secretsmanager", "sesv2", "sqs"]  # all that `call` can reach
SLIM = ".slim.json"  # see deployer/slim_botocore_models.py

_client_lock = threading.Lock()  # a session is not thread-safe, though its clients are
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
        with _client_lock:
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
    """Create the service's client ahead of time. This makes no network call."""
    with _client_lock:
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
    if service != "sesv2":  # an email that gave up would wait minutes for SQS to redeliver it
        client.meta.events.register_first(f"needs-retry.{name}", _skip_slow_retry)
    return client


def _reconnect(client: Any, caught_exception: Exception | None, **_: Any) -> None:
    """Whatever broke one pooled connection has most likely broken the others."""
    if caught_exception:
        client.close()


def _skip_slow_retry(response: Any, **_: Any) -> bool | None:
    """botocore would wait up to 6 s if a service asks for that. False makes it give up instead."""
    retry_after_ms = response[0].headers.get("x-amz-retry-after", "") if response else ""
    return False if retry_after_ms.isdecimal() and int(retry_after_ms) > LONGEST_PAUSE_MS else None


@cache
def _session() -> Any:
    # Not boto3's: importing that brings in its S3 transfer code, at every cold start.
    session = Session()
    # Only on Lambda: an operator's profile may need other services, such as STS, for credentials.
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
