"""The one check of an access token, of every kind.

`verify` returns the user or raises Unauthorized. If the keys or the blacklist cannot be read it
raises Unavailable, which the caller must answer with a 5xx: neither "yes" nor "no" is known.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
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
LEEWAY_SECONDS = 5  # for clocks that differ

REQUIRED_CLAIMS = ["iss", "aud", "sub", "exp", "iat", "jti", "sid", "scope", "kind", "serial"]
WITHHELD = "urn:auth:withheld"  # scopes that an app has, and has asked this token to lack
OWN_CLAIMS = frozenset([*REQUIRED_CLAIMS, "fgp", "api_key", "nbf", WITHHELD])
# Some tokens also have amr, auth_time, cnf or client_id, which hooks were once free to set. A
# hook's claim that meets one of ours travels inside this one.
APP_CLAIMS = "urn:auth:app"

# Beside the browser's kind, which is the transport. An app's comes by OpenID.
# A grant's is for one route, which is its audience, and takes nothing from the account.
GRANT_KINDS = "grant", "grant-dpop"
COOKIELESS_KINDS = "native", "native-dpop", "app", "app-dpop", *GRANT_KINDS

GetKeys = Callable[[], PublicKeys]  # called only for a token that is worth a fetch


@dataclass(frozen=True)
class UnverifiedToken:
    """What a request carried. None of it is trusted yet."""

    token: str = field(repr=False)
    in_cookie: bool
    fingerprint: str | None = field(repr=False)
    is_safe_method: bool  # GET or HEAD
    dpop: UnverifiedDpopProof | None = None  # if it came as `Authorization: DPoP`
    route: str = ""  # the URL of the route that it was sent to


@dataclass(frozen=True)
class User:
    """The caller of a protected route."""

    id: str
    session_id: str  # or the API key's id
    scopes: frozenset[str]
    via_api_key: bool
    claims: Mapping[str, Any]  # those from the extra_claims hook
    mfa: bool = False  # whether the session has shown two factors
    client_id: str | None = None  # if it is the token of an app that signed in through OpenID
    withheld: str = ""  # see WITHHELD; `scopes` already lacks them
    resource: str = ""  # if its token opens one route alone, that route's URL


def verify(
    services: Services, unverified: UnverifiedToken | None, keys: GetKeys | None = None
) -> User:
    if unverified is None:
        raise Unauthorized("The request has no access token.")
    claims = verify_without_blacklist(
        services.settings, keys or services.public_keys.get, unverified
    )

    scopes = frozenset(claims["scope"].split())
    if claims["kind"] in GRANT_KINDS:
        if services.grants.token_family(claims["sub"], claims["sid"]) is None:
            raise Unauthorized("The token has been revoked.", claims["sub"], claims["sid"])
        return replace(_user(claims, scopes), resource=claims["aud"])
    revocation = services.blacklist.entry(claims["sub"])
    if revocation is not None:
        if revocation.blocks(claims["serial"]):
            raise Unauthorized("The token has been revoked.", claims["sub"], claims["sid"])
        scopes &= frozenset(revocation.scopes)
    return _user(claims, scopes)


def verify_with_signing_keys(services: Services, unverified: UnverifiedToken | None) -> User:
    """For the API function, which has the signing keys and need not fetch the public ones too."""
    return verify(services, unverified, lambda: services.signing_keys.get().public_keys())


def verify_without_blacklist(
    settings: Settings, keys: GetKeys, unverified: UnverifiedToken
) -> dict[str, Any]:
    """Every check that needs no storage."""
    claims = decode_jwt(settings, keys, unverified.token, unverified.route)
    user, session, kind = claims["sub"], claims["sid"], claims["kind"]

    if kind not in (*COOKIELESS_KINDS, settings.transport) or unverified.in_cookie != (
        kind == "cookie"
    ):
        raise Unauthorized("The token is not of the kind that travels this way.", user, session)
    if kind.endswith("dpop") != (unverified.dpop is not None):
        raise Unauthorized(
            "Send a key-bound token as DPoP, and any other as Bearer.", user, session
        )
    if (
        unverified.dpop
        and _signer(unverified.dpop, unverified.token, claims) != claims["cnf"]["jkt"]
    ):
        raise Unauthorized("The DPoP proof is by another key than the token's.", user, session)
    if kind in COOKIELESS_KINDS:
        return claims
    if unverified.fingerprint is None:
        if kind == "cookie" and unverified.is_safe_method:
            return claims
        half = "X-XSRF-TOKEN header" if kind == "cookie" else "fingerprint cookie"
        raise Unauthorized(f"The token came without its {half}.", user, session)
    if not crypto.constant_time_equal(
        crypto.digest(unverified.fingerprint), str(claims.get("fgp"))
    ):
        raise Unauthorized("The token does not match its fingerprint.", user, session)
    return claims


def _signer(signed: UnverifiedDpopProof, token: str, claims: dict[str, Any]) -> str:
    from . import dpop

    try:
        return dpop.verify_proof(signed, token).thumbprint
    except InvalidProof as error:
        raise Unauthorized(str(error), claims["sub"], claims["sid"]) from None


def _user(claims: dict[str, Any], scopes: frozenset[str]) -> User:
    kind, via_api_key = claims["kind"], "api_key" in claims
    has = {"amr": not via_api_key, "auth_time": not via_api_key}
    has |= {"cnf": kind.endswith("dpop"), "client_id": kind.startswith(("app", "grant"))}
    extra = {name: value for name, value in claims.items() if name not in OWN_CLAIMS}
    ours = {name: extra.pop(name, None) for name in has if has[name]}
    extra |= extra.pop(APP_CLAIMS, {})
    mfa = isinstance(amr := ours.get("amr"), list) and "mfa" in amr
    app = ours.get("client_id"), claims.get(WITHHELD, "")
    return User(claims["sub"], claims["sid"], scopes, via_api_key, extra, mfa, *app)


def names_our_issuer(settings: Settings, token: str) -> bool:
    """Only for choosing which of several tokens to verify."""
    try:
        with _as_refusal():
            unverified = jwt.decode(token, options={"verify_signature": False})
    except Unauthorized:
        return False
    is_a_grants = unverified.get("kind") in GRANT_KINDS
    return unverified.get("iss") == (settings.api_url if is_a_grants else issuer(settings))


def decode_jwt(settings: Settings, keys: GetKeys, token: str, route: str = "") -> dict[str, Any]:
    """Without a `route`, no grant's token passes."""
    if len(token) > MAX_TOKEN_BYTES:
        raise Unauthorized("The token is longer than 4 KiB.")
    unverified_header = _header(token.partition(".")[0])
    if unverified_header.get("typ") != TYPE:
        raise Unauthorized("The token is not an access token.")
    # Outside both blocks: a key that cannot be loaded is no fault of the token's.
    key = keys().get(unverified_header.get("kid", ""))
    if key is None:
        raise Unauthorized("The token was not signed by a current key.")
    ours, a_grants = (issuer(settings), audience(settings)), (settings.api_url, route)
    issuers, audiences = zip(*[ours, a_grants] if route else [ours], strict=True)
    with _as_refusal():
        claims = jwt.decode(
            token,
            key,
            algorithms=[ALGORITHM],
            issuer=issuers,
            audience=audiences,
            leeway=LEEWAY_SECONDS,
            options={"require": REQUIRED_CLAIMS},
        )
        if (claims["iss"], claims["aud"]) != (a_grants if claims["kind"] in GRANT_KINDS else ours):
            raise jwt.InvalidAudienceError
    return claims


@lru_cache(maxsize=8)
def _header(segment: str) -> Mapping[str, Any]:
    """All of one key's tokens have the same one. PyJWT checks it again with the signature."""
    with _as_refusal():
        return jwt.get_unverified_header(segment + "..")


@contextmanager
def _as_refusal() -> Iterator[None]:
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
