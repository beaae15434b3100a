"""The access token verifier: the one check that every protected request passes.

It stops forged JWTs (RFC 8725), stolen JWTs and revoked JWTs. A browser's JWT is bound to an
HttpOnly fingerprint cookie, so a token that leaks is useless by itself ("token sidejacking" in
OWASP's JWT Cheat Sheet). The blacklist makes a logout take effect on the next request. It
identifies a token by its `serial` claim, which is the number of its session or API key.

`verify` returns the user or raises Unauthorized. If the keys or the blacklist cannot be read, it
raises Unavailable. The caller must answer that with a 5xx, because the result is not known.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import jwt

from ...base import crypto
from ...base.errors import InvalidProof, Unauthorized
from ...base.models.client_info import UnverifiedDpopProof
from ...base.models.signing_keys import ALGORITHM, PublicKeys
from ...base.settings import Settings
from ..services import Services

TYPE = "at+jwt"  # RFC 9068
MAX_TOKEN_BYTES = 4096
LEEWAY_SECONDS = 5  # for clock skew

REQUIRED_CLAIMS = ["iss", "aud", "sub", "exp", "iat", "jti", "sid", "scope", "kind", "serial"]
WITHHELD = "urn:auth:withheld"  # granted scopes that the OAuth client left out of its request
# The claims that the app's `extra_claims` hook may not set.
OWN_CLAIMS = frozenset([*REQUIRED_CLAIMS, "fgp", "api_key", "nbf", WITHHELD])
# The hook may set amr, auth_time, cnf or client_id. If the token has one of those for its own use,
# the hook's value is nested inside this claim.
APP_CLAIMS = "urn:auth:app"

# The `kind` claim says who holds a token, and so what must come with it:
#
#   header   a browser's script    the fingerprint cookie
#   cookie   a browser's cookie    the same fingerprint, as a CSRF token in X-XSRF-TOKEN
#   dpop     a browser's script    the fingerprint cookie, and a DPoP proof (RFC 9449)
#   native   a mobile app, or an API key's holder
#   app      one of the team's own OpenID clients
#   grant    a third-party OAuth client. The token is for one route, which is its audience.
#
# AUTH_TRANSPORT chooses among the first three. Each of the others also has a variant, such as
# native-dpop, that needs a DPoP proof.
GRANT_KINDS = "grant", "grant-dpop"
COOKIELESS_KINDS = "native", "native-dpop", "app", "app-dpop", *GRANT_KINDS

GetKeys = Callable[[], PublicKeys]  # called only for a token that looks valid, to save the fetch
Claims = dict[str, Any]


@dataclass(frozen=True)
class UnverifiedToken:
    """A request's access token, and what came with it. None of it is trusted yet."""

    token: str = field(repr=False)
    in_cookie: bool
    fingerprint: str | None = field(repr=False)  # from the cookie, or from X-XSRF-TOKEN
    is_safe_method: bool  # GET or HEAD
    dpop: UnverifiedDpopProof | None = None  # if the token came as `Authorization: DPoP`
    route: str = ""  # the URL of the route that the request is for


@dataclass(frozen=True)
class User:
    """The caller of a protected route."""

    id: str
    session_id: str  # or the API key's id
    scopes: frozenset[str]
    via_api_key: bool
    claims: Mapping[str, Any]  # those from the extra_claims hook
    mfa: bool = False  # whether the session has completed MFA
    client_id: str | None = None  # if the token was issued to an OAuth client
    withheld: str = ""  # see WITHHELD; `scopes` already lacks them
    resource: str = ""  # if the token is for one route only, that route's URL


def verify(
    services: Services, unverified: UnverifiedToken | None, keys: GetKeys | None = None
) -> User:
    if unverified is None:
        raise Unauthorized("The request has no access token.")
    keys = keys or services.public_keys.get
    claims = verify_without_blacklist(services.settings, keys, unverified)
    if claims["kind"] in GRANT_KINDS:
        scopes = _check_grant_is_active(services, claims)
    else:
        scopes = _check_blacklist(services, claims)
    return _user(claims, scopes)


