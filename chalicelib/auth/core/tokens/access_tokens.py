"""Issues access tokens, which are signed JWTs (RFC 7519). verifier.py verifies them.

A browser's JWT carries the digest of a fingerprint in its `fgp` claim, so a stolen JWT is useless
alone. See token sidejacking in the OWASP JSON Web Token cheat sheet.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jwt

from ...base import crypto
from ...base.errors import AuthError
from ...base.models.account import Account, Profile
from ...base.models.signing_keys import ALGORITHM, KeySet
from ..services import Services
from .verifier import APP_CLAIMS, MAX_TOKEN_BYTES, OWN_CLAIMS, TYPE, audience, issuer

# A cookie's name and value together may be 4096 bytes.
MAX_ISSUED_BYTES = MAX_TOKEN_BYTES - len("__Host-access=")


@dataclass(frozen=True)
class TokenSubject:
    """The session or API key that a token is issued for."""

    id: str
    serial: int
    kind: str  # see verifier.py
    scopes: list[str]
    ends_at: float
    fingerprint: str | None = field(default=None, repr=False)
    api_key: bool = False
    claims: Mapping[str, object] = field(default_factory=dict)  # additional claims, such as `cnf`


@dataclass(frozen=True)
class AccessToken:
    value: str = field(repr=False)
    expires_in: int
    user: Profile
    subject: TokenSubject

    @property
    def token_type(self) -> str:
        return "DPoP" if "cnf" in self.subject.claims else "Bearer"


def issue(
    services: Services, key_set: KeySet, account: Account, subject: TokenSubject, now: float
) -> AccessToken:
    """Call inside the account's update, so that a failure here leaves the account unchanged."""
    settings, user = services.settings, account.profile()
    lifetime = max(1, min(settings.access_ttl_seconds, int(subject.ends_at - now)))
    account.longest_token_seconds = max(account.longest_token_seconds, lifetime)
    claims = {
        "iss": issuer(settings),
        "aud": audience(settings),
        "sub": account.id,
        "iat": int(now),
        "exp": int(now) + lifetime,
        "jti": crypto.new_id(),
        "sid": subject.id,
        "scope": " ".join(subject.scopes),
        "kind": subject.kind,
        "serial": subject.serial,
        **subject.claims,
    }
    if subject.fingerprint:
        claims["fgp"] = crypto.digest(subject.fingerprint)
    if subject.api_key:
        claims["api_key"] = True

    app_claims = services.hooks.claims_for(user)
    if reserved := OWN_CLAIMS & app_claims.keys():
        raise AuthError(f"The extra_claims hook may not set {', '.join(sorted(reserved))}.")
    # An app's claim that has the name of one of the subject's claims is nested under APP_CLAIMS.
    if colliding := {
        name: app_claims.pop(name) for name in sorted(subject.claims.keys() & app_claims.keys())
    }:
        app_claims[APP_CLAIMS] = colliding
    return AccessToken(sign(key_set, app_claims | claims, now), lifetime, user, subject)


def sign(key_set: KeySet, claims: dict[str, Any], now: float) -> str:
    key = key_set.signer(now)
    value = jwt.encode(claims, key.private, ALGORITHM, {"typ": TYPE, "kid": key.kid})
    if len(value) > MAX_ISSUED_BYTES:
        raise AuthError("The access token would be over 4 KiB. Give it fewer claims or scopes.")
    return value
