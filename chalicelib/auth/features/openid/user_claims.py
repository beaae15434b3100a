"""The claims about the user that an OAuth client gets, in an ID token, userinfo and /auth/me."""

from collections.abc import Collection
from typing import Any

from ...base.models.account import Account, Profile
from ...core.services import Services
from ...core.tokens.verifier import User
from . import oauth_clients
from .openid_scopes import GROUPS_CLAIM


def token_scopes(account: Account, caller: User) -> list[str]:
    """All the scopes of the caller's token, including OpenID's standard scopes."""
    client_session = account.require_session(caller.session_id).oauth_client
    return (
        [scope for scope in client_session.scopes if scope not in caller.withheld.split()]
        if client_session
        else []
    )


def releasable_scopes(
    services: Services, client_id: str, user: Profile, scopes: Collection[str]
) -> set[str]:
    """The scopes in `scopes` whose claims this client may get.

    Many clients look up their own user by email address and ignore `email_verified`. Anyone can
    register any email address here, so an unverified one would allow account takeover at the
    client.
    """
    client = oauth_clients.find_first_party(services, client_id)
    accepts_unverified = client is not None and client.unverified_email is not False
    return set(scopes) if user.email_verified or accepts_unverified else set(scopes) - {"email"}


def for_client(
    services: Services, client_id: str, user: Profile, scopes: Collection[str]
) -> dict[str, Any]:
    """The claims that an ID token and userinfo have in common."""
    claims = standard_claims(user, releasable_scopes(services, client_id, user, scopes))
    if "profile" in scopes and user.language and len(services.settings.languages) > 1:
        claims["locale"] = user.language
    if GROUPS_CLAIM in scopes:
        client = oauth_clients.find_first_party(services, client_id)
        claims["groups"] = (
            sorted(filter(client.allows_account_scope, user.scopes)) if client else []
        )
    return claims


def standard_claims(user: Profile, scopes: Collection[str]) -> dict[str, Any]:
    claims: dict[str, Any] = {"sub": user.id}
    if "email" in scopes:
        claims |= {"email": user.email, "email_verified": user.email_verified}
    if "profile" in scopes:
        names = {name: user.details.get(name) for name in ("name", "given_name", "family_name")}
        claims |= {name: value for name, value in names.items() if isinstance(value, str)}
    return claims


def narrow_profile(
    services: Services, account: Account, caller: User, full_profile: dict[str, Any]
) -> dict[str, Any]:
    """The part of the /auth/me response that an OAuth client's token may read."""
    client = oauth_clients.find_first_party(services, str(caller.client_id))
    if client and client.unverified_email is None:
        return full_profile
    scopes = releasable_scopes(
        services, str(caller.client_id), account.profile(), token_scopes(account, caller)
    )
    names = ["id", "scopes"]
    if "email" in scopes:
        names += ["email", "email_verified"]
    if "profile" in scopes:
        names.append("details")
    return {name: full_profile[name] for name in names}