def verify_with_signing_keys(services: Services, unverified: UnverifiedToken | None) -> User:
    """For the API function, which has the signing keys and need not fetch the public ones too."""
    return verify(services, unverified, lambda: services.signing_keys.get().public_keys())


def verify_without_blacklist(
    settings: Settings, keys: GetKeys, unverified: UnverifiedToken
) -> Claims:
    """Every check that needs no storage. These come first, so a bad token costs no read."""
    claims = decode_jwt(settings, keys, unverified.token, unverified.route)
    _check_transport(settings, claims, unverified)
    _check_dpop_proof(claims, unverified)
    _check_fingerprint(claims, unverified)
    return claims


def decode_jwt(settings: Settings, keys: GetKeys, token: str, route: str = "") -> Claims:
    """Check the size, type, signature, expiry, issuer and audience.

    A third-party client's token passes only if `route` is the one that it was issued for.
    """
    if len(token) > MAX_TOKEN_BYTES:
        raise Unauthorized("The token is longer than 4 KiB.")
    unverified_header = _decode_header(token.partition(".")[0])
    if unverified_header.get("typ") != TYPE:
        raise Unauthorized("The token is not an access token.")
    # Not inside _jwt_errors_as_unauthorized: a failure to load the keys must be a 5xx.
    public_key = keys().get(unverified_header.get("kid", ""))
    if public_key is None:
        raise Unauthorized("The token was not signed by a current key.")
    with _jwt_errors_as_unauthorized():
        claims = jwt.decode(
            token,
            public_key,
            algorithms=[ALGORITHM],
            leeway=LEEWAY_SECONDS,
            # The right audience depends on the token's kind, so it is checked on the next line.
            options={"require": REQUIRED_CLAIMS, "verify_aud": False},
        )
        _check_issuer_and_audience(settings, claims, route)
    return claims


def _check_issuer_and_audience(settings: Settings, claims: Claims, route: str) -> None:
    if claims["kind"] in GRANT_KINDS:
        expected_issuer, expected_audience = settings.api_url, route
    else:
        expected_issuer, expected_audience = issuer(settings), audience(settings)
    if claims["iss"] != expected_issuer:
        raise jwt.InvalidIssuerError
    if not expected_audience or claims["aud"] != expected_audience:
        raise jwt.InvalidAudienceError


def _check_transport(settings: Settings, claims: Claims, unverified: UnverifiedToken) -> None:
    """Reject a token in the wrong place (cookie or header), where it would skip its own check."""
    is_allowed_kind = claims["kind"] in (*COOKIELESS_KINDS, settings.transport)
    belongs_in_cookie = claims["kind"] == "cookie"
    if not is_allowed_kind or unverified.in_cookie != belongs_in_cookie:
        raise _rejection(claims, "The token is not of the kind that travels this way.")


def _check_dpop_proof(claims: Claims, unverified: UnverifiedToken) -> None:
    is_key_bound = claims["kind"].endswith("dpop")
    if is_key_bound != (unverified.dpop is not None):
        raise _rejection(claims, "Send a key-bound token as DPoP, and any other as Bearer.")
    if unverified.dpop is None:
        return
    from . import dpop  # here, so that stages without DPoP never import it

    try:
        proof = dpop.verify_proof(unverified.dpop, unverified.token)
    except InvalidProof as error:
        raise _rejection(claims, str(error)) from None
    if proof.thumbprint != claims["cnf"]["jkt"]:
        raise _rejection(claims, "The DPoP proof is by another key than the token's.")


