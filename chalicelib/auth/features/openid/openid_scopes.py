"""Converts between the scopes that a client requests and the scopes that its session stores.

An account can have its own scope named `groups`, and an access token gets each account scope that
the session stores. So the right to the `groups` claim is stored under a name that no account scope
can have. Otherwise a client could request the claim to get the account scope, and so bypass
`authctl clients add --scope`.
"""

from collections.abc import Collection

GROUPS, GROUPS_CLAIM = "groups", "groups+claim"
# Every user can grant these. Any other scope must be one that the account has.
OPENID_SCOPES = "openid", "email", "profile", "offline_access"
UNRESTRICTED_SCOPES = (*OPENID_SCOPES, GROUPS_CLAIM)


def to_session_scopes(requested: Collection[str]) -> list[str]:
    """`groups` requests both the claim and the account scope of that name."""
    names = [scope for scope in requested if scope != GROUPS_CLAIM]
    return [*names, GROUPS_CLAIM] if GROUPS in requested else names


def to_scope_string(session_scopes: Collection[str], account_scopes: Collection[str]) -> str:
    """The `scope` field of a token response."""
    names = {
        scope for scope in session_scopes if scope in UNRESTRICTED_SCOPES or scope in account_scopes
    }
    return " ".join(sorted({GROUPS if scope == GROUPS_CLAIM else scope for scope in names}))
