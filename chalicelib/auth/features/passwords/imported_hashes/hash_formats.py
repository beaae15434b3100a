"""The formats of imported password hashes: how to parse each, limit its cost and verify it."""

import base64
import hashlib
import hmac
import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from cryptography.hazmat.primitives.kdf.scrypt import Scrypt

from . import firebase

# A more expensive hash could make the API function run out of time or memory (denial of service).
MAX_BCRYPT_COST = 15
MAX_PBKDF2_ITERATIONS = 5_000_000  # over all the blocks of its output
MAX_MEMORY_KIB = 256 * 1024
MAX_ARGON2_ITERATIONS = 10
MAX_SCRYPT_WORK = 2**23  # N * r * p

BCRYPT_MAX_BYTES = 72
ARGON2_MIN_KIB_PER_LANE = 8  # RFC 9106
MIN_DIGEST_BYTES = 16


@dataclass(frozen=True)
class ParsedHash:
    kind: str
    affordable: bool
    matches: Callable[[bytes, firebase.GetConfigs], bool]


def from_base64(text: str) -> bytes:
    """Padding is optional. Raises ValueError if the text is not canonical base64."""
    unpadded = text.rstrip("=")
    decoded = base64.b64decode(unpadded + "=" * (-len(unpadded) % 4), validate=True)
    _require(to_base64(decoded) == unpadded)
    return decoded


def to_base64(data: bytes) -> str:
    return base64.b64encode(data).decode().rstrip("=")


def _require(is_valid: bool) -> None:
    if not is_valid:
        raise ValueError


def _bcrypt(prehashed: str | None, encoded_hash: str, cost: str) -> ParsedHash:
    def matches(password: bytes, _: object) -> bool:
        import bcrypt

        # Django's bcrypt_sha256
        if prehashed:
            password = hashlib.sha256(password).hexdigest().encode()
        # The old system hashed only this many bytes, so we must do the same.
        return bcrypt.checkpw(password[:BCRYPT_MAX_BYTES], encoded_hash.encode())

    _require(int(cost) >= 4)
    return ParsedHash("bcrypt", affordable=int(cost) <= MAX_BCRYPT_COST, matches=matches)


def _argon2(
    encoded_hash: str, memory: str, passes: str, lanes: str, salt: str, digest: str
) -> ParsedHash:
    def matches(password: bytes, _: object) -> bool:
        from argon2 import PasswordHasher, exceptions

        try:
            return PasswordHasher().verify(encoded_hash, password)
        except exceptions.VerificationError:
            return False

    from_base64(salt)  # only to validate them
    from_base64(digest)
    _require(int(memory) >= ARGON2_MIN_KIB_PER_LANE * int(lanes))
    affordable = int(memory) <= MAX_MEMORY_KIB and int(passes) <= MAX_ARGON2_ITERATIONS
    return ParsedHash("Argon2", affordable, matches)


def _pbkdf2(algorithm: str, iterations: int, salt: bytes, expected: bytes) -> ParsedHash:
    def matches(password: bytes, _: object) -> bool:
        derived = hashlib.pbkdf2_hmac(algorithm, password, salt, iterations, len(expected))
        return hmac.compare_digest(derived, expected)

    _require(iterations > 0 and len(expected) >= MIN_DIGEST_BYTES)
    blocks = math.ceil(len(expected) / hashlib.new(algorithm).digest_size)
    return ParsedHash("PBKDF2", iterations * blocks <= MAX_PBKDF2_ITERATIONS, matches)


def _pbkdf2_with_text_salt(
    decode: Callable[[str], bytes], algorithm: str, iterations: str, salt: str, digest: str
) -> ParsedHash:
    _require(len(decode(digest)) == hashlib.new(algorithm).digest_size)
    return _pbkdf2(algorithm, int(iterations), salt.encode(), decode(digest))


def _passlib(algorithm: str | None, iterations: str, salt: str, digest: str) -> ParsedHash:
    """Also used for Keycloak's hashes, which may be 32 or 64 bytes with any hash function."""
    decoded_salt, expected = (from_base64(text.replace(".", "+")) for text in (salt, digest))
    _require(len(expected) in (hashlib.new(algorithm or "sha1").digest_size, 32, 64))
    return _pbkdf2(algorithm or "sha1", int(iterations), decoded_salt, expected)


