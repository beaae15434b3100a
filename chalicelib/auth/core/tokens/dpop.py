"""DPoP proofs (RFC 9449): ES256 only, and no server nonce.

`check` is the list of a proof's checks, and calls nothing. Where a proof buys tokens, the caller
must spend it in the same transaction, so that it works once.
"""

import base64
import hashlib
import json
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

import jwt
from jwt.algorithms import ECAlgorithm

from ...base import crypto
from ...base.errors import InvalidProof
from ...base.models.client_info import UnverifiedDpopProof
from ...base.settings import MINUTE, origin_of
from ...store.table import Write
from ..services import Services

TYPE, ALGORITHM = "dpop+jwt", "ES256"
WINDOW_SECONDS = 2 * MINUTE  # either side of `iat`
MAX_BYTES = 4096


@dataclass(frozen=True)
class VerifiedProof:
    """Whoever made the request holds this key."""

    thumbprint: str  # RFC 7638
    jti: str
    good_until: float

    def consume(self, services: Services) -> Write:
        return services.single_use.consume(self._name, self.good_until)

    def reject_replay(self, services: Services) -> None:
        if services.single_use.is_used(self._name):
            raise InvalidProof("The DPoP proof has been used. Make one for each request.")

    @property
    def _name(self) -> str:
        return f"proof {self.thumbprint} {self.jti}"


def verify_proof(request: UnverifiedDpopProof, access_token: str | None = None) -> VerifiedProof:
    if request.jwt is None:
        raise InvalidProof("The request has no DPoP proof.")
    jwk, claims = _signed(request.jwt)
    jti, iat = claims.get("jti"), claims.get("iat")
    if not (isinstance(jti, str) and jti and isinstance(iat, int | float)):
        raise InvalidProof("The DPoP proof lacks its jti or iat.")
    now = time.time()
    if not now - WINDOW_SECONDS <= iat <= now + WINDOW_SECONDS:
        raise InvalidProof("The DPoP proof is more than 2 minutes from our clock.")
    if claims.get("htm") != request.method:
        raise InvalidProof("The DPoP proof is for another method.")
    place = _place(claims.get("htu"))
    if place is None or place not in map(_place, request.urls):
        raise InvalidProof("The DPoP proof is for another URL than this one under AUTH_API_URL.")
    if access_token is not None and not crypto.constant_time_equal(
        str(claims.get("ath")), sha256_base64url(access_token)
    ):
        raise InvalidProof("The DPoP proof is for another access token.")
    return VerifiedProof(
        sha256_base64url(json.dumps(jwk, separators=(",", ":"))), jti, iat + WINDOW_SECONDS
    )


def sha256_base64url(text: str) -> str:
    digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).digest()
    return base64.urlsafe_b64encode(digest).decode().rstrip("=")


def _signed(proof: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The key, as a thumbprint has it, and what it has signed. Two proofs make a malformed one."""
    try:
        unverified = jwt.get_unverified_header(proof.partition(".")[0] + "..")
        given = unverified["jwk"]
        if len(proof) > MAX_BYTES or unverified["typ"] != TYPE or "d" in given:
            raise ValueError
        jwk = {"crv": "P-256", "kty": "EC", "x": given["x"], "y": given["y"]}
        if not jwk.items() <= given.items():
            raise ValueError
        key: Any = ECAlgorithm.from_jwk(jwk)
        return jwk, jwt.decode(proof, key, [ALGORITHM], options={"verify_iat": False})
    except (jwt.PyJWTError, ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
        raise InvalidProof(
            "The DPoP proof is not one dpop+jwt, signed with ES256 by the public key in it."
        ) from None


def _place(url: object) -> tuple[str, str] | None:
    """Without its query, however it is spelt."""
    if not isinstance(url, str) or not url.isprintable() or not (origin := origin_of(url)):
        return None
    try:
        return origin, unquote(urlsplit(url).path) or "/"
    except ValueError:
        return None
