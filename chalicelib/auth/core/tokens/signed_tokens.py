"""What a client carries from one step of a sign-in to the next, so that we store nothing.

A ticket has one purpose and one lifetime. Its holder can read it and cannot alter it. Emergency key
replacement voids it. It is single-use only if the caller spends its `jti`: see store/single_use.py.
"""

import math
import time
from collections.abc import Mapping
from typing import Any

import jwt

from ...base import crypto
from ...base.models.signing_keys import KeySet


def issue(key_set: KeySet, purpose: str, seconds: int, said: Mapping[str, Any]) -> str:
    claims = {"jti": crypto.new_id(), **said, "exp": math.ceil(time.time() + seconds)}
    return jwt.encode(claims, derive_key(key_set, purpose), "HS256")


def verify(key_set: KeySet, purpose: str, unverified: str) -> dict[str, Any] | None:
    """What it says, if we issued it for this purpose and it has not expired."""
    try:
        return jwt.decode(unverified, derive_key(key_set, purpose), ["HS256"])
    except (jwt.PyJWTError, ValueError, RecursionError):
        return None


def derive_key(key_set: KeySet, purpose: str) -> str:
    return crypto.mac(key_set.refresh_key, f"ticket.{purpose}")
