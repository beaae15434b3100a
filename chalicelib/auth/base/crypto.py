"""Random ids and secrets, their SHA-256 digests, HMAC and constant-time comparison.

Only a secret's digest is stored. A secret has 256 random bits, so a plain SHA-256 of it cannot be
reversed by brute force. Passwords have far less entropy and are never hashed here.
"""

import hashlib
import hmac
import secrets

# Hex throughout: it survives mail clients, double-clicks and cookie values.
ID = "[0-9a-f]{32}"
SECRET = "[0-9a-f]{64}"


def new_id() -> str:
    return secrets.token_hex(16)


def new_secret() -> str:
    return secrets.token_hex(32)


def digest(text: str) -> str:
    return hashlib.sha256(_bytes(text)).hexdigest()


def short_digest(text: str) -> str:
    """128 bits, in the shape of an id."""
    return digest(text)[:32]


def mac(key: str, text: str) -> str:
    return hmac.new(bytes.fromhex(key), _bytes(text), "sha256").hexdigest()


def constant_time_equal(first: str, second: str) -> bool:
    """Compare secrets without leaking their contents to a timing attack."""
    return hmac.compare_digest(_bytes(first), _bytes(second))


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogatepass")
