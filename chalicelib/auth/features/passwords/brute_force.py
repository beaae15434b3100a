"""Verifies a password under a rate limit, against brute force and credential stuffing.

Failures cause an exponential backoff, as in OWASP's Authentication Cheat Sheet.
core/protection/rate_limit.py explains how each attempt is counted.
"""

from dataclasses import replace

from ...base import security_log
from ...base.errors import WrongPassword
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...base.settings import MINUTE
from ...core.protection import enforced_sso
from ...core.protection.rate_limit import (
    Attempt,
    BackoffPolicy,
    count_attempt,
    credentials_unchanged,
    limit_by_ip,
)
from ...core.services import Services
from ...store.table import Write
from . import hashing

FREE_FAILURES = 5
FIRST_WAIT_SECONDS = 1  # doubles with each further failure
LONGEST_WAIT_SECONDS = 15 * MINUTE
PASSWORD_BACKOFF = BackoffPolicy(
    "passwords", FREE_FAILURES, FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS, named=False
)


def attempt_login(
    services: Services, email: str, password: str, client_info: ClientInfo
) -> Attempt:
    hashing.check_length(password)
    limit_by_ip(services, client_info)
    return _count_and_verify(services, email, password, client_info)


def _count_and_verify(
    services: Services, email: str, password: str, client_info: ClientInfo
) -> Attempt:
    attempt = count_attempt(services, email, client_info, PASSWORD_BACKOFF)
    stored_hash = attempt.account.password_hash if attempt.account else None
    if attempt.account and attempt.account.former_password and attempt.account.email == email:
        from . import lazy_migration

        if migrated := lazy_migration.migrate(services, attempt.account, password, attempt):
            return replace(attempt, account=migrated, correct=True)
    return replace(
        attempt, correct=hashing.matches(password, stored_hash, services.hash_configs.read)
    )


def reauthenticate(
    services: Services, signed_in: Account, session_id: str, password: str, client_info: ClientInfo
) -> Write:
    """Verify a signed-in user's password. The caller must have called `limit_by_ip`.

    Returns the write that clears the count of failures.
    """
    enforced_sso.reject_if_enforced(services, signed_in)
    attempt = _count_and_verify(services, signed_in.email, password, client_info)
    if (
        not attempt.correct
        or attempt.account is None
        or not credentials_unchanged(attempt.account, signed_in)
    ):
        attempt.record_failure()
        security_log.emit(
            "login_failed", user=signed_in.id, session=session_id, reason="while signed in"
        )
        raise WrongPassword(msg("error.wrong_password"))
    return attempt.clear_failures
