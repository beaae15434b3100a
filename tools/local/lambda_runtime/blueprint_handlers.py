"""Call a blueprint's function as Lambda does: through its own module, without importing app.py.

On Lambda the blueprint is then never registered, so it has no app, no log and no middleware.
"""

import sys
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from chalice.app import Blueprint, EventSourceHandler

Handler = Callable[[Any, Any], Any]

_without_app: ContextVar[bool] = ContextVar("alone", default=False)


class _SometimesRegistered(Blueprint):
    """Looks unregistered only to the calling thread: others may be serving its routes."""

    def __getattribute__(self, name: str) -> Any:
        if name == "_current_app" and _without_app.get():
            return None
        return super().__getattribute__(name)


def handler_of(app: Any, function: str) -> Handler:
    handler: Handler = app.handler_map[function]
    declared = [*app.event_sources, *app.pure_lambda_functions]
    path = next((config.handler_string for config in declared if config.name == function), "app.")
    module = path.rpartition(".")[0]
    if module == "app" or not isinstance(handler, EventSourceHandler):
        return handler
    for value in vars(sys.modules.get(module, object)).values():
        if type(value) is Blueprint:
            value.__class__ = _SometimesRegistered
    without_middleware = EventSourceHandler(handler.func, handler.event_class)

    def enter(event: Any, context: Any) -> Any:
        token = _without_app.set(True)
        try:
            return without_middleware(event, context)
        finally:
            _without_app.reset(token)

    return enter
