"""Our OpenID Connect (OIDC) client, or relying party, with the exceptions in vendor_quirks.py.

Stops forged, replayed and misdirected ID tokens (OpenID Connect Core, 3.1.3.7), and mix-up attacks
(RFC 9207). `verify_id_token` reads as the list of checks. The reason in each error is our own text,
never the provider's.
"""

import base64
import json
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import jwt

from ...base import crypto
from ...base.errors import InvalidCredentials
from ...base.http_client import Unreachable
from ...base.settings import HOUR, MINUTE
from ...base.text import email_addresses
from . import oidc_discovery
from .provider_api import (
    CodeExchange,
    Provider,
    ProviderUser,
    UnexpectedResponse,
    fetch_json,
    text_or_none,
)

ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "EdDSA"]
LEEWAY_SECONDS = MINUTE
MAX_AGE_SECONDS = HOUR  # Microsoft backdates `iat` by some minutes
MAX_SUBJECT_LENGTH = 255
# From a userinfo endpoint that does not accept our access token, such as that of ADFS.
USERINFO_DENIED_STATUSES = 401, 403, 404


def authorization_url(exchange: CodeExchange, state: str) -> str:
    extra_params = {"nonce": exchange.nonce}
    if exchange.provider.vendor.posts_answer:
        extra_params["response_mode"] = "form_post"
    endpoint = oidc_discovery.metadata(exchange.provider)["authorization_endpoint"]
    # Apple does not read + as a space.
    return exchange.authorization_url(endpoint, state, **extra_params).replace("+", "%20")


def fetch_user(exchange: CodeExchange, callback_params: Mapping[str, str]) -> ProviderUser:
    provider, metadata = exchange.provider, oidc_discovery.metadata(exchange.provider)
    # The mix-up defence of RFC 9207. Check `iss` before sending the code anywhere, because the code
    # may be another provider's.
    if "iss" in callback_params or metadata.get("authorization_response_iss_parameter_supported"):
        issuer_pattern = re.escape(metadata["issuer"]).replace(
            r"\{tenantid\}", oidc_discovery.TENANT_ID_PATTERN
        )
        if not re.fullmatch(
            issuer_pattern, str(provider.vendor.canonical_issuer(callback_params.get("iss")))
        ):
            raise InvalidCredentials("it names another issuer")
    tokens = exchange.redeem(
        metadata["token_endpoint"],
        callback_params["code"],
        *client_authentication(provider, metadata),
    )
    claims = verify_id_token(provider, str(tokens.get("id_token")), [exchange.nonce])
    _require_our_audience(provider, claims)

    userinfo_failed = False
    try:
        profile = _profile_claims(provider, metadata, claims, tokens.get("access_token"))
    except Unreachable:
        if provider.email_claim not in claims:
            raise
        # The failure blocks only a user whose identity is not yet linked to an account.
        profile, userinfo_failed = claims, True
    provider_user = user_from_claims(
        provider, claims, profile, _apple_user_name(callback_params.get("user", ""))
    )
    refresh_token = provider.vendor.revokes_at and text_or_none(tokens.get("refresh_token"))
    return replace(
        provider_user,
        unsure=userinfo_failed,
        revocable=(provider.client_id, refresh_token) if refresh_token else None,
    )


def user_from_claims(
    provider: Provider,
    claims: Mapping[str, Any],
    profile: Mapping[str, Any],
    name: str | None = None,
) -> ProviderUser:
    """`claims` are from the verified ID token. `profile` is those claims, or userinfo's."""
    email = text_or_none(profile.get(provider.email_claim))
    # The "verified" claim describes `email`. It says nothing about an address in another claim.
    is_same_address = str(email).lower() == str(profile.get("email")).lower()
    verified_flag = profile.get(provider.vendor.verified_claim) if is_same_address else None
    is_verified = verified_flag is True or verified_flag in ("true", "1")
    vouched = is_verified
    if provider.vendor.id == "google":
        # Outside Gmail and Workspace, Google verified the address only once, perhaps years ago.
        is_gmail = email_addresses.domain(str(email).lower()) in email_addresses.GMAIL
        vouched = is_verified and (is_gmail or bool(profile.get("hd")))
    return ProviderUser(
        issuer=claims["iss"],
        subject=claims["sub"],
        email=email,
        vouched=vouched,
        name=text_or_none(profile.get("name") or name),
        given_name=text_or_none(profile.get("given_name")),
        family_name=text_or_none(profile.get("family_name")),
        denied=verified_flag is not None and not is_verified,
        workspace=text_or_none(profile.get("hd")),
        signed_in_at=_parse_auth_time(claims.get("auth_time")),
    )


def _parse_auth_time(auth_time: Any) -> float | None:
    """A malformed `auth_time` counts as long ago."""
    with suppress(OverflowError, TypeError, ValueError):
        return None if auth_time is None else float(auth_time)
    return 0


def needs_userinfo(provider: Provider, claims: Mapping[str, Any]) -> bool:
    """An ID token may lack the email address, or lack `email_verified`, which could be false."""
    email_claim = provider.email_claim
    is_complete = email_claim in claims and (email_claim != "email" or "email_verified" in claims)
    has_userinfo = (
        oidc_discovery.metadata(provider).get("userinfo_endpoint") and provider.vendor.has_userinfo
    )
    return bool(has_userinfo) and not is_complete


