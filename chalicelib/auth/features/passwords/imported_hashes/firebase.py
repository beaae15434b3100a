"""Firebase's modified scrypt. A hash is the project's signer key, encrypted with a key derived from
the password.

The project's parameters are in their own secret in Secrets Manager, and a stored hash refers to
them by id. The table holds only a digest of each hash, because anyone who knew one password could
decrypt the signer key from the hash itself.
"""

import base64
import hashlib
from collections.abc import Callable, Mapping
from typing import Any

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from ....base import crypto
from ....base.errors import Unavailable

PREFIX = "$firebase$"
MAX_MEM_COST, MAX_ROUNDS = 16, 16  # Firebase's own are 14 and 8

Config = Mapping[str, Any]  # base64_signer_key, base64_salt_separator, rounds, mem_cost
GetConfigs = Callable[[], Mapping[str, Config]]


def id_of(config: Config) -> str:
    return crypto.short_digest(repr(sorted(config.items())))


def stored_form(config: Config, salt: bytes, exported: bytes) -> str:
    encoded_salt = base64.b64encode(salt).decode().rstrip("=")
    return f"{PREFIX}{id_of(config)}${encoded_salt}${hashlib.sha256(exported).hexdigest()}"


def matches(config_id: str, salt: bytes, digest: str, secret: bytes, configs: GetConfigs) -> bool:
    config = configs().get(config_id)
    if config is None:
        raise Unavailable("The parameters of an imported password hash are not in Secrets Manager.")
    salt += base64.b64decode(config["base64_salt_separator"])
    key = Scrypt(salt, 32, 2 ** config["mem_cost"], config["rounds"], 1).derive(secret)
    encryptor = Cipher(algorithms.AES(key), modes.CTR(bytes(16))).encryptor()
    computed = (
        encryptor.update(base64.b64decode(config["base64_signer_key"])) + encryptor.finalize()
    )
    return crypto.constant_time_equal(hashlib.sha256(computed).hexdigest(), digest)
