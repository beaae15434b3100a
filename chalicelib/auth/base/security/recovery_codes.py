"""Generating and hashing MFA recovery codes. An account gets them with its first MFA method.

They are look-up secrets in NIST SP 800-63B. A code has 120 random bits, so its SHA-256 cannot be
reversed by brute force, and guesses need no rate limit.
"""

import base64
import re
import secrets

from .. import crypto
from ..text import typed_codes

COUNT = 10
RANDOM_BYTES = 15


def new_codes() -> list[str]:
    texts = (base64.b32encode(secrets.token_bytes(RANDOM_BYTES)).decode() for _ in range(COUNT))
    return ["-".join(re.findall("....", text.lower())) for text in texts]


def digests(codes: list[str]) -> list[str]:
    return [crypto.digest(typed_codes.normalize(code)) for code in codes]
