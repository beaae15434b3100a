"""What makes the authorizer and the API function quick. No answer depends on any of it.

Lambda initialises a function on a whole core, and then gives it a share of one. So what every first
request needs is done during initialisation. docs/performance.md has the figures.
"""

import gc
import os
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from . import put_off

if TYPE_CHECKING:
    from ..services import Services

API, AUTHORIZER = "app.app", "chalicelib.auth.handlers.authorizer"


def is_starting(handler: str) -> bool:
    """The mailer and the app's own functions import app.py too, and have other roles."""
    return os.environ.get("_HANDLER") == handler and "LAMBDA_TASK_ROOT" in os.environ


def begin() -> None:
    """Call before the imports that it is for."""
    if is_starting(API) or is_starting(AUTHORIZER):
        gc.disable()  # nearly all that is made now is kept
        put_off.begin()


def finish(services: "Services", handler: str) -> None:
    if not is_starting(handler):
        return
    from .. import tracing
    from ..store import aws

    try:
        # Whatever fails here is tried again by the first request, which can answer for it.
        with suppress(Exception):
            tracing.load()
            aws.prepare("dynamodb")
            if services.settings.transport == "dpop":
                import_module("..dpop", __name__)
            if handler == AUTHORIZER:
                services.public_keys.get()
            else:
                services.signing_keys.get().public_keys()
    finally:
        put_off.end()
        gc.freeze()
        gc.enable()
