"""What the provider sends through a browser: an app's request, and a code.

Like a ticket, each has one purpose and one lifetime, and emergency key replacement voids it. Unlike
one, its holder cannot read it (RFC 7636, 4.4), and it is short, since it travels in URLs.

AES-SIV (RFC 5297) needs no nonce. That matters because anyone can have a request sealed, as often
as they like, under a key that does not rotate.
"""

import base64
import json
import math
import time
import zlib
from collections.abc import Mapping
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from ...base.models.signing_keys import KeySet
from ...core.tokens import signed_tokens

_BARE_DEFLATE = -zlib.MAX_WBITS  # with no header or checksum


def issue(key_set: KeySet, purpose: str, seconds: int, said: Mapping[str, Any]) -> str:
    """It is compressed, so its length hints at what it says. Give it no secret that must be kept
    from whoever chooses the rest.
    """
    claims = {**said, "exp": math.ceil(time.time() + seconds)}
    text = json.dumps(claims, separators=(",", ":"), ensure_ascii=False)
    packed = zlib.compress(text.encode(), zlib.Z_BEST_COMPRESSION, _BARE_DEFLATE)
    return _spelt(_cipher(key_set, purpose).encrypt(packed, None))


def decrypt(key_set: KeySet, purpose: str, unverified: str) -> dict[str, Any] | None:
    """What it says, if we issued it for this purpose and it has not expired."""
    if "." in unverified:  # an earlier release handed out tickets
        return signed_tokens.verify(key_set, purpose, unverified)
    try:
        data = base64.urlsafe_b64decode(unverified + "==")
        if _spelt(data) != unverified:
            return None
        packed = _cipher(key_set, purpose).decrypt(data, None)
    except (InvalidTag, ValueError):
        return None
    claims: dict[str, Any] = json.loads(zlib.decompress(packed, _BARE_DEFLATE))
    return claims if time.time() < claims["exp"] else None


def _cipher(key_set: KeySet, purpose: str) -> AESSIV:
    return AESSIV(bytes.fromhex(signed_tokens.derive_key(key_set, f"sealed {purpose}")))


def _spelt(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")
