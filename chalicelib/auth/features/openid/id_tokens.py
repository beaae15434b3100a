"""ID tokens. They are RS256, under keys that sign nothing else, so no access token passes for one.

Each signing key has an RSA key beside it, which is published, signs and is withdrawn when it is.
"""

import json
import time
from functools import lru_cache
from typing import Any

import jwt
from cryptography.hazmat.primitives import serialization

from ...base import crypto
from ...base.errors import Unavailable
from ...base.models.signing_keys import Jwk
from ...core.services import Services
from ...core.session.refresh import Tokens
from ...core.tokens import signed_tokens
from .user_claims import for_client as about_user

ALGORITHM = "RS256"
_HINTED = "sub", "aud", "sid"


def jwks(services: Services) -> list[Jwk]:
    return [one["jwk"] for one in _id_keys(services).values()]


def require_key(services: Services) -> None:
    """Before a code is spent."""
    if not _id_keys(services):
        raise Unavailable("There is no key for ID tokens. Run `authctl keys rotate`.")


def issue(services: Services, tokens: Tokens, nonce: str | None) -> str:
    access, now = tokens.access, int(time.time())
    if tokens.oauth_client is None:
        raise ValueError("Only an app is given an ID token.")
    claims = about_user(
        services, tokens.oauth_client.client_id, access.user, tokens.oauth_client.scopes
    ) | {
        "iss": services.settings.api_url,
        "aud": tokens.oauth_client.client_id,
        "iat": now,
        "exp": now + access.expires_in,
        "sid": tokens.oauth_client.parent,
        **{name: access.subject.claims[name] for name in ("amr", "auth_time")},
        **({"nonce": nonce} if nonce else {}),
    }
    claims["jti"] = _mark(services, claims, crypto.new_id())
    key = _id_keys(services)[services.signing_keys.get().signer(now).kid]
    return jwt.encode(claims, _loaded(key["pem"]), ALGORITHM, {"kid": key["jwk"]["kid"]})


def hinted(services: Services, unverified: str) -> dict[str, Any] | None:
    """The `sub`, `aud` and `sid` of an ID token of ours, however old.

    An app may keep one for longer than we keep its key. Then its `jti` vouches for those three.
    """
    try:
        kid = jwt.get_unverified_header(unverified).get("kid")
        if key := next((key for key in jwks(services) if key["kid"] == kid), None):
            claims = jwt.decode(
                unverified,
                jwt.PyJWK(key),
                [ALGORITHM],
                issuer=services.settings.api_url,
                options={"verify_exp": False, "verify_aud": False, "verify_iat": False},
            )
        else:
            claims = jwt.decode(unverified, options={"verify_signature": False})
            jti = str(claims["jti"])
            if not crypto.constant_time_equal(jti, _mark(services, claims, jti.partition(".")[0])):
                return None
    except (jwt.PyJWTError, KeyError, RecursionError, ValueError):
        return None
    return {name: claims[name] for name in _HINTED}


def _mark(services: Services, claims: dict[str, Any], unique: str) -> str:
    about_whom = json.dumps([unique, *(claims[name] for name in _HINTED)])
    return f"{unique}.{signed_tokens.derive_key(services.signing_keys.get(), f'ID token {about_whom}')}"


def _id_keys(services: Services) -> dict[str, Any]:
    # The first `clients add` makes them, perhaps a moment ago.
    return services.signing_keys.get().id_keys or services.signing_keys.latest().id_keys


@lru_cache(maxsize=2)
def _loaded(pem: str) -> Any:
    return serialization.load_pem_private_key(pem.encode(), password=None)
