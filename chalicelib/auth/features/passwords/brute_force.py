"""Checking a password. core/protection/rate_limit.py says how each attempt is counted."""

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
    services: Services, address: str, password: str, client_info: ClientInfo
) -> Attempt:
    hashing.check_length(password)
    limit_by_ip(services, client_info)
    return _attempt(services, address, password, client_info)


def _attempt(services: Services, address: str, password: str, client_info: ClientInfo) -> Attempt:
    counted = count_attempt(services, address, client_info, PASSWORD_BACKOFF)
    stored = counted.account.password_hash if counted.account else None
    if counted.account and counted.account.former_password and counted.account.email == address:
        from . import lazy_migration

        if moved := lazy_migration.migrate(services, counted.account, password, counted):
            return replace(counted, account=moved, correct=True)
    return replace(counted, correct=hashing.matches(password, stored, services.hash_configs.read))


def reauthenticate(
    services: Services, signed_in: Account, session_id: str, password: str, client_info: ClientInfo
) -> Write:
    """Ask a signed-in user for the password again, after `limit_client`. Returns the pardon."""
    enforced_sso.reject_if_enforced(services, signed_in)
    result = _attempt(services, signed_in.email, password, client_info)
    if (
        not result.correct
        or result.account is None
        or not credentials_unchanged(result.account, signed_in)
    ):
        result.record_failure()
        security_log.emit(
            "login_failed", user=signed_in.id, session=session_id, reason="while signed in"
        )
        raise WrongPassword(msg("error.wrong_password"))
    return result.clear_failures
