"""Speeds up the cold starts of the authorizer and the API function. No response depends on it.

Lambda gives a function a whole core during initialisation, and only a share of one afterwards. So
whatever every first request needs is done during initialisation. docs/performance.md has the
figures.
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
    """Whether Lambda is starting this handler. The mailer and the app's own functions import app.py
    too, but have other IAM roles.
    """
    return os.environ.get("_HANDLER") == handler and "LAMBDA_TASK_ROOT" in os.environ


def begin() -> None:
    """Import our dependencies, before anything else does."""
    if is_starting(API) or is_starting(AUTHORIZER):
        with _gc_paused(), deferred_imports.deferring():
            import_module("..core.services", __name__)
            import_module("..base.tracing", __name__).load()


def finish(services: "Services", handler: str) -> None:
    if not is_starting(handler):
        return
    from ..store import aws

    # Whatever fails here is retried by the first request, which can return a proper error.
    with _gc_paused(), suppress(Exception):
        aws.prepare("dynamodb")
        if services.settings.transport == "dpop":
            import_module("..core.tokens.dpop", __name__)
        if handler == AUTHORIZER:
            services.public_keys.get()
        else:
            services.signing_keys.get().public_keys()


@contextmanager
def _gc_paused() -> Iterator[None]:
    """Nearly all objects made at start-up are kept, so later collections can skip them too."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_on:
            gc.enable()
