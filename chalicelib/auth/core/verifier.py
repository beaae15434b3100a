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

from ..base import opaque
from ..base.errors import InvalidProof, Unauthorized
from ..base.keys import ALGORITHM, PublicKeys
from ..base.model import Signed
from ..base.settings import Settings
from .services import Services

TYPE = "at+jwt"  # RFC 9068
MAX_TOKEN_BYTES = 4096
LEEWAY_SECONDS = 5  # for clocks that differ

REQUIRED_CLAIMS = ["iss", "aud", "sub", "exp", "iat", "jti", "sid", "scope", "kind", "serial"]
WITHHELD = "urn:auth:withheld"  # scopes that an app has, and has asked this token to lack
OWN_CLAIMS = frozenset([*REQUIRED_CLAIMS, "fgp", "api_key", "nbf", WITHHELD])
# Some tokens also have amr, auth_time, cnf or client_id, which hooks were once free to set. A
# hook's claim that meets one of ours travels inside this one.
MOVED = "urn:auth:app"

# Beside the browser's kind, which is the transport. An app's comes by OpenID.
# A grant's is for one route, which is its audience, and takes nothing from the account.
GRANTS = "grant", "grant-dpop"
COOKIELESS = "native", "native-dpop", "app", "app-dpop", *GRANTS

GetKeys = Callable[[], PublicKeys]  # called only for a token that is worth a fetch


@dataclass(frozen=True)
class Presented:
    """What a request carried. None of it is trusted yet."""

    token: str = field(repr=False)
    in_cookie: bool
    proof: str | None = field(repr=False)
    reads_only: bool  # GET or HEAD
    signed: Signed | None = None  # if it came as `Authorization: DPoP`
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


def verify(services: Services, presented: Presented | None, keys: GetKeys | None = None) -> User:
    if presented is None:
        raise Unauthorized("The request has no access token.")
    claims = verified_claims(services.settings, keys or services.public_keys.get, presented)

    scopes = frozenset(claims["scope"].split())
    if claims["kind"] in GRANTS:
        if services.grants.chain(claims["sub"], claims["sid"]) is None:
            raise Unauthorized("The token has been revoked.", claims["sub"], claims["sid"])
        return replace(_user(claims, scopes), resource=claims["aud"])
    revocation = services.blacklist.entry(claims["sub"])
    if revocation is not None:
        if revocation.blocks(claims["serial"]):
            raise Unauthorized("The token has been revoked.", claims["sub"], claims["sid"])
        scopes &= frozenset(revocation.scopes)
    return _user(claims, scopes)


def verify_with_own_keys(services: Services, presented: Presented | None) -> User:
    """For the API function, which has the signing keys and need not fetch the public ones too."""
    return verify(services, presented, lambda: services.signing_keys.get().public_keys())


def verified_claims(settings: Settings, keys: GetKeys, presented: Presented) -> dict[str, Any]:
    """Every check that needs no storage."""
    claims = signed_claims(settings, keys, presented.token, presented.route)
    user, session, kind = claims["sub"], claims["sid"], claims["kind"]

    if kind not in (*COOKIELESS, settings.transport) or presented.in_cookie != (kind == "cookie"):
        raise Unauthorized("The token is not of the kind that travels this way.", user, session)
    if kind.endswith("dpop") != (presented.signed is not None):
        raise Unauthorized(
            "Send a key-bound token as DPoP, and any other as Bearer.", user, session
        )
    if (
        presented.signed
        and _signer(presented.signed, presented.token, claims) != claims["cnf"]["jkt"]
    ):
        raise Unauthorized("The DPoP proof is by another key than the token's.", user, session)
    if kind in COOKIELESS:
        return claims
    if presented.proof is None:
        if kind == "cookie" and presented.reads_only:
            return claims
        half = "X-XSRF-TOKEN header" if kind == "cookie" else "fingerprint cookie"
        raise Unauthorized(f"The token came without its {half}.", user, session)
    if not opaque.same(opaque.digest(presented.proof), str(claims.get("fgp"))):
        raise Unauthorized("The token does not match its fingerprint.", user, session)
    return claims


def _signer(signed: Signed, token: str, claims: dict[str, Any]) -> str:
    from . import dpop

    try:
        return dpop.check(signed, token).thumbprint
    except InvalidProof as error:
        raise Unauthorized(str(error), claims["sub"], claims["sid"]) from None


def _user(claims: dict[str, Any], scopes: frozenset[str]) -> User:
    kind, via_api_key = claims["kind"], "api_key" in claims
    has = {"amr": not via_api_key, "auth_time": not via_api_key}
    has |= {"cnf": kind.endswith("dpop"), "client_id": kind.startswith(("app", "grant"))}
    extra = {name: value for name, value in claims.items() if name not in OWN_CLAIMS}
    ours = {name: extra.pop(name, None) for name in has if has[name]}
    extra |= extra.pop(MOVED, {})
    mfa = isinstance(amr := ours.get("amr"), list) and "mfa" in amr
    app = ours.get("client_id"), claims.get(WITHHELD, "")
    return User(claims["sub"], claims["sid"], scopes, via_api_key, extra, mfa, *app)


def claims_to_be_ours(settings: Settings, token: str) -> bool:
    """Only for choosing which of several tokens to verify."""
    try:
        with _as_refusal():
            unverified = jwt.decode(token, options={"verify_signature": False})
    except Unauthorized:
        return False
    is_a_grants = unverified.get("kind") in GRANTS
    return unverified.get("iss") == (settings.api_url if is_a_grants else issuer(settings))


def signed_claims(settings: Settings, keys: GetKeys, token: str, route: str = "") -> dict[str, Any]:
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
        if (claims["iss"], claims["aud"]) != (a_grants if claims["kind"] in GRANTS else ours):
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