def _check_fingerprint(claims: Claims, unverified: UnverifiedToken) -> None:
    """The JWT holds only a SHA-256 of the fingerprint, so a stolen JWT does not reveal it."""
    if claims["kind"] in COOKIELESS_KINDS:
        return
    if unverified.fingerprint is None:
        if claims["kind"] != "cookie":
            raise _rejection(claims, "The token came without its fingerprint cookie.")
        if not unverified.is_safe_method:
            raise _rejection(claims, "The token came without its X-XSRF-TOKEN header.")
        return  # a request that only reads needs no CSRF token
    digest = crypto.digest(unverified.fingerprint)
    if not crypto.constant_time_equal(digest, str(claims.get("fgp"))):
        raise _rejection(claims, "The token does not match its fingerprint.")


def _check_blacklist(services: Services, claims: Claims) -> frozenset[str]:
    """One read. Returns the token's scopes, without any that the user has lost since."""
    scopes = frozenset(claims["scope"].split())
    entry = services.blacklist.entry(claims["sub"])
    if entry is None:
        return scopes
    if entry.blocks(claims["serial"]):
        raise _rejection(claims, "The token has been revoked.")
    return scopes.intersection(entry.scopes)


def _check_grant_is_active(services: Services, claims: Claims) -> frozenset[str]:
    """For a third-party client, this one read replaces the blacklist. Returns the scopes."""
    if services.grants.token_family(claims["sub"], claims["sid"]) is None:
        raise _rejection(claims, "The token has been revoked.")
    return frozenset(claims["scope"].split())


def _rejection(claims: Claims, reason: str) -> Unauthorized:
    """For a token with a valid signature, whose user and session can safely be logged."""
    return Unauthorized(reason, user=claims["sub"], session=claims["sid"])


def _user(claims: Claims, scopes: frozenset[str]) -> User:
    kind, via_api_key = claims["kind"], "api_key" in claims
    is_oauth_client = kind.startswith(("app", "grant"))
    # These claims are ours only in some kinds of token. In the others, the app's hook set them.
    reserved = set(OWN_CLAIMS)
    if not via_api_key:
        reserved |= {"amr", "auth_time"}
    if kind.endswith("dpop"):
        reserved.add("cnf")
    if is_oauth_client:
        reserved.add("client_id")
    app_claims = {name: value for name, value in claims.items() if name not in reserved}
    app_claims |= app_claims.pop(APP_CLAIMS, {})
    amr = None if via_api_key else claims.get("amr")
    return User(
        id=claims["sub"],
        session_id=claims["sid"],
        scopes=scopes,
        via_api_key=via_api_key,
        claims=app_claims,
        mfa=isinstance(amr, list) and "mfa" in amr,
        client_id=claims.get("client_id") if is_oauth_client else None,
        withheld=claims.get(WITHHELD, ""),
        resource=claims["aud"] if kind in GRANT_KINDS else "",
    )


def names_our_issuer(settings: Settings, token: str) -> bool:
    """Verifies nothing. It only chooses which token to verify, when a request has several."""
    try:
        with _jwt_errors_as_unauthorized():
            unverified_claims = jwt.decode(token, options={"verify_signature": False})
    except Unauthorized:
        return False
    if unverified_claims.get("kind") in GRANT_KINDS:
        return unverified_claims.get("iss") == settings.api_url
    return unverified_claims.get("iss") == issuer(settings)


@lru_cache(maxsize=8)
def _decode_header(segment: str) -> Mapping[str, Any]:
    """Cached, since all of one key's tokens share it. PyJWT checks it again with the signature."""
    with _jwt_errors_as_unauthorized():
        return jwt.get_unverified_header(segment + "..")


@contextmanager
def _jwt_errors_as_unauthorized() -> Iterator[None]:
    try:
        yield
    except jwt.ExpiredSignatureError:
        raise Unauthorized("The token has expired.") from None
    except (jwt.PyJWTError, ValueError, RecursionError):
        raise Unauthorized("The token is malformed, altered or not meant for this API.") from None


def issuer(settings: Settings) -> str:
    return f"urn:auth:{settings.namespace}"


def audience(settings: Settings) -> str:
    return settings.namespace
