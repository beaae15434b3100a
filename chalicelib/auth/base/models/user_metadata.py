"""Validation of an account's two JSON objects: the user's `details` and the app's `data`."""

import json
from typing import Any

from ..errors import InvalidRequest
from ..i18n.messages import msg

MAX_DETAILS_BYTES = 2048  # as JSON with no spaces, in UTF-8
MAX_DETAILS_DEPTH = 16  # 2 KiB of brackets would overflow the stack of whatever copies them


def valid_details(details: object, name: str = "details") -> dict[str, Any]:
    if not isinstance(details, dict):
        raise InvalidRequest(f"{name} must be a JSON object.")
    level: list[Any] = [details]
    for _ in range(MAX_DETAILS_DEPTH):
        children: list[Any] = []
        for container in level:
            children += container.values() if isinstance(container, dict) else container
        level = [child for child in children if isinstance(child, dict | list)]
    if level:
        raise InvalidRequest(f"{name} is nested more than {MAX_DETAILS_DEPTH} deep.")
    try:
        text = json.dumps(details, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        size = len(text.encode())
    except (TypeError, ValueError):
        raise InvalidRequest(f"{name} holds NaN, Infinity or something that is not text.") from None
    if size > MAX_DETAILS_BYTES:
        raise InvalidRequest(msg(f"error.{name}_too_large"))
    return dict(json.loads(text))
