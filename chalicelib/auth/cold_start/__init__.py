"""What makes the authorizer and the API function quick. No answer depends on any of it.

Lambda initialises a function on a whole core, and then gives it a share of one. So what every first
request needs is done during initialisation. docs/performance.md has the figures.
"""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING

from . import deferred_imports

if TYPE_CHECKING:
    from ..core.services import Services

API, AUTHORIZER = "app.app", "chalicelib.auth.handlers.authorizer"


def is_starting(handler: str) -> bool:
    """The mailer and the app's own functions import app.py too, and have other roles."""
    return os.environ.get("_HANDLER") == handler and "LAMBDA_TASK_ROOT" in os.environ


def begin() -> None:
    """Import our packages, before anything else can."""
    if is_starting(API) or is_starting(AUTHORIZER):
        with _collecting_no_garbage(), deferred_imports.deferring():
            import_module("..core.services", __name__)
            import_module("..base.tracing", __name__).load()


def finish(services: "Services", handler: str) -> None:
    if not is_starting(handler):
        return
    from ..store import aws

    # Whatever fails here is tried again by the first request, which can answer for it.
    with _collecting_no_garbage(), suppress(Exception):
        aws.prepare("dynamodb")
        if services.settings.transport == "dpop":
            import_module("..core.tokens.dpop", __name__)
        if handler == AUTHORIZER:
            services.public_keys.get()
        else:
            services.signing_keys.get().public_keys()


@contextmanager
def _collecting_no_garbage() -> Iterator[None]:
    """Nearly all that a start makes is kept, so later collections need not look at it either."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_on:
            gc.enable()
