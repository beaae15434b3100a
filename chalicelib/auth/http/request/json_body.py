"""The JSON body of an /auth route. Errors name the field, and never quote its value."""

import json
from collections.abc import Iterable
from typing import Any, TypeVar

from chalice.app import Request

from ...base.errors import InvalidRequest, TooLarge, UnsupportedMediaType

MAX_BYTES = 16 * 1024

_TYPE_NAMES = {str: "a string", bool: "true or false", int: "a whole number", list: "a list"}
T = TypeVar("T", str, bool, int, list[Any])


class JsonBody:
    def __init__(self, request: Request, optional: bool = False) -> None:
        raw = raw_bytes(request)
        self._fields = {} if optional and not raw else _parse(request, raw)

    def text(self, name: str) -> str:
        value = self.optional(name, str)
        if value is None:
            raise InvalidRequest(f"{name} is missing.")
        return value

    def texts(self, name: str) -> list[str]:
        values = self.optional(name, list) or []
        if not all(isinstance(value, str) for value in values):
            raise InvalidRequest(f"{name} must be a list of strings.")
        return values

    def object(self, name: str) -> dict[str, Any] | None:
        value = self._fields.get(name)
        if not isinstance(value, dict | None):
            raise InvalidRequest(f"{name} must be a JSON object.")
        return value

    def has(self, *names: str) -> bool:
        return any(self._fields.get(name) is not None for name in names)

    def unchecked(self, name: str) -> Any:
        """The raw value, for a caller that validates it."""
        return self._fields.get(name)

    def optional(self, name: str, kind: type[T]) -> T | None:
        value = self._fields.get(name)
        if value is None:
            return None
        if type(value) is not kind:
            raise InvalidRequest(f"{name} must be {_TYPE_NAMES[kind]}.")
        if isinstance(value, str) and any("\ud800" <= char <= "\udfff" for char in value):
            raise InvalidRequest(f"{name} holds a lone surrogate, which is not text.")
        return value


def join_field_names(fields: Iterable[str]) -> str:
    """For an error message: "a, b and c"."""
    *others, last = fields
    return f"{', '.join(others)} and {last}"


def raw_bytes(request: Request) -> bytes:
    try:
        raw = request.raw_body
        raw = raw.encode() if isinstance(raw, str) else raw
    except ValueError:
        raise InvalidRequest("The body is not UTF-8.") from None
    if len(raw) > MAX_BYTES:
        raise TooLarge("The body is larger than 16 KiB.")
    return raw


def _parse(request: Request, raw: bytes) -> dict[str, Any]:
    media_type = request.headers.get("content-type", "application/json").partition(";")[0]
    if media_type.strip().lower() != "application/json":
        raise UnsupportedMediaType("The Content-Type must be application/json.")
    if not raw:
        raise InvalidRequest("The body is empty. Send a JSON object.")
    text = raw.decode("utf-8-sig", errors="replace")
    # API Gateway has usually replaced invalid bytes already, so only this character reveals them.
    if "\N{REPLACEMENT CHARACTER}" in text:
        raise InvalidRequest("The body is not UTF-8.")
    try:
        fields = json.loads(text)
    except RecursionError:
        raise InvalidRequest("The body is nested too deeply.") from None
    except ValueError:
        raise InvalidRequest("The body is not valid JSON.") from None
    if not isinstance(fields, dict):
        raise InvalidRequest("The body must be a JSON object.")
    return fields
