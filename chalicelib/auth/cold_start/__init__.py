"""Making the two functions that answer requests start quickly. No answer depends on any of this.

Lambda initialises a function on a whole core, and then gives it a share of one. So what every first
request needs is done during initialisation. docs/performance.md has the figures.
"""

import gc
import importlib.util
import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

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
    if is_starting(AUTHORIZER):
        _import_at_first_use("cryptography.x509")  # PyJWT needs it for HMAC keys only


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
            if handler == AUTHORIZER:
                services.public_keys.get()
            else:
                services.signing_keys.get().public_keys()
    finally:
        gc.freeze()
        gc.enable()


def _import_at_first_use(name: str) -> None:
    spec = None if name in sys.modules else importlib.util.find_spec(name)
    if spec and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        parent, _, child = name.rpartition(".")
        setattr(sys.modules[parent], child, module)
