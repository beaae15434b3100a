"""Encrypted tokens that travel through a browser: authorization requests and codes.

Like a signed token, each has one purpose and one lifetime, and emergency key replacement revokes
it. Unlike a signed token, its holder cannot read it (RFC 7636, 4.4). It is also shorter, to fit in
a URL.

AES-SIV (RFC 5297) needs no nonce. That matters because anyone can make us encrypt any number of
requests, under a key that does not rotate.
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

_RAW_DEFLATE = -zlib.MAX_WBITS  # with no header or checksum


def issue(key_set: KeySet, purpose: str, seconds: int, payload: Mapping[str, Any]) -> str:
    """Compresses and encrypts `payload`.

    The token's length leaks information about the payload, as in the CRIME attack. So never include
    a secret that must be hidden from whoever chooses the rest of the payload.
    """
    claims = {**payload, "exp": math.ceil(time.time() + seconds)}
    text = json.dumps(claims, separators=(",", ":"), ensure_ascii=False)
    compressed = zlib.compress(text.encode(), zlib.Z_BEST_COMPRESSION, _RAW_DEFLATE)
    return _base64url(_cipher(key_set, purpose).encrypt(compressed, None))


def decrypt(key_set: KeySet, purpose: str, unverified: str) -> dict[str, Any] | None:
    """The token's claims, if we issued it for this purpose and it has not expired."""
    if "." in unverified:  # older versions issued signed tokens instead
        return signed_tokens.verify(key_set, purpose, unverified)
    try:
        ciphertext = base64.urlsafe_b64decode(unverified + "==")
        if _base64url(ciphertext) != unverified:
            return None
        compressed = _cipher(key_set, purpose).decrypt(ciphertext, None)
    except (InvalidTag, ValueError):
        return None
    claims: dict[str, Any] = json.loads(zlib.decompress(compressed, _RAW_DEFLATE))
    return claims if time.time() < claims["exp"] else None


def _cipher(key_set: KeySet, purpose: str) -> AESSIV:
    return AESSIV(bytes.fromhex(signed_tokens.derive_key(key_set, f"sealed {purpose}")))


def _base64url(ciphertext: bytes) -> str:
    return base64.urlsafe_b64encode(ciphertext).decode().rstrip("=")
