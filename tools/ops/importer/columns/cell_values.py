"""How other systems spell flags, times and states.

A refusal names the column but never quotes the value: in a shifted row any cell may be a secret.
"""

import json
import re
import time
from contextlib import suppress
from datetime import UTC, datetime
from itertools import product
from typing import Any

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.settings import DAY

# A spreadsheet saves TRUE and FALSE in its own language.
_TRUE = {"true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"}
_FALSE = {"false", "f", "no", "n", "0", "falsch", "faux", "falso", "onwaar"}

_ACTIVE_STATUSES = {
    "active",
    "activated",
    "enabled",
    "confirmed",
    "verified",
    "approved",
    "normal",
    "ok",
}
COGNITO_STATUSES = {
    "confirmed",
    "unconfirmed",
    "external_provider",
    "force_change_password",
    "reset_required",
}
_ACTIVE_STATUSES |= COGNITO_STATUSES
_DISABLED_STATUSES = {
    "archived",
    "banned",
    "blocked",
    "closed",
    "compromised",
    "deactivated",
    "deleted",
}
_DISABLED_STATUSES |= {
    "disabled",
    "frozen",
    "inactive",
    "locked",
    "removed",
    "suspended",
    "terminated",
}

# Formats accepted besides ISO 8601. 01/02/2024 is ambiguous, so it needs the --dates option.
_DATE_FORMATS = ["%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"]
DATE_ORDERS = {
    "dmy": ["%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y"],
    "mdy": ["%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y"],
}
_TIME_FORMATS = ["", " %H:%M", " %H:%M:%S", " %H:%M:%S%z", " %I:%M %p", " %I:%M:%S %p"]


class NotUnicode(InvalidRequest):
    pass


class UnknownStatus(InvalidRequest):
    """The status may mean that a user is disabled, so the whole import stops."""


def text(value: Any, column: str) -> str:
    if isinstance(value, list | dict):
        raise InvalidRequest(f"{column} must be text.")
    written = "" if value is None else str(value)
    if re.search("[\ud800-\udfff]", written):
        raise NotUnicode(f"{column} is not Unicode. Save the file as UTF-8, or give --encoding.")
    return re.sub("[\ufeff\u200b]", "", written).strip()


def json_object(value: Any, column: str) -> Any:
    """As it is in a JSON file, or from a cell of a CSV one."""
    if isinstance(value, list | dict):
        return value
    try:
        return json.loads(text(value, column) or "{}")
    except (RecursionError, ValueError):
        raise InvalidRequest(f"{column} is not JSON. To leave it, add --ignore {column}.") from None


def flag(value: Any, column: str) -> bool:
    word = text(value, column).lower()
    if word and word not in _TRUE | _FALSE:
        raise InvalidRequest(f"{column} is neither true nor false.")
    return word in _TRUE


def is_flag(word: str) -> bool:
    return word.lower() in _TRUE | _FALSE


def is_disabled_status(status: Any, column: str) -> bool:
    word = text(status, column).lower()
    if not word:
        raise InvalidRequest(f"{column} is empty. Write active or disabled.")
    if word not in _ACTIVE_STATUSES | _DISABLED_STATUSES:
        raise UnknownStatus(f"{column} is not a status that we know, such as active or suspended.")
    return word in _DISABLED_STATUSES


def has_timestamp(value: Any, column: str) -> bool:
    """For a column like deleted_at, where only whether there is a time matters."""
    written = text(value, column)
    if is_flag(written):
        return flag(written, column)
    if written and not re.search(r"\d\W.*\d|\d{5}", written):
        raise InvalidRequest(f"{column} is neither empty nor a time.")
    return bool(re.search("[1-9]", written))  # MySQL's "never" is 0000-00-00


def parse_time(value: Any, column: str, order: str | None = None) -> float | None:
    """ISO 8601, in UTC unless it says otherwise, or seconds or milliseconds since 1970."""
    written = text(value.get("$date") if isinstance(value, dict) else value, column)
    if re.fullmatch("[-0: ]*", written):
        return None
    if written.lower() == "infinity":  # PostgreSQL's
        return float("inf")
    if re.fullmatch(r"([0-9]{9,10}|[0-9]{12,13})(\.[0-9]+)?", written):
        return float(written) / (1000 if float(written) >= 10**11 else 1)
    if date := _date(
        re.sub(r" ?(UTC|GMT)$", "Z", written.upper()), DATE_ORDERS.get(order or "", [])
    ):
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    raise InvalidRequest(
        f"{column} is not a time written like 2024-01-31T09:30:00Z. Format the column that way, "
        f"say --dates dmy or mdy, or add --ignore {column}."
    )


def parse_past_time(value: Any, column: str, order: str | None = None) -> float | None:
    seconds = parse_time(value, column, order)
    if seconds is not None and not 0 <= seconds <= time.time() + DAY:
        raise InvalidRequest(f"{column} is not a past time. To leave it, add --ignore {column}.")
    return seconds


def _date(written: str, extra_date_formats: list[str]) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(re.sub(r" (?=[+-]\d)", "", written.replace("/", "-")))
    for day, clock in product(extra_date_formats + _DATE_FORMATS, _TIME_FORMATS):
        with suppress(ValueError):
            return datetime.strptime(written.replace(",", ""), day + clock)
    return None
