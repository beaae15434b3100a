"""Encryption at rest for TOTP seeds and other secrets that must be read back, so cannot be hashed.

It protects them if the table or a backup leaks. The cipher is AES-GCM (NIST SP 800-38D). The user's
id is the associated data, so a ciphertext that is copied to another account does not decrypt.

The keys have their own secret in Secrets Manager. Only the API function reads it, and replacing the
signing keys does not change it. The newest key encrypts, and older keys only decrypt.
"""

import base64
import secrets
from collections.abc import Iterable
from contextlib import suppress

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ...base.errors import Unavailable
from ..services import Services

SEED_BYTES = 20  # 160 bits, as RFC 4226 recommends
NONCE_BYTES = 12


def new_totp_seed(services: Services, user_id: str) -> tuple[bytes, str]:
    """Returns the seed and its ciphertext."""
    seed = secrets.token_bytes(SEED_BYTES)
    return seed, encrypt(services, user_id, seed)


def encrypt(services: Services, user_id: str, plaintext: bytes) -> str:
    # Bypass the cache: the cached key may have just been replaced because it leaked.
    return encrypt_with(services.key_store.seed_key(), user_id, plaintext)


def decrypt(services: Services, user_id: str, ciphertext: str) -> bytes:
    plaintext = decrypt_with([services.seed_key.get()], user_id, ciphertext)
    plaintext = plaintext or decrypt_with(services.key_store.seed_keys(), user_id, ciphertext)
    if plaintext is None:
        raise Unavailable("None of this stage's seed keys opens what is sealed for this account.")
    return plaintext


def encrypt_with(key: str, user_id: str, plaintext: bytes) -> str:
    nonce = secrets.token_bytes(NONCE_BYTES)
    ciphertext = nonce + AESGCM(bytes.fromhex(key)).encrypt(nonce, plaintext, user_id.encode())
    return base64.b64encode(ciphertext).decode()


def decrypt_with(keys: Iterable[str], user_id: str, ciphertext: str) -> bytes | None:
    for key in keys:
        with suppress(InvalidTag, ValueError):
            data, cipher = base64.b64decode(ciphertext), AESGCM(bytes.fromhex(key))
            return cipher.decrypt(data[:NONCE_BYTES], data[NONCE_BYTES:], user_id.encode())
    return None


def reencrypt(keys: list[str], user_id: str, ciphertext: str) -> str | None:
    """Encrypts the same plaintext with the first of `keys`. None if no key can decrypt it."""
    if decrypt_with(keys[:1], user_id, ciphertext):
        return ciphertext
    plaintext = decrypt_with(keys[1:], user_id, ciphertext)
    return encrypt_with(keys[0], user_id, plaintext) if plaintext else None
