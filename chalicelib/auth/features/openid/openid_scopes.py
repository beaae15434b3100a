"""The scopes that an app asks for, as its session holds them.

An account can have a scope named `groups`, and an access token gets each of the account's scopes
that the session holds. So the right to the `groups` claim is held under a name that no account's
scope can have. Otherwise asking for the claim would get that scope past `clients add --scope`.
"""

from collections.abc import Collection

GROUPS, GROUPS_CLAIM = "groups", "groups+claim"
# Any user has these to give. Every other scope is one of the account's own.
OPENID_SCOPES = "openid", "email", "profile", "offline_access"
UNRESTRICTED_SCOPES = (*OPENID_SCOPES, GROUPS_CLAIM)


def to_session_scopes(asked: Collection[str]) -> list[str]:
    """`groups` asks for both the claim and the account's scope of that name."""
    names = [one for one in asked if one != GROUPS_CLAIM]
    return [*names, GROUPS_CLAIM] if GROUPS in asked else names


def to_scope_string(held: Collection[str], of_account: Collection[str]) -> str:
    """As the app is told them."""
    names = {one for one in held if one in UNRESTRICTED_SCOPES or one in of_account}
    return " ".join(sorted({GROUPS if one == GROUPS_CLAIM else one for one in names}))
