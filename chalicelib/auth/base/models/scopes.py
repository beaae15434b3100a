"""Validation of an account's scopes."""

import re
from collections.abc import Iterable

from ..errors import InvalidRequest

MAX_SCOPES = 32  # they must fit in a token
_SCOPE = r"[A-Za-z0-9_.:/-]{1,64}"


def valid_scopes(scopes: Iterable[str]) -> list[str]:
    unique = sorted(set(scopes))
    if not all(re.fullmatch(_SCOPE, scope) for scope in unique):
        raise InvalidRequest("A scope is 1 to 64 letters, digits or any of _ . : / -")
    if len(unique) > MAX_SCOPES:
        raise InvalidRequest(f"An account can have {MAX_SCOPES} scopes.")
    return unique


def is_allowed_for_client(scope: str, client_scopes: list[str] | None) -> bool:
    """Whether an OpenID client may receive an account's scope. With no list, it may receive any."""
    return client_scopes is None or scope in client_scopes
