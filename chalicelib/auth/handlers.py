"""The Lambda handlers of the authorizer, the mailer and key rotation. The API's is `app.app`.

Only the mailer imports app.py, for the app's email templates. The authorizer runs before every
protected request, so whatever the app imports must not slow its cold start.
"""

import importlib
import os
import time
from functools import cache
from typing import Any

from . import cold_start
from .base import security_log, tracing
from .base.errors import AuthError
from .base.settings import Settings
from .core.services import Services
from .http.authorizer import authorize
from .store.email_outbox import queue_name

Event = dict[str, Any]

# SES has a rate limit per second, and a throttled email waits minutes for its retry. So the bulk
# queue's two mailers send at most 8 a second, and leave the rest of the limit to urgent email.
SECONDS_PER_BULK_MAIL = 0.25


def authorizer(event: Event, context: Any) -> dict[str, Any]:
    return authorize(_services(), event)


def mailer(event: Event, context: Any) -> None:
    services = importlib.import_module("app").auth.services
    started_at = time.monotonic()
    bulk_queue = f":{queue_name(services.settings.namespace)}"
    try:
        send_mail(services, event, context)
    finally:
        if any(job.get("eventSourceARN", "").endswith(bulk_queue) for job in event["Records"]):
            time.sleep(max(0, started_at + SECONDS_PER_BULK_MAIL - time.monotonic()))


def key_rotation(event: Event, context: Any) -> None:
    rotate_keys(_services(), context)


def send_mail(services: Services, event: Event, context: Any) -> None:
    from .core.email.mailer import deliver

    tracing.trace_aws_calls()
    with security_log.request(services.settings.namespace, context.aws_request_id):
        try:
            for record in event["Records"]:
                deliver(services, services.outbox.read(record["body"]))
        except Exception as error:
            security_log.emit_crash("mail_failed", error)
            # Lambda logs what is raised, and an error from a text hook could quote the link.
            raise AuthError("A mail was not sent. SQS will bring it back.") from None


def rotate_keys(services: Services, context: Any) -> None:
    from .core.tokens.key_rotation import maintain

    tracing.trace_aws_calls()
    with security_log.request(services.settings.namespace, context.aws_request_id):
        maintain(services.key_store, id_tokens=services.settings.openid == "on")


@cache
def _services() -> Services:
    return Services(Settings.from_env(os.environ))


if cold_start.is_starting(cold_start.AUTHORIZER):
    cold_start.finish(_services(), cold_start.AUTHORIZER)
