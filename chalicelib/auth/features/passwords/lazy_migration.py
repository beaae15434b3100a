"""Asking the system that an account came from, for a password whose hash could not be exported.

Only an account that import has marked is asked about. `Account` clears the mark with whatever sets
or removes a password or changes the address, so the old system's word opens nothing after that.
"""

from contextlib import suppress

from ...base import security_log
from ...base.errors import NotFound, Unavailable
from ...base.models.account import Account, Priority
from ...core.protection.rate_limit import Attempt, credentials_unchanged
from ...core.services import Services
from . import hashing


def migrate(
    services: Services, checked: Account, password: str, counted: Attempt
) -> Account | None:
    """If the old system takes the password, store a hash of it, and return the account."""
    if not _takes(services, checked, password, counted):
        return None
    new_hash = hashing.hash_password(password)

    def store(account: Account) -> bool:
        if not credentials_unchanged(account, checked):
            return False
        if account.former_password:
            account.password_hash, account.former_password = new_hash, False
        return account.password_hash is not None  # which a parallel request may have stored

    with suppress(NotFound):
        if services.accounts.update(checked, store, if_gone=NotFound(), priority=Priority.PROOF):
            moved = services.accounts.get(checked.id)
            return moved if moved and credentials_unchanged(moved, checked) else None
    return None


def _takes(services: Services, account: Account, password: str, counted: Attempt) -> bool:
    """If there is no telling, the attempt stays counted as a failure."""
    hook = services.hooks.former_password_hook
    if hook is None or account.disabled or account.password_hash:
        return False
    try:
        return hook(account.profile(), password) is True
    except Exception as error:
        counted.record_failure()
        security_log.emit_crash("hook_failed", error, user=account.id)
        raise Unavailable("The system that has this password did not answer. Try again.") from None
