"""Lazy migration of passwords: the old system verifies a password whose hash it did not export.

This applies only to accounts that the import marked with `former_password`. `Account` clears that
mark whenever a password is set or removed, or the email address changes. After that, the old
password cannot open the account.
"""

from contextlib import suppress

from ...base import security_log
from ...base.errors import NotFound, Unavailable
from ...base.models.account import Account, Priority
from ...core.protection.rate_limit import Attempt, credentials_unchanged
from ...core.services import Services
from . import hashing


def migrate(
    services: Services, snapshot: Account, password: str, attempt: Attempt
) -> Account | None:
    """If the old system accepts the password, store its hash and return the account."""
    if not _old_system_accepts(services, snapshot, password, attempt):
        return None
    new_hash = hashing.hash_password(password)

    def store_hash(account: Account) -> bool:
        if not credentials_unchanged(account, snapshot):
            return False
        if account.former_password:
            account.password_hash, account.former_password = new_hash, False
        return account.password_hash is not None  # a parallel request may have stored it

    with suppress(NotFound):
        if services.accounts.update(
            snapshot, store_hash, if_gone=NotFound(), priority=Priority.LOGIN
        ):
            migrated = services.accounts.get(snapshot.id)
            return migrated if migrated and credentials_unchanged(migrated, snapshot) else None
    return None


def _old_system_accepts(
    services: Services, account: Account, password: str, attempt: Attempt
) -> bool:
    """If the old system does not answer, the attempt stays counted as a failure."""
    hook = services.hooks.former_password_hook
    if hook is None or account.disabled or account.password_hash:
        return False
    try:
        return hook(account.profile(), password) is True
    except Exception as error:
        attempt.record_failure()
        security_log.emit_crash("hook_failed", error, user=account.id)
        raise Unavailable("The system that has this password did not answer. Try again.") from None
