"""Step-up authentication, which stops a hijacked session from making sensitive changes.

The user authenticates again, with every factor that the account requires, and gets a token. The
token allows one sensitive call, in the same session, within five minutes. See re-authentication in
the OWASP Authentication Cheat Sheet.

`Session.step_ups` stores the digest of each unused token. If the sensitive call starts an
enrolment, it also stores "KIND:VALUE" until the enrolment is finished.

A token that was obtained with MFA ends with the MFA method's name. The digest covers that name, so
the client can neither add nor change it.
"""

import time
from collections.abc import Callable

from ...base import crypto, security_log
from ...base.errors import AuthError, InvalidRequest, MfaRequired, StepUpRequired, WrongCode
from ...base.feature_interface import FirstFactor
from ...base.i18n.messages import msg
from ...base.models.account import Account, Priority, Session
from ...base.models.client_info import ClientInfo
from ...base.security import session_factors
from ...base.settings import MINUTE
from ..email_templates import ASK_SUPPORT
from ..protection import credential_guards, rate_limit
from ..services import Services
from ..tokens.verifier import User
from . import mfa
from .mfa import MfaResponse

LIFETIME_SECONDS = 5 * MINUTE
RECENT_LOGIN_SECONDS = 5 * MINUTE
MAX_PER_SESSION = 5  # a new entry evicts the oldest


def issue(
    services: Services,
    user: User,
    secret: str | None,
    client_info: ClientInfo,
    mfa_response: MfaResponse | None = None,
) -> str:
    """`secret` is the first factor, such as a password. `mfa_response` is the second."""
    primary = first_factor(services)
    primary.check_form(secret or "")
    loaded_account = services.accounts.require(user.id)
    _require_all_factors(services, loaded_account, user, secret, mfa_response)
    rate_limit.limit_by_ip(services, client_info)
    writes, mfa_result = [], None
    if secret is not None:
        writes.append(
            primary.verify(services, loaded_account, user.session_id, secret, client_info)
        )
    if mfa_response:
        if writes:  # the first factor was correct, so clear its failures even if MFA fails
            services.counters.commit_now(writes.pop())
        mfa_result = mfa.verify_response(
            services, loaded_account, mfa_response, client_info, WrongCode(mfa.WRONG)
        )
        writes += mfa_result.writes
    token = ".".join([crypto.new_secret(), *(mfa_result.verified_with if mfa_result else ())])

    def store_token(account: Account) -> None:
        session = account.require_session(user.session_id)
        if not rate_limit.credentials_unchanged(account, loaded_account):
            raise primary.error_class(msg(f"error.{primary.field}_just_changed"))
        _require_all_factors(services, account, user, secret, mfa_response)
        if mfa_result:
            mfa_result.consume(account)
            credential_guards.record_session_mfa(
                account, user, mfa_result.amr, mfa_result.verified_with
            )
        _add_entry(session, crypto.digest(token), LIFETIME_SECONDS)

    services.accounts.update(loaded_account, store_token, also=writes, priority=Priority.LOGIN)
    if mfa_result:
        mfa_result.after_commit()
    security_log.emit("step_up", user=user.id, session=user.session_id)
    return token


def first_factor(services: Services) -> FirstFactor:
    [factor] = [feature.first_factor for feature in services.features if feature.first_factor]
    return factor


def _require_all_factors(
    services: Services,
    account: Account,
    user: User,
    secret: str | None,
    mfa_response: MfaResponse | None,
) -> None:
    settings, primary = services.settings, first_factor(services)
    session = account.require_session(user.session_id)
    if mfa_response and mfa_response.method.is_enough_alone:
        return
    if secret is None:
        if primary.is_enrolled(services, account):
            raise InvalidRequest(f"{primary.field} is missing.")
        if time.time() >= session.signed_in_at + RECENT_LOGIN_SECONDS:
            enrolled = (
                method for method in services.mfa_methods if method.is_enrolled(account, settings)
            )
            alternative = next(
                (f"_or_{method.name}" for method in enrolled if method.is_enough_alone), ""
            )
            raise StepUpRequired(msg(f"error.sign_in_again{alternative}"))
        if "mfa" in session.amr:
            return
    if account.requires_mfa_at_login(settings) and not mfa_response:
        raise MfaRequired(msg("error.needs_factor_as_well"))


