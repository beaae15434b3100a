"""An account's consents, as an export has them."""

import re
from datetime import UTC, datetime
from typing import Any

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.models.user_metadata import valid_details
from chalicelib.auth.base.text.timestamps import timestamp

FORMAT_ERROR = (
    """consents must be like '{"terms": {"version": "1", "at": "2026-01-31T09:30:00Z"}}'."""
)


def validate(given: Any) -> dict[str, dict[str, str]]:
    found = {}
    for name, one in valid_details(given or {}, "consents").items():
        is_whole = isinstance(one, dict) and one.keys() == {"version", "at"}
        if not (is_whole and re.fullmatch(r"\w+", name) and isinstance(one["version"], str)):
            raise InvalidRequest(FORMAT_ERROR)
        try:
            at = datetime.fromisoformat(one["at"])
            when = timestamp((at if at.tzinfo else at.replace(tzinfo=UTC)).timestamp())
        except (OverflowError, TypeError, ValueError):
            raise InvalidRequest(FORMAT_ERROR) from None
        found[name] = {"version": one["version"], "at": str(when)}
    return found
