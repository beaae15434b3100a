"""What an app is told about the user: in an ID token, by userinfo and by /auth/me."""

from collections.abc import Collection
from typing import Any

from ...base.models.account import Account, Profile
from ...core.services import Services
from ...core.tokens.verifier import User
from . import oauth_clients
from .openid_scopes import GROUPS_CLAIM


def token_scopes(account: Account, caller: User) -> list[str]:
    """All that the caller's token stands for, OpenID's own among them."""
    app = account.session(caller.session_id).oauth_client
    return [one for one in app.scopes if one not in caller.withheld.split()] if app else []


def releasable_scopes(
    services: Services, client_id: str, user: Profile, scopes: Collection[str]
) -> set[str]:
    """Those of `scopes` whose claims this client gets.

    Many apps find their own user by address and never look at `email_verified`. Anyone can
    register any address here, so one that is not verified would open that user's account there.
    """
    client = oauth_clients.find_first_party(services, client_id)
    takes_any = client is not None and client.unverified_email is not False
    return set(scopes) if user.email_verified or takes_any else set(scopes) - {"email"}


def for_client(
    services: Services, client_id: str, user: Profile, scopes: Collection[str]
) -> dict[str, Any]:
    """What an ID token and userinfo both say."""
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
    services: Services, account: Account, caller: User, whole: dict[str, Any]
) -> dict[str, Any]:
    """The part of /auth/me's answer that an app's token gets."""
    client = oauth_clients.find_first_party(services, str(caller.client_id))
    if client and client.unverified_email is None:
        return whole
    scopes = releasable_scopes(
        services, str(caller.client_id), account.profile(), token_scopes(account, caller)
    )
    names = ["id", "scopes"]
    names += ["email", "email_verified"] if "email" in scopes else []
    names += ["details"] if "profile" in scopes else []
    return {name: whole[name] for name in names}
