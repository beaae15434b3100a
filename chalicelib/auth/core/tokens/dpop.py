"""DPoP proofs (RFC 9449), which bind a token to the client's key so that a stolen token is useless.

Only ES256 is supported, and there is no server nonce. `verify_proof` lists the checks on a proof,
and makes no network call. When a proof is exchanged for tokens, the caller must consume it in the
same transaction, to prevent replay.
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
    """Evidence that the client has the private key with this thumbprint."""

    thumbprint: str  # RFC 7638
    jti: str
    good_until: float

    def consume(self, services: Services) -> Write:
        return services.single_use.consume(self._replay_key, self.good_until)

    def reject_replay(self, services: Services) -> None:
        if services.single_use.is_used(self._replay_key):
            raise InvalidProof("The DPoP proof has been used. Make one for each request.")

    @property
    def _replay_key(self) -> str:
        return f"proof {self.thumbprint} {self.jti}"


def verify_proof(request: UnverifiedDpopProof, access_token: str | None = None) -> VerifiedProof:
    if request.jwt is None:
        raise InvalidProof("The request has no DPoP proof.")
    jwk, claims = _verify_signature(request.jwt)
    jti, iat = claims.get("jti"), claims.get("iat")
    if not (isinstance(jti, str) and jti and isinstance(iat, int | float)):
        raise InvalidProof("The DPoP proof lacks its jti or iat.")
    now = time.time()
    if not now - WINDOW_SECONDS <= iat <= now + WINDOW_SECONDS:
        raise InvalidProof("The DPoP proof is more than 2 minutes from our clock.")
    if claims.get("htm") != request.method:
        raise InvalidProof("The DPoP proof is for another method.")
    target_url = _normalize_url(claims.get("htu"))
    if target_url is None or target_url not in map(_normalize_url, request.urls):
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


def _verify_signature(proof: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns the public key, in the canonical form for a thumbprint, and the signed claims.

    Two DPoP headers arrive joined by a comma, and so are rejected as malformed.
    """
    try:
        unverified_header = jwt.get_unverified_header(proof.partition(".")[0] + "..")
        header_jwk = unverified_header["jwk"]
        if len(proof) > MAX_BYTES or unverified_header["typ"] != TYPE or "d" in header_jwk:
            raise ValueError
        jwk = {"crv": "P-256", "kty": "EC", "x": header_jwk["x"], "y": header_jwk["y"]}
        if not jwk.items() <= header_jwk.items():
            raise ValueError
        key: Any = ECAlgorithm.from_jwk(jwk)
        return jwk, jwt.decode(proof, key, [ALGORITHM], options={"verify_iat": False})
    except (jwt.PyJWTError, ArithmeticError, LookupError, RecursionError, TypeError, ValueError):
        raise InvalidProof(
            "The DPoP proof is not one dpop+jwt, signed with ES256 by the public key in it."
        ) from None


def _normalize_url(url: object) -> tuple[str, str] | None:
    """The URL's origin and decoded path, without its query, so that equivalent URLs are equal."""
    if not isinstance(url, str) or not url.isprintable() or not (origin := origin_of(url)):
        return None
    try:
        return origin, unquote(urlsplit(url).path) or "/"
    except ValueError:
        return None
