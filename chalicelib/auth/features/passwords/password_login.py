"""Login with an email address and a password.

An unknown address, a wrong password and a disabled account get the same error, to prevent account
enumeration (OWASP Authentication Cheat Sheet).
"""

from ...base import security_log
from ...base.errors import EmailUnverified, InvalidCredentials
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...base.text import email_addresses
from ...core.protection import enforced_sso, rate_limit
from ...core.services import Services
from ...core.session.refresh import Tokens
from ...core.sign_in import login
from ...core.sign_in.login import SessionOptions, VerifiedCredential
from ...core.sign_in.verified_credential import LoginEffects
from . import brute_force, hashing

WRONG_LOGIN_MESSAGE = msg("error.wrong_login")


def login_with_password(
    services: Services,
    email: str,
    password: str,
    client_info: ClientInfo,
    *,
    native: bool = False,
    remember: bool = False,
    replaces: str | None = None,
) -> Tokens:
    """`replaces` is the refresh token that this browser is about to overwrite, if any."""
    options = SessionOptions(native=native, remember=remember, replaces=replaces)
    return verify_and_login(services, email, password, client_info, options)


def verify_and_login(
    services: Services, email: str, password: str, client_info: ClientInfo, options: SessionOptions
) -> Tokens:
    settings = services.settings
    email = email_addresses.normalize(email)
    hashing.check_length(password)
    services.signing_keys.get()  # first, so that a failure here does not count as a guess
    enforced_sso.reject_if_enforced(services, email)
    attempt = brute_force.attempt_login(services, email, password, client_info)
    snapshot = attempt.account
    if snapshot is None or not attempt.correct or snapshot.disabled or snapshot.email != email:
        attempt.record_failure()
        security_log.emit(
            "login_failed", user=snapshot.id if snapshot else None, reason=_failure_reason(attempt)
        )
        raise InvalidCredentials(WRONG_LOGIN_MESSAGE)
    if settings.email_verification == "required" and not snapshot.email_verified:
        services.counters.commit_now(attempt.clear_failures)
        security_log.emit("login_refused", user=snapshot.id, reason="address not verified")
        raise EmailUnverified(login.UNVERIFIED)

    new_hash = hashing.upgrade(password, snapshot.password_hash or "")

    def upgrade_hash(account: Account) -> None:
        account.password_hash = new_hash or account.password_hash

    credential = VerifiedCredential(
        ["pwd"], upgrade_hash, [attempt.clear_failures], effects=LoginEffects(method="password")
    )
    return login.complete(
        services,
        snapshot,
        credential,
        client_info,
        options,
        InvalidCredentials(WRONG_LOGIN_MESSAGE),
    )


def _failure_reason(attempt: rate_limit.Attempt) -> str:
    if attempt.account is None:
        return "unknown address"
    return "account disabled or changed" if attempt.correct else "wrong password"
