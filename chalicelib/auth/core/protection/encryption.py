"""A seed, or any other secret that must be read back, encrypted for the table with AES-GCM.

The keys are in a secret of their own, which only the API function reads and which replacing the
signing keys leaves alone. The newest seals, and former ones only open. A sealed seed opens only for
the account that it was sealed for.
"""

import base64
import secrets
from collections.abc import Iterable
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ...base.errors import Unavailable
from ..services import Services

SEED_BYTES = 20  # RFC 4226's advice
NONCE_BYTES = 12


def new_totp_seed(services: Services, user_id: str) -> tuple[bytes, str]:
    """The seed, and its sealed form."""
    seed = secrets.token_bytes(SEED_BYTES)
    return seed, encrypt(services, user_id, seed)


def encrypt(services: Services, user_id: str, seed: bytes) -> str:
    # Not the cached key, which may have been replaced a moment ago because it has leaked.
    return encrypt_with(services.key_store.seed_key(), user_id, seed)


def decrypt(services: Services, user_id: str, sealed: str) -> bytes:
    seed = decrypt_with([services.seed_key.get()], user_id, sealed)
    seed = seed or decrypt_with(services.key_store.seed_keys(), user_id, sealed)
    if seed is None:
        raise Unavailable("None of this stage's seed keys opens what is sealed for this account.")
    return seed


def encrypt_with(key: str, user_id: str, seed: bytes) -> str:
    nonce = secrets.token_bytes(NONCE_BYTES)
    sealed = nonce + AESGCM(bytes.fromhex(key)).encrypt(nonce, seed, user_id.encode())
    return base64.b64encode(sealed).decode()


def decrypt_with(keys: Iterable[str], user_id: str, sealed: str) -> bytes | None:
    for key in keys:
        with suppress(InvalidTag, ValueError):
            data, cipher = base64.b64decode(sealed), AESGCM(bytes.fromhex(key))
            return cipher.decrypt(data[:NONCE_BYTES], data[NONCE_BYTES:], user_id.encode())
    return None


def reencrypt(keys: list[str], user_id: str, sealed: str) -> str | None:
    """The same seed under the first of `keys`, or None if none of them opens it."""
    if decrypt_with(keys[:1], user_id, sealed):
        return sealed
    seed = decrypt_with(keys[1:], user_id, sealed)
    return encrypt_with(keys[0], user_id, seed) if seed else None
