"""Trading a password for a new session."""

from ...base import security_log
from ...base.errors import EmailUnverified, InvalidCredentials
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...base.text import email_addresses
from ...core.protection import enforced_sso, rate_limit
from ...core.services import Services
from ...core.session.refresh import Tokens
from ...core.sign_in import login as gate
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
    return verify_and_login(
        services, email, password, client_info, SessionOptions(native, remember, replaces)
    )


def verify_and_login(
    services: Services, email: str, password: str, client_info: ClientInfo, options: SessionOptions
) -> Tokens:
    settings = services.settings
    address = email_addresses.normalize(email)
    hashing.check_length(password)
    services.signing_keys.get()  # first, so that failing here does not count as a guess
    enforced_sso.reject_if_enforced(services, address)
    attempt = brute_force.attempt_login(services, address, password, client_info)
    checked = attempt.account
    if checked is None or not attempt.correct or checked.disabled or checked.email != address:
        attempt.record_failure()
        security_log.emit(
            "login_failed", user=checked.id if checked else None, reason=_why_not(attempt)
        )
        raise InvalidCredentials(WRONG_LOGIN_MESSAGE)
    if settings.email_verification == "required" and not checked.email_verified:
        services.counters.commit_now(attempt.clear_failures)
        security_log.emit("login_refused", user=checked.id, reason="address not verified")
        raise EmailUnverified(gate.UNVERIFIED)

    new_hash = hashing.upgrade(password, checked.password_hash or "")

    def upgrade(account: Account) -> None:
        account.password_hash = new_hash or account.password_hash

    proof = VerifiedCredential(
        ["pwd"], upgrade, [attempt.clear_failures], effects=LoginEffects(method="password")
    )
    return gate.complete(
        services, checked, proof, client_info, options, InvalidCredentials(WRONG_LOGIN_MESSAGE)
    )


def _why_not(attempt: rate_limit.Attempt) -> str:
    if attempt.account is None:
        return "unknown address"
    return "account disabled or changed" if attempt.correct else "wrong password"
