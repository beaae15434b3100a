"""The JWT signing keys, their JWKS, and the cache that limits how long a function trusts them.

The private key set is one secret in Secrets Manager. The public keys are copied to a second secret,
the only one that the authorizer may read. A withdrawn key stops being trusted within FRESH_SECONDS,
or within STALE_SECONDS while Secrets Manager cannot be reached. Nothing in a request triggers a
fetch, so an attacker cannot cause load with made-up key ids.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from jwt.algorithms import ECAlgorithm, RSAAlgorithm

from .. import crypto, security_log
from ..errors import Unavailable

ALGORITHM = "ES256"

FRESH_SECONDS = 30
STALE_SECONDS = 300
JWKS_CACHE_SECONDS = 300  # how long other services may cache the JWKS

Jwk = dict[str, str]
PublicKeys = dict[str, ec.EllipticCurvePublicKey]
T = TypeVar("T")


@dataclass(frozen=True)
class SigningKey:
    kid: str
    created_at: float
    signs_from: float | None  # None until it has been published
    pem: str = field(repr=False)

    @classmethod
    def generate(cls, now: float, signs_from: float | None) -> "SigningKey":
        return cls(crypto.new_id(), now, signs_from, _pem(ec.generate_private_key(ec.SECP256R1())))

    @cached_property
    def private(self) -> ec.EllipticCurvePrivateKey:
        key = serialization.load_pem_private_key(self.pem.encode(), password=None)
        if not isinstance(key, ec.EllipticCurvePrivateKey):
            raise Unavailable("A stored signing key is not an elliptic-curve key.")
        return key

    def jwk(self) -> Jwk:
        point = ECAlgorithm.to_jwk(self.private.public_key(), as_dict=True)
        return {**point, "kid": self.kid, "alg": ALGORITHM, "use": "sig"}


@dataclass(frozen=True)
class KeySet:
    keys: tuple[SigningKey, ...]  # oldest first
    # The refresh key authenticates refresh tokens. Only an emergency replacement changes it, which
    # ends every session and increments the epoch.
    refresh_key: str = field(repr=False)
    epoch: int
    revision: int  # counts every change, so that an older set is never published over a newer
    # With OpenID on: by each key's id, the "pem" and "jwk" of the RSA key for ID tokens.
    id_keys: dict[str, Any] = field(default_factory=dict, repr=False)
    exclusive: bool = False  # whether any provider has enforced SSO; see sso_domains.py

    def signer(self, now: float) -> SigningKey:
        due = [key for key in self.keys if key.signs_from is not None and key.signs_from <= now]
        # A new set's only key also signs on an instance whose clock is a little behind.
        return due[-1] if due else self.keys[0]

    def jwks(self) -> list[Jwk]:
        return [key.jwk() for key in self.keys]

    def public_keys(self) -> PublicKeys:
        return {key.kid: key.private.public_key() for key in self.keys}


def new_id_key() -> dict[str, Any]:
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    numbers = RSAAlgorithm.to_jwk(key.public_key(), as_dict=True)
    jwk = {name: numbers[name] for name in ("kty", "n", "e")}
    return {"pem": _pem(key), "jwk": jwk | {"kid": crypto.new_id(), "alg": "RS256", "use": "sig"}}


def _pem(key: ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey) -> str:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    ).decode()


def load_public_keys(jwks: list[Jwk]) -> PublicKeys:
    loaded = {jwk["kid"]: ECAlgorithm.from_jwk(jwk) for jwk in jwks}
    return {kid: key for kid, key in loaded.items() if isinstance(key, ec.EllipticCurvePublicKey)}


class Cached(Generic[T]):
    """A secret's value, fetched at most once in each FRESH_SECONDS period of the clock.

    The periods are the same for every instance, so all of them see a change at the same moment.
    """

    def __init__(self, fetch: Callable[[], T]) -> None:
        self._fetch = fetch
        self._last_good: tuple[T, float] | None = None
        self._period, self._asked_at = -1, -1.0

    def get(self) -> T:
        now = time.time()
        period = int(now // FRESH_SECONDS)
        if self._last_good is None or now - self._last_good[1] >= STALE_SECONDS:
            self._last_good = self._fetch(), now
        elif period != self._period:
            try:
                self._last_good = self._fetch(), now
            except Unavailable:
                security_log.emit("keys_stale", reason="serving the last good value")
        self._period = period
        return self._last_good[0]

    def latest(self) -> T:
        """Bypass the cache, to see what an operator has just added. At most one fetch a second."""
        if not 0 <= time.time() - self._asked_at < 1:
            self._asked_at, self._period = time.time(), -1
        return self.get()
