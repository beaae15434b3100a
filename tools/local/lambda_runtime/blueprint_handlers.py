"""Entering a blueprint's function as Lambda does: at its own module, with no app.py imported.

The blueprint has then never been registered, so it has no app, no log and no middleware.
"""

import sys
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from chalice.app import Blueprint, EventSourceHandler

Handler = Callable[[Any, Any], Any]

_alone: ContextVar[bool] = ContextVar("alone", default=False)


class _SometimesRegistered(Blueprint):
    """Its routes may be serving in other threads meanwhile."""

    def __getattribute__(self, name: str) -> Any:
        if name == "_current_app" and _alone.get():
            return None
        return super().__getattribute__(name)


def handler_of(app: Any, function: str) -> Handler:
    handler: Handler = app.handler_map[function]
    declared = [*app.event_sources, *app.pure_lambda_functions]
    path = next((one.handler_string for one in declared if one.name == function), "app.")
    module = path.rpartition(".")[0]
    if module == "app" or not isinstance(handler, EventSourceHandler):
        return handler
    for value in vars(sys.modules.get(module, object)).values():
        if type(value) is Blueprint:
            value.__class__ = _SometimesRegistered
    bare = EventSourceHandler(handler.func, handler.event_class)

    def enter(event: Any, context: Any) -> Any:
        token = _alone.set(True)
        try:
            return bare(event, context)
        finally:
            _alone.reset(token)

    return enter