def _profile_claims(
    provider: Provider, metadata: Mapping[str, Any], claims: dict[str, Any], token: object
) -> dict[str, Any]:
    if not needs_userinfo(provider, claims):
        return claims
    email_claim = provider.email_claim
    try:
        userinfo: dict[str, Any] = fetch_json(metadata["userinfo_endpoint"], token)
    except UnexpectedResponse as error:
        if error.http_status in USERINFO_DENIED_STATUSES:
            return claims
        raise
    if userinfo.get("sub") != claims["sub"]:
        raise InvalidCredentials("its userinfo is about someone else")
    # The email address and its "verified" claim must come from the same source.
    return userinfo if email_claim in userinfo else claims


def verify_id_token(provider: Provider, token: str, nonces: Sequence[str]) -> dict[str, Any]:
    """Checks the signature, issuer, nonce, age and subject. The caller must check the audience."""
    vendor, issuer = provider.vendor, oidc_discovery.metadata(provider)["issuer"]
    claims, key = _verify_signature(provider, token)

    accepted_issuers = [issuer]
    if vendor.id == "microsoft":
        tenant = str(claims.get("tid"))
        issuer = issuer.replace("{tenantid}", tenant)
        accepted_issuers = [issuer]
        keys_issuer = str(key.get("issuer", issuer)).replace("{tenantid}", tenant)
        if not re.fullmatch(oidc_discovery.TENANT_ID_PATTERN, tenant) or keys_issuer != issuer:
            raise InvalidCredentials("its key is not that tenant's")
    if vendor.id == "google":
        accepted_issuers.append(issuer.partition("://")[2])
    if vendor.canonical_issuer(claims["iss"]) not in accepted_issuers:
        raise InvalidCredentials("it names another issuer")
    nonce_matches = any(
        crypto.constant_time_equal(str(claims.get("nonce")), nonce) for nonce in nonces
    )
    if not nonce_matches and (vendor.returns_nonce or "nonce" in claims):
        raise InvalidCredentials("it belongs to another sign-in")
    if float(claims["iat"]) < time.time() - MAX_AGE_SECONDS:
        raise InvalidCredentials("it is old")
    if not text_or_none(claims["sub"]) or len(claims["sub"]) > MAX_SUBJECT_LENGTH:
        raise InvalidCredentials("it names nobody")
    return claims | {"iss": issuer}


def audiences(claims: Mapping[str, Any]) -> list[str]:
    return list(map(str, claims["aud"] if isinstance(claims["aud"], list) else [claims["aud"]]))


def _require_our_audience(provider: Provider, claims: Mapping[str, Any]) -> None:
    if claims.get("azp", provider.client_id) != provider.client_id:
        raise InvalidCredentials("it was given to another client")
    other_audiences = set(audiences(claims)) - {provider.client_id}
    allowed_audiences = other_audiences & set(provider.audiences)
    # Zitadel lists its project in `aud`, with every client of that project. We accept this if the
    # operator has listed one of them, and `azp` is our client id.
    are_trusted = other_audiences == allowed_audiences or (allowed_audiences and "azp" in claims)
    if provider.client_id not in audiences(claims) or not are_trusted:
        raise InvalidCredentials("it is meant for another client")


def _verify_signature(provider: Provider, token: str) -> tuple[dict[str, Any], dict[str, Any]]:
    decoding_errors = jwt.PyJWTError, OverflowError, RecursionError, TypeError, ValueError
    unverified_header: dict[str, Any] = {}
    with suppress(*decoding_errors):
        unverified_header = jwt.get_unverified_header(token)
    if unverified_header.get("alg") not in ALGORITHMS:
        raise InvalidCredentials("it has no signed ID token")
    for key in oidc_discovery.signing_keys(provider, unverified_header.get("kid")):
        with suppress(*decoding_errors):
            claims = jwt.decode(
                token,
                jwt.PyJWK(key, key.get("alg", unverified_header["alg"])),
                ALGORITHMS,
                leeway=LEEWAY_SECONDS,
                options={
                    "require": ["iss", "aud", "sub", "exp", "iat"],
                    "verify_aud": False,
                },
            )
            return claims, key
    raise InvalidCredentials("its ID token is expired, incomplete, or not signed by its keys")


def client_authentication(
    provider: Provider, metadata: Mapping[str, Any]
) -> tuple[dict[str, str], dict[str, str]]:
    """Returns the form fields and the headers that authenticate us to the provider."""
    secret = apple_client_secret(provider) if provider.vendor.id == "apple" else provider.secret
    methods = str(metadata.get("token_endpoint_auth_methods_supported", "client_secret_basic"))
    if "client_secret_basic" not in methods or provider.vendor.secret_in_form:
        return {"client_id": provider.client_id, "client_secret": secret}, {}
    credentials = f"{quote(provider.client_id, safe='')}:{quote(secret, safe='')}"
    return {}, {"Authorization": f"Basic {base64.b64encode(credentials.encode()).decode()}"}


def apple_client_secret(provider: Provider) -> str:
    now, apple_issuer = int(time.time()), provider.vendor.canonical_issuer(provider.issuer)
    claims = {"iss": provider.team_id, "sub": provider.client_id, "aud": apple_issuer}
    times = {"iat": now, "exp": now + 5 * MINUTE}
    return jwt.encode({**claims, **times}, provider.secret, "ES256", {"kid": provider.key_id})


def _apple_user_name(unsigned: str) -> str | None:
    """Apple sends the name only once, unsigned, beside the code.

    That is safe because the name, like any of a user's details, is never trusted.
    """
    with suppress(AttributeError, KeyError, RecursionError, TypeError, ValueError):
        name = json.loads(unsigned)["name"]
        return " ".join(filter(None, [name.get("firstName"), name.get("lastName")]))
    return None
