"""OpenID Connect, in the ways that vendor_quirks.py lists.

`verified_claims` is the list of an ID token's checks. A refusal's reason is our own text.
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
MAX_AGE_SECONDS = HOUR  # Microsoft dates its tokens some minutes back
MAX_SUBJECT_LENGTH = 255
USERINFO_DENIED_STATUSES = (
    401,
    403,
    404,
)  # what a userinfo answers that is not meant for us, as ADFS's is not


def authorization_url(exchange: CodeExchange, state: str) -> str:
    more = {"nonce": exchange.nonce}
    more |= {"response_mode": "form_post"} if exchange.provider.vendor.posts_answer else {}
    endpoint = oidc_discovery.metadata(exchange.provider)["authorization_endpoint"]
    # Apple does not read + as a space.
    return exchange.authorization_url(endpoint, state, **more).replace("+", "%20")


def fetch_user(exchange: CodeExchange, answer: Mapping[str, str]) -> ProviderUser:
    provider, metadata = exchange.provider, oidc_discovery.metadata(exchange.provider)
    # RFC 9207. Before the code goes anywhere, since it may be another provider's.
    if "iss" in answer or metadata.get("authorization_response_iss_parameter_supported"):
        expected = re.escape(metadata["issuer"]).replace(
            r"\{tenantid\}", oidc_discovery.TENANT_ID_PATTERN
        )
        if not re.fullmatch(expected, str(provider.vendor.canonical_issuer(answer.get("iss")))):
            raise InvalidCredentials("it names another issuer")
    tokens = exchange.redeem(
        metadata["token_endpoint"], answer["code"], *client_authentication(provider, metadata)
    )
    claims = verify_id_token(provider, str(tokens.get("id_token")), [exchange.nonce])
    _require_our_audience(provider, claims)

    try:
        said, unsure = _with_userinfo(provider, metadata, claims, tokens.get("access_token")), False
    except Unreachable:
        if provider.email_claim not in claims:
            raise
        said, unsure = claims, True  # which stops only someone whom no account knows yet
    found = user_from_claims(provider, claims, said, _apples_name(answer.get("user", "")))
    token = provider.vendor.revokes_at and text_or_none(tokens.get("refresh_token"))
    return replace(found, unsure=unsure, revocable=(provider.client_id, token) if token else None)


def user_from_claims(
    provider: Provider, claims: Mapping[str, Any], said: Mapping[str, Any], name: str | None = None
) -> ProviderUser:
    """`claims` are the verified ID token's, and `said` has the address."""
    email = text_or_none(said.get(provider.email_claim))
    # The word is about `email`, and says nothing of an address in another claim.
    is_about_it = str(email).lower() == str(said.get("email")).lower()
    flag = said.get(provider.vendor.verified_claim) if is_about_it else None
    vouched = is_yes = flag is True or flag in ("true", "1")
    if provider.vendor.id == "google":  # it checked any other address only once, perhaps years ago
        vouched &= email_addresses.domain(str(email).lower()) in email_addresses.GMAIL or bool(
            said.get("hd")
        )
    return ProviderUser(
        claims["iss"],
        claims["sub"],
        email,
        vouched,
        name=text_or_none(said.get("name") or name),
        given_name=text_or_none(said.get("given_name")),
        family_name=text_or_none(said.get("family_name")),
        denied=flag is not None and not is_yes,
        workspace=text_or_none(said.get("hd")),
        signed_in_at=_time_or_none(claims.get("auth_time")),
    )


def _time_or_none(said: Any) -> float | None:
    """One that cannot be read is taken for long ago."""
    with suppress(OverflowError, TypeError, ValueError):
        return None if said is None else float(said)
    return 0


def needs_userinfo(provider: Provider, claims: Mapping[str, Any]) -> bool:
    """An ID token may lack the address, or only the word on it, which may well be "no"."""
    address = provider.email_claim
    is_whole = address in claims and (address != "email" or "email_verified" in claims)
    has_one = (
        oidc_discovery.metadata(provider).get("userinfo_endpoint") and provider.vendor.has_userinfo
    )
    return bool(has_one) and not is_whole


