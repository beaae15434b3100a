"""Issues OpenID Connect ID tokens (JWTs), and verifies them when they come back as `id_token_hint`.

To stop token confusion (RFC 8725), ID tokens use RS256 keys that sign nothing else. So an access
token is never accepted as an ID token.

Each signing key has an RSA key beside it. The two are published, used and withdrawn together.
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
from . import user_claims

ALGORITHM = "RS256"
_HINT_CLAIMS = "sub", "aud", "sid"


def jwks(services: Services) -> list[Jwk]:
    return [key["jwk"] for key in _id_keys(services).values()]


def require_key(services: Services) -> None:
    """Call this before consuming a code, so that a missing key does not waste the code."""
    if not _id_keys(services):
        raise Unavailable("There is no key for ID tokens. Run `authctl keys rotate`.")


def issue(services: Services, tokens: Tokens, nonce: str | None) -> str:
    access, now = tokens.access, int(time.time())
    if tokens.oauth_client is None:
        raise ValueError("Only an app is given an ID token.")
    claims = user_claims.for_client(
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
    claims["jti"] = _jti_with_mac(services, claims, crypto.new_id())
    key = _id_keys(services)[services.signing_keys.get().signer(now).kid]
    return jwt.encode(claims, _load_private_key(key["pem"]), ALGORITHM, {"kid": key["jwk"]["kid"]})


def hinted(services: Services, unverified: str) -> dict[str, Any] | None:
    """Verifies an `id_token_hint`, and returns its `sub`, `aud` and `sid`. It may have expired.

    A client may keep an ID token for longer than we keep its key. In that case the MAC in `jti`
    authenticates those three claims.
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
            if not crypto.constant_time_equal(
                jti, _jti_with_mac(services, claims, jti.partition(".")[0])
            ):
                return None
    except (jwt.PyJWTError, KeyError, RecursionError, ValueError):
        return None
    return {name: claims[name] for name in _HINT_CLAIMS}


def _jti_with_mac(services: Services, claims: dict[str, Any], random_id: str) -> str:
    message = json.dumps([random_id, *(claims[name] for name in _HINT_CLAIMS)])
    mac = signed_tokens.derive_key(services.signing_keys.get(), f"ID token {message}")
    return f"{random_id}.{mac}"


def _id_keys(services: Services) -> dict[str, Any]:
    # The first `authctl clients add` creates these keys, so the cached key set may not have them
    # yet.
    return services.signing_keys.get().id_keys or services.signing_keys.latest().id_keys


@lru_cache(maxsize=2)
def _load_private_key(pem: str) -> Any:
    return serialization.load_pem_private_key(pem.encode(), password=None)
