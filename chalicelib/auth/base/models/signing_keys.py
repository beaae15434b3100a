"""The key set, and how long a warm function may go on believing in it.

The private set is one secret. Its public halves are copied to a second one, the only one that
the authorizer may read. A withdrawn key stops being trusted within FRESH_SECONDS, or within
STALE_SECONDS while Secrets Manager cannot be reached. Nothing in a request causes a fetch, so
made-up key ids cost nothing.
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
JWKS_CACHE_SECONDS = 300  # what other services are told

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
    # The refresh key vouches for refresh tokens. Only an emergency replacement changes it, which
    # ends every session, and counts up the epoch.
    refresh_key: str = field(repr=False)
    epoch: int
    revision: int  # counts every change, so that an older set is never published over a newer
    # With OpenID on: by each key's id, the "pem" and "jwk" of the RSA key for ID tokens.
    id_keys: dict[str, Any] = field(default_factory=dict, repr=False)
    exclusive: bool = False  # whether the stage has an exclusive provider; see sso_domains.py

    def signer(self, now: float) -> SigningKey:
        due = [key for key in self.keys if key.signs_from is not None and key.signs_from <= now]
        # A new set's only key is due even for an instance whose clock is a little behind.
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
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return key.private_bytes(*form, serialization.NoEncryption()).decode()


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
        """For what an operator may just have added. It fetches at most once a second."""
        if not 0 <= time.time() - self._asked_at < 1:
            self._asked_at, self._period = time.time(), -1
        return self.get()
