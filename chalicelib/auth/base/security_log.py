"""The security log: one JSON line per event, on standard output.

Callers pass ids and fixed reasons only, never what a client sent. An event named in METRICS is
also a count in CloudWatch's embedded metric format, which costs no AWS call.
"""

import json
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

METRIC_NAMESPACE = "Auth"
METRICS = {
    "login": "Login",
    "login_failed": "LoginFailed",
    "refresh_reuse": "RefreshReuse",
    "throttled": "Throttled",
    "mail_failed": "MailFailed",
    "mail_dropped": "MailDropped",
    "keys_checked": "KeysChecked",
    "breach_check_failed": "BreachCheckFailed",
}

_request: ContextVar[dict[str, str | None]] = ContextVar("request")


@contextmanager
def request(deployment: str, request_id: str | None, ip: str | None = None) -> Iterator[None]:
    """Stamp every event inside the block."""
    token = _request.set({"deployment": deployment, "request_id": request_id, "ip": ip})
    try:
        yield
    finally:
        _request.reset(token)


def set_ip(ip: str) -> None:
    """For when the client turns out to be behind a proxy that we trust."""
    _request.get()["ip"] = ip


def emit(
    event: str,
    *,
    user: str | None = None,
    session: str | None = None,
    reason: str | None = None,
    **more: object,
) -> None:
    line: dict[str, object] = {"event": event, "user": user, "session": session, "reason": reason}
    line |= _request.get({"request_id": None})
    line |= more
    if event in METRICS and "deployment" in line:
        line[METRICS[event]] = 1
        line["_aws"] = {
            "Timestamp": int(time.time() * 1000),
            "CloudWatchMetrics": [
                {
                    "Namespace": METRIC_NAMESPACE,
                    "Dimensions": [["deployment"]],
                    "Metrics": [{"Name": METRICS[event], "Unit": "Count"}],
                }
            ],
        }
    # Not `logging`: Lambda's handler prefixes each line, and CloudWatch then sees no metric.
    sys.stdout.write(json.dumps(line) + "\n")
    sys.stdout.flush()


def emit_crash(event: str, error: BaseException, user: str | None = None) -> None:
    """Log what was raised and where. Its message may quote a secret, so that is left out."""
    frames = traceback.extract_tb(error.__traceback__)
    stack = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
    emit(event, user=user, reason=type(error).__name__, stack=stack)
