"""The security log: one JSON line per event, on standard output.

To keep secrets out and prevent log injection (OWASP Logging Cheat Sheet), callers pass only ids and
fixed reasons, never what a client sent. An event named in METRICS is also counted, in CloudWatch's
embedded metric format, which costs no AWS call.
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
    """Add these fields to every event that is logged inside the block."""
    token = _request.set({"deployment": deployment, "request_id": request_id, "ip": ip})
    try:
        yield
    finally:
        _request.reset(token)


def set_ip(ip: str) -> None:
    """Correct the logged IP address, once the request is known to come through a trusted proxy."""
    _request.get()["ip"] = ip


def emit(
    event: str,
    *,
    user: str | None = None,
    session: str | None = None,
    reason: str | None = None,
    **fields: object,
) -> None:
    line: dict[str, object] = {"event": event, "user": user, "session": session, "reason": reason}
    line |= _request.get({"request_id": None})
    line |= fields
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
    """Log an exception's type and stack. Its message may quote a secret, so that is left out."""
    frames = traceback.extract_tb(error.__traceback__)
    stack = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
    emit(event, user=user, reason=type(error).__name__, stack=stack)
