"""The fields of a user in a file: what other systems call them, and how they spell the values.

A refusal names the field but never quotes the value: in a shifted row any cell may be a secret.
"""

import json
import re
import time
import unicodedata
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from itertools import product
from typing import Any

from chalicelib.auth import accounts, addresses, admin, imported_hashes, opaque
from chalicelib.auth.errors import InvalidRequest
from chalicelib.auth.model import Account
from chalicelib.auth.settings import DAY

# By attribute of `Account`. A field that the file does not have is absent.
Fields = dict[str, Any]

_OTHER_NAMES = {
    "id": "user_id sub",
    "email": "email_address mail",
    "email_verified": "verified is_verified",
    "disabled": "is_disabled blocked enabled active is_active",
    "provisional": "",
    "scopes": "scope",
    "password_hash": "hash password hashed_password encrypted_password password_digest",
    "created_at": "created user_create_date date_joined",
    "details": "",
}
NAMES = list(_OTHER_NAMES)
_OPPOSITES = {"enabled", "active", "isactive"}

# A spreadsheet saves TRUE and FALSE in its own language.
_TRUE = {"true", "t", "yes", "y", "1", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"}
_FALSE = {"false", "f", "no", "n", "0", "falsch", "faux", "falso", "onwaar"}

# Beside ISO 8601. Not 01/02/2024, which is two different days.
_DAYS = ["%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%b %d %Y", "%B %d %Y"]
_CLOCKS = ["", " %H:%M", " %H:%M:%S", " %H:%M:%S%z"]


@cache
def field_of(column: str) -> str | None:
    return _FIELD_OF.get(_plain(column))


def parse(row: Mapping[str, Any], ignore: Container[str] = ()) -> Fields:
    fields: Fields = {}
    for column, value in row.items():
        name = field_of(column)
        if name is None or name in ignore:
            continue
        if name in fields:
            raise InvalidRequest(f"Two columns give {name}. Remove one.")
        fields[name] = _READERS[name](_text(name, value), name)
        if _plain(column) in _OPPOSITES:
            # Not knowing whether someone is barred is no reason to let them in.
            if not _text(name, value):
                raise InvalidRequest(f"{column} is empty. Write true or false.")
            fields[name] = not fields[name]
    if not fields.get("email"):
        raise InvalidRequest("email is missing.")
    if fields.get("provisional") and fields.get("email_verified"):
        raise InvalidRequest("An account with a verified address cannot be provisional.")
    return {k: v for k, v in fields.items() if v is not None or k == "password_hash"}


def of(account: Account) -> dict[str, Any]:
    """As export writes them."""
    created = datetime.fromtimestamp(account.created_at, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return {name: getattr(account, name) for name in NAMES} | {"created_at": created}


def _plain(column: str) -> str:
    return re.sub(r"[\s_.\"'\ufeff\u200b-]", "", unicodedata.normalize("NFKC", column).lower())


def _text(name: str, value: Any) -> str:
    if name == "scopes" and isinstance(value, list) and all(isinstance(x, str) for x in value):
        return " ".join(admin.valid_scopes(value))
    if name == "details" and isinstance(value, dict):
        return json.dumps(value)
    if isinstance(value, list | dict):
        raise InvalidRequest(f"{name} must be text.")
    text = "" if value is None else str(value)
    if re.search("[\ud800-\udfff]", text):
        raise InvalidRequest(f"{name} is not Unicode. Save the file as UTF-8.")
    return re.sub("[\ufeff\u200b]", "", text).strip()


def _id(text: str, name: str) -> str | None:
    user_id = text.lower().replace("-", "")  # a UUID fits
    if text and not re.fullmatch(opaque.ID, user_id):
        raise InvalidRequest("id is not a UUID or 32 hex digits. For new ids, add --ignore id.")
    return user_id or None


def _details(text: str, name: str) -> dict[str, Any]:
    try:
        return accounts.valid_details(json.loads(text or "{}"))
    except (RecursionError, ValueError):
        raise InvalidRequest("details is not JSON. To leave it, add --ignore details.") from None


def _flag(text: str, name: str) -> bool:
    if text and text.lower() not in _TRUE | _FALSE:
        raise InvalidRequest(f"{name} is neither true nor false.")
    return text.lower() in _TRUE


def _hash(text: str, name: str) -> str | None:
    # Django's mark for an account that has no password.
    if re.fullmatch(r"(!([A-Za-z0-9]{40})?)?", text):
        return None
    return imported_hashes.accept(text)


def _moment(text: str, name: str) -> float | None:
    """ISO 8601, in UTC unless it says otherwise, or seconds or milliseconds since 1970."""
    if not text:
        return None
    seconds = -1.0
    if re.fullmatch(r"([0-9]{9,10}|[0-9]{12,13})(\.[0-9]+)?", text):
        seconds = float(text) / (1000 if float(text) >= 10**11 else 1)
    elif moment := _date(re.sub(r" ?(UTC|GMT)$", "Z", text.upper())):
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not 0 <= seconds <= time.time() + DAY:
        raise InvalidRequest(
            f"{name} is not a past time written like 2024-01-31T09:30:00Z. "
            f"Format the column that way, or add --ignore {name}."
        )
    return seconds


def _date(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(text.replace("/", "-"))
    for day, clock in product(_DAYS, _CLOCKS):
        with suppress(ValueError):
            return datetime.strptime(text.replace(",", ""), day + clock)
    return None


_FIELD_OF = {
    _plain(column): name
    for name, others in _OTHER_NAMES.items()
    for column in [name, *others.split()]
}
_READERS: dict[str, Callable[[str, str], Any]] = {
    "id": _id,
    "email": lambda text, _: text and addresses.deliverable(text),
    "email_verified": _flag,
    "disabled": _flag,
    "provisional": _flag,
    "scopes": lambda text, _: admin.valid_scopes(re.findall(r"[^\s,;]+", text)),
    "password_hash": _hash,
    "created_at": _moment,
    "details": _details,
}