def save_enrolment(account: Account, user: User, kind: str, value: str, seconds: int) -> None:
    """Stores a pending enrolment, replacing any other of the same kind in the session."""
    session = account.require_session(user.session_id)
    session.step_ups = {
        entry: expires_at
        for entry, expires_at in session.step_ups.items()
        if not entry.startswith(f"{kind}:")
    }
    _add_entry(session, f"{kind}:{value}", seconds)


def get_enrolment(account: Account, user: User, kind: str, if_none: AuthError) -> tuple[str, float]:
    """Returns the pending enrolment's value and expiry time."""
    for entry, expires_at in account.require_session(user.session_id).step_ups.items():
        if entry.startswith(f"{kind}:") and time.time() < expires_at:
            return entry.removeprefix(f"{kind}:"), expires_at
    raise if_none


def take_enrolment(account: Account, user: User, kind: str, value: str, if_none: AuthError) -> None:
    if time.time() >= account.require_session(user.session_id).step_ups.pop(f"{kind}:{value}", 0):
        raise if_none


def update_enrolments(account: Account, kind: str, change: Callable[[str], str]) -> None:
    """Change the value of each session's enrolment of this kind."""
    for session in account.sessions.values():
        for entry in [key for key in session.step_ups if key.startswith(f"{kind}:")]:
            value = change(entry.removeprefix(f"{kind}:"))
            if entry != f"{kind}:{value}":
                session.step_ups[f"{kind}:{value}"] = session.step_ups.pop(entry)


def _add_entry(session: Session, entry: str, seconds: int) -> None:
    now = time.time()
    unexpired = [(key, expiry) for key, expiry in session.step_ups.items() if now < expiry]
    session.step_ups = dict([*unexpired, (entry, now + seconds)][-MAX_PER_SESSION:])


def consume(account: Account, user: User, token: str | None) -> None:
    """Call inside the account's update, so the token is consumed only if the update commits."""
    if not token:
        raise StepUpRequired("Send a token from /auth/step-up in the X-Step-Up header.")
    expires_at = account.require_session(user.session_id).step_ups.pop(crypto.digest(token), 0)
    if time.time() >= expires_at:
        raise StepUpRequired(msg("error.step_up_used"))


def consume_for_mfa_change(account: Account, user: User, token: str | None) -> None:
    """Like `consume`, for adding or removing an MFA method.

    If the account has any MFA method, the step-up must have used one of them.
    """
    consume(account, user, token)
    if account.has_mfa_method and not session_factors.is_enrolled(
        account, mfa_method_of(str(token))
    ):
        raise MfaRequired((session_factors.MFA_NEEDED_MESSAGE, " ", ASK_SUPPORT))


def mfa_method_of(token: str) -> str:
    """The MFA method used for the step-up, if any. Trust it only after the token is consumed."""
    return token.partition(".")[2]


def consume_now(
    services: Services, user: User, token: str | None, priority: Priority = Priority.LOGIN
) -> Account:
    """Consumes the token in its own update, for an action that does not change the account."""

    def change(account: Account) -> Account:
        consume(account, user, token)
        return account

    return services.accounts.update(user.id, change, priority=priority)


def consume_now_with_mfa(services: Services, user: User, token: str | None) -> None:
    """Like `consume_now`, but the step-up must have used one of the account's MFA methods."""

    def change(account: Account) -> None:
        consume(account, user, token)
        if not session_factors.is_enrolled(account, mfa_method_of(str(token))):
            raise MfaRequired(session_factors.MFA_NEEDED_MESSAGE)

    services.accounts.update(user.id, change, priority=Priority.LOGIN)