def _with_userinfo(
    provider: Provider, metadata: Mapping[str, Any], claims: dict[str, Any], token: object
) -> dict[str, Any]:
    if not needs_userinfo(provider, claims):
        return claims
    address = provider.email_claim
    try:
        more: dict[str, Any] = fetch_json(metadata["userinfo_endpoint"], token)
    except UnexpectedResponse as answered:
        if answered.http_status in USERINFO_DENIED_STATUSES:
            return claims
        raise
    if more.get("sub") != claims["sub"]:
        raise InvalidCredentials("its userinfo is about someone else")
    # The address and the word on it are taken from one place.
    return more if address in more else claims


def verify_id_token(provider: Provider, token: str, nonces: Sequence[str]) -> dict[str, Any]:
    """The caller must check whom it is meant for."""
    vendor, issuer = provider.vendor, oidc_discovery.metadata(provider)["issuer"]
    claims, key = _signed_claims(provider, token)

    spellings = [issuer]
    if vendor.id == "microsoft":
        tenant = str(claims.get("tid"))
        spellings = [issuer := issuer.replace("{tenantid}", tenant)]
        keys_issuer = str(key.get("issuer", issuer)).replace("{tenantid}", tenant)
        if not re.fullmatch(oidc_discovery.TENANT_ID_PATTERN, tenant) or keys_issuer != issuer:
            raise InvalidCredentials("its key is not that tenant's")
    if vendor.id == "google":
        spellings.append(issuer.partition("://")[2])
    if vendor.canonical_issuer(claims["iss"]) not in spellings:
        raise InvalidCredentials("it names another issuer")
    is_ours = any(crypto.constant_time_equal(str(claims.get("nonce")), nonce) for nonce in nonces)
    if not is_ours and (vendor.returns_nonce or "nonce" in claims):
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
    others = set(audiences(claims)) - {provider.client_id}
    listed = others & set(provider.audiences)
    # Zitadel names its project, and every client in that. Then `azp` must say that it is ours.
    are_trusted = others == listed or (listed and "azp" in claims)
    if provider.client_id not in audiences(claims) or not are_trusted:
        raise InvalidCredentials("it is meant for another client")


def _signed_claims(provider: Provider, token: str) -> tuple[dict[str, Any], dict[str, Any]]:
    faults = jwt.PyJWTError, OverflowError, RecursionError, TypeError, ValueError
    unverified: dict[str, Any] = {}
    with suppress(*faults):
        unverified = jwt.get_unverified_header(token)
    if unverified.get("alg") not in ALGORITHMS:
        raise InvalidCredentials("it has no signed ID token")
    for key in oidc_discovery.signing_keys(provider, unverified.get("kid")):
        with suppress(*faults):
            claims = jwt.decode(
                token,
                jwt.PyJWK(key, key.get("alg", unverified["alg"])),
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
    """How we show who we are: fields of the form, and headers."""
    secret = apple_client_secret(provider) if provider.vendor.id == "apple" else provider.secret
    methods = str(metadata.get("token_endpoint_auth_methods_supported", "client_secret_basic"))
    if "client_secret_basic" not in methods or provider.vendor.secret_in_form:
        return {"client_id": provider.client_id, "client_secret": secret}, {}
    pair = f"{quote(provider.client_id, safe='')}:{quote(secret, safe='')}"
    return {}, {"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"}


def apple_client_secret(provider: Provider) -> str:
    now, apple = int(time.time()), provider.vendor.canonical_issuer(provider.issuer)
    claims = {"iss": provider.team_id, "sub": provider.client_id, "aud": apple}
    times = {"iat": now, "exp": now + 5 * MINUTE}
    return jwt.encode({**claims, **times}, provider.secret, "ES256", {"kid": provider.key_id})


def _apples_name(unsigned: str) -> str | None:
    """It comes once, beside the code. Like any of a user's details, it proves nothing."""
    with suppress(AttributeError, KeyError, RecursionError, TypeError, ValueError):
        name = json.loads(unsigned)["name"]
        return " ".join(filter(None, [name.get("firstName"), name.get("lastName")]))
    return None
