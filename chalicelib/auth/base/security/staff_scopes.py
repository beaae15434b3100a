"""The scopes that begin with `auth:`, which open the console. The store holds every change to this.

One is granted only to an account with a second factor, and goes with its last. Otherwise whoever
stole the password could add a factor of their own, and be staff.
"""

from ..audit import actor
from ..errors import InsufficientScope, InvalidRequest
from ..models.account import Account

SUPPORT, ADMIN = "auth:support", "auth:admin"


def scopes_of(account: Account) -> set[str]:
    return {scope for scope in account.scopes if scope.startswith("auth:")}


def keep_only(account: Account, allowed: set[str]) -> None:
    dropped = scopes_of(account) - allowed
    account.scopes = [scope for scope in account.scopes if scope not in dropped]


def reject_staff_target(account: Account) -> None:
    if actor.current().kind == actor.STAFF and scopes_of(account):
        raise InsufficientScope("Staff's own accounts are changed with authctl, and not here.")


def enforce_rules(before: Account | None, after: Account) -> None:
    """Raises, or changes `after`. `before` is None for a new account."""
    gained = scopes_of(after) - (scopes_of(before) if before else set())
    if before:
        reject_staff_target(before)
    if gained and actor.current().kind == actor.STAFF:
        raise InsufficientScope("Staff are made with authctl, and not here.")
    if gained and not after.has_mfa_method:
        raise InvalidRequest(f"The scope {min(gained)} needs an account with a second factor.")
    # Also at the first factor, since an earlier release let such a scope stand without one.
    if before and before.has_mfa_method != after.has_mfa_method:
        keep_only(after, set())
