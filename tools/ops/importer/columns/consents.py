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


def validate(exported: Any) -> dict[str, dict[str, str]]:
    consents = {}
    for name, consent in valid_details(exported or {}, "consents").items():
        has_all_fields = isinstance(consent, dict) and consent.keys() == {"version", "at"}
        if not (
            has_all_fields and re.fullmatch(r"\w+", name) and isinstance(consent["version"], str)
        ):
            raise InvalidRequest(FORMAT_ERROR)
        try:
            at = datetime.fromisoformat(consent["at"])
            when = timestamp((at if at.tzinfo else at.replace(tzinfo=UTC)).timestamp())
        except (OverflowError, TypeError, ValueError):
            raise InvalidRequest(FORMAT_ERROR) from None
        consents[name] = {"version": consent["version"], "at": str(when)}
    return consents
