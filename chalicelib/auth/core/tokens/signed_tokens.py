"""Signed tokens (HS256 JWTs) that a client carries between sign-in steps, so we store no state.

The client can read a token but cannot tamper with it. Each purpose has its own key, so a token
cannot be used for another purpose (RFC 8725, cross-JWT confusion). Emergency key replacement
invalidates all of them. Replay is prevented only if the caller consumes the `jti`: see
store/single_use.py.
"""

import math
import time
from collections.abc import Mapping
from typing import Any

import jwt

from ...base import crypto
from ...base.models.signing_keys import KeySet


def issue(key_set: KeySet, purpose: str, seconds: int, payload: Mapping[str, Any]) -> str:
    claims = {"jti": crypto.new_id(), **payload, "exp": math.ceil(time.time() + seconds)}
    return jwt.encode(claims, derive_key(key_set, purpose), "HS256")


def verify(key_set: KeySet, purpose: str, unverified: str) -> dict[str, Any] | None:
    """Returns the claims, if we issued the token for this purpose and it has not expired."""
    try:
        return jwt.decode(unverified, derive_key(key_set, purpose), ["HS256"])
    except (jwt.PyJWTError, ValueError, RecursionError):
        return None


def derive_key(key_set: KeySet, purpose: str) -> str:
    return crypto.mac(key_set.refresh_key, f"ticket.{purpose}")
