"""Stops privilege escalation through staff scopes, which begin with `auth:` and open the console.

A staff scope is granted only to an account with an MFA method, and is removed with its last one.
Otherwise someone who stole the password could enrol their own MFA method and act as staff. The
OWASP Multifactor Authentication Cheat Sheet requires MFA for administrators. The store applies
these rules to every change.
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
    # Also when the first MFA method is added: older versions allowed a staff scope without MFA.
    if before and before.has_mfa_method != after.has_mfa_method:
        keep_only(after, set())