def _aspnet(text: str) -> ParsedHash:
    """ASP.NET Identity. Version 2 has fixed parameters. Version 3 stores them before the salt."""
    data = from_base64(text)
    if data[0] == 0:
        _require(len(data) == 1 + 16 + 32)
        return _pbkdf2("sha1", 1000, data[1:17], data[17:])
    function, iterations, salt_bytes = struct.unpack(">III", data[1:13])
    salt, expected = data[13 : 13 + salt_bytes], data[13 + salt_bytes :]
    _require(data[0] == 1 and function < 3 and salt_bytes >= 16)
    return _pbkdf2(("sha1", "sha256", "sha512")[function], iterations, salt, expected)


def _scrypt(n: int, r: int, p: int, salt: str, expected: bytes) -> ParsedHash:
    def matches(password: bytes, _: object) -> bool:
        return hmac.compare_digest(Scrypt(salt.encode(), 64, n, r, p).derive(password), expected)

    _require(len(expected) == 64 and n > 1 and n.bit_count() == 1 and n.bit_length() <= 16 * r)
    affordable = (
        128 * r * (n + p) <= (MAX_MEMORY_KIB + 1024) * 1024 and n * r * p <= MAX_SCRYPT_WORK
    )
    return ParsedHash("scrypt", affordable, matches)


def _django_scrypt(n: str, salt: str, r: str, p: str, digest: str) -> ParsedHash:
    return _scrypt(int(n), int(r), int(p), salt, from_base64(digest))


def _werkzeug_scrypt(n: str, r: str, p: str, salt: str, digest: str) -> ParsedHash:
    return _scrypt(int(n), int(r), int(p), salt, bytes.fromhex(digest))


def _firebase(config_id: str, salt: str, digest: str) -> ParsedHash:
    return ParsedHash(
        "Firebase scrypt",
        affordable=True,
        matches=partial(firebase.matches, config_id, from_base64(salt), digest),
    )


_N, _SMALL = r"([1-9]\d{0,9})", r"([1-9]\d{0,2})"
_TEXT, _HEX, _BASE64 = r"([!-#%-~]{1,128})", "([0-9a-f]{40,128})", "[A-Za-z0-9+/]"

FORMATS: list[tuple[str, Callable[..., ParsedHash]]] = [
    (r"(bcrypt_sha256\$)?(\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{21}[.Oeu][./A-Za-z0-9]{31})", _bcrypt),
    (
        rf"(\$argon2(?:id|i|d)\$v=(?:16|19)\$m={_N},t=([1-9]\d{{0,3}}),p=([1-9]\d?)"
        rf"\$({_BASE64}{{11,128}})\$({_BASE64}{{16,256}}))",
        _argon2,
    ),
    (
        rf"pbkdf2_(sha256|sha1)\${_N}\${_TEXT}\$({_BASE64}{{27,43}})=",
        partial(_pbkdf2_with_text_salt, from_base64),
    ),
    (
        rf"pbkdf2:(sha1|sha256|sha512):{_N}\${_TEXT}\${_HEX}",
        partial(_pbkdf2_with_text_salt, bytes.fromhex),
    ),
    (rf"\$pbkdf2(?:-(sha256|sha512))?\${_N}\$([\w./+]{{1,172}})\$([\w./+]{{27,86}})", _passlib),
    (rf"(A{_BASE64}{{59,255}}={{0,2}})", _aspnet),
    (rf"scrypt\${_N}\${_TEXT}\${_SMALL}\${_SMALL}\$({_BASE64}{{86}})==", _django_scrypt),
    (rf"scrypt:{_N}:{_SMALL}:{_SMALL}\${_TEXT}\${_HEX}", _werkzeug_scrypt),
    (rf"\$firebase\$([0-9a-f]{{32}})\$({_BASE64}{{2,128}})\$([0-9a-f]{{64}})", _firebase),
]
