"""An authenticator app's seed, encrypted for the table with AES-GCM.

The key is in a secret of its own, which only the API function reads and which replacing the signing
keys leaves alone. A sealed seed opens only for the account that it was sealed for.
"""

import base64
import secrets

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ..errors import Unavailable
from ..services import Services

SEED_BYTES = 20  # RFC 4226's advice
NONCE_BYTES = 12


def new(services: Services, user_id: str) -> tuple[bytes, str]:
    """The seed, and its sealed form."""
    seed, nonce = secrets.token_bytes(SEED_BYTES), secrets.token_bytes(NONCE_BYTES)
    sealed = nonce + _cipher(services).encrypt(nonce, seed, user_id.encode())
    return seed, base64.b64encode(sealed).decode()


def unseal(services: Services, user_id: str, sealed: str) -> bytes:
    cipher = _cipher(services)
    try:
        data = base64.b64decode(sealed)
        return cipher.decrypt(data[:NONCE_BYTES], data[NONCE_BYTES:], user_id.encode())
    except (InvalidTag, ValueError):
        raise Unavailable("This stage's seed key does not open the authenticator's seed.") from None


def _cipher(services: Services) -> AESGCM:
    return AESGCM(bytes.fromhex(services.seed_key.get()))
