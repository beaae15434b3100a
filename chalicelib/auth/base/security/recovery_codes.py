"""The form of recovery codes, which come with an account's first factor of any kind.

A code has 120 random bits, so its SHA-256 cannot be guessed back and guesses need no limit.
"""

import base64
import re
import secrets

from .. import crypto
from ..text import typed_codes

COUNT, RANDOM_BYTES = 10, 15


def new_codes() -> list[str]:
    texts = (base64.b32encode(secrets.token_bytes(RANDOM_BYTES)).decode() for _ in range(COUNT))
    return ["-".join(re.findall("....", text.lower())) for text in texts]


def digests(codes: list[str]) -> list[str]:
    return [crypto.digest(typed_codes.normalize(code)) for code in codes]
