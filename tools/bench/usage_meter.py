"""Counting the functions' AWS usage. Import this before the first botocore session is made."""

import io
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stdout
from contextvars import Context, ContextVar
from dataclasses import dataclass, field
from typing import Any

from botocore.handlers import BUILTIN_HANDLERS

from .. import stacks
from ..local.events import Event
from ..local.system import System
from . import dynamodb_units


@dataclass
class Usage:
    invocations: Counter[str] = field(default_factory=Counter)  # by function
    calls: list[tuple[str, str]] = field(default_factory=list)  # service and operation
    partition_keys: set[str] = field(default_factory=set)
    bytes_read: int = 0
    read_units: float = 0
    write_units: int = 0
    log_bytes: int = 0

    def operations(self, service: str) -> list[str]:
        return [operation for called, operation in self.calls if called == service]


_usage: ContextVar[Usage | None] = ContextVar("usage", default=None)


class MeteredSystem(System):
    _current_usage: Usage | None = None

    def usage_of(self, action: Callable[[], object]) -> Usage:
        usage = self._current_usage = Usage()
        try:
            with redirect_stdout(io.StringIO()) as log:
                action()
        finally:
            self._current_usage = None
        usage.log_bytes = len(log.getvalue().encode())
        return usage

    def invoke(self, function: str, event: Event) -> Any:
        if self._current_usage:
            self._current_usage.invocations[function] += 1
        token = _usage.set(self._current_usage)
        try:
            return super().invoke(function, event)
        finally:
            _usage.reset(token)


def _before_call(params: dict[str, Any], model: Any, context: dict[str, Any], **_: Any) -> None:
    usage, service = _usage.get(), model.service_model.service_name
    if usage is None:
        return
    usage.calls.append((service, model.name))
    if service == "dynamodb":
        written = [(action, _stored_item(action)) for action in _writes(model.name, params)]
        context["metered"] = usage, params, written


def _after_call(parsed: dict[str, Any], model: Any, context: dict[str, Any], **_: Any) -> None:
    if "metered" not in context:
        return
    usage, params, written = context["metered"]
    for action, before in written:
        usage.partition_keys.add(_key(action)["pk"]["S"])
        usage.write_units += dynamodb_units.write_units(
            before, _stored_item(action), "TransactItems" in params
        )
    if not written:
        items = parsed.get("Items", [parsed.get("Item", {})])
        usage.bytes_read += sum(map(dynamodb_units.item_bytes, items))
        usage.read_units += dynamodb_units.read_units(items, params.get("ConsistentRead", False))
        if model.name == "Query":
            usage.partition_keys.add(params["ExpressionAttributeValues"][":pk"]["S"])
        elif model.name != "Scan":
            usage.partition_keys.add(_key(params)["pk"]["S"])


def _writes(operation: str, params: dict[str, Any]) -> list[dict[str, Any]]:
    if operation == "TransactWriteItems":
        return [action for item in params["TransactItems"] for action in item.values()]
    return [params] if operation in ("PutItem", "UpdateItem", "DeleteItem") else []


def _key(action: dict[str, Any]) -> dict[str, Any]:
    item = action.get("Key") or action["Item"]
    return {"pk": item["pk"], "sk": item["sk"]}


def _stored_item(action: dict[str, Any]) -> Any:
    # In an empty context, since this read is the meter's own and not the function's.
    get_item = stacks.client("dynamodb").get_item
    return Context().run(get_item, TableName=action["TableName"], Key=_key(action)).get("Item", {})


BUILTIN_HANDLERS.append(("before-parameter-build", _before_call))
BUILTIN_HANDLERS.append(("after-call", _after_call))
