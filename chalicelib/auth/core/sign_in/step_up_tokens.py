"""Step-up: signing in again, with all that the account needs, buys one sensitive call, in the
same session, soon.

A session's `step_ups` has each unspent token's digest. Where that call begins an enrolment, it also
has "KIND:VALUE" until the enrolment is finished.

A token that a second factor bought ends in that factor's name. The digest covers the name, so its
holder can neither add one nor change it.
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
MAX_PER_SESSION = 5  # per session; a newer one pushes out the oldest


def issue(
    services: Services,
    user: User,
    secret: str | None,
    client_info: ClientInfo,
    mfa_response: MfaResponse | None = None,
) -> str:
    """`secret` is the first factor, and `shown` a second."""
    first = first_factor(services)
    first.check_form(secret or "")
    checked = services.accounts.require(user.id)
    _require_enough(services, checked, user, secret, mfa_response)
    rate_limit.limit_by_ip(services, client_info)
    writes, second = [], None
    if secret is not None:
        writes.append(first.verify(services, checked, user.session_id, secret, client_info))
    if mfa_response:
        if writes:  # the first was right, whatever the second proves to be
            services.counters.commit_now(writes.pop())
        second = mfa.verify_response(
            services, checked, mfa_response, client_info, WrongCode(mfa.WRONG)
        )
        writes += second.writes
    token = ".".join([crypto.new_secret(), *(second.verified_with if second else ())])

    def record(account: Account) -> None:
        session = account.session(user.session_id)
        if not rate_limit.credentials_unchanged(account, checked):
            raise first.error_class(msg(f"error.{first.field}_just_changed"))
        _require_enough(services, account, user, secret, mfa_response)
        if second:
            second.consume(account)
            credential_guards.record_session_mfa(account, user, second.amr, second.verified_with)
        _add(session, crypto.digest(token), LIFETIME_SECONDS)

    services.accounts.update(checked, record, also=writes, priority=Priority.PROOF)
    if second:
        second.after_commit()
    security_log.emit("step_up", user=user.id, session=user.session_id)
    return token


def first_factor(services: Services) -> FirstFactor:
    [first] = [one.first_factor for one in services.features if one.first_factor]
    return first


def _require_enough(
    services: Services,
    account: Account,
    user: User,
    secret: str | None,
    mfa_response: MfaResponse | None,
) -> None:
    settings, first = services.settings, first_factor(services)
    session = account.session(user.session_id)
    if mfa_response and mfa_response.method.is_enough_alone:
        return
    if secret is None:
        if first.is_enrolled(services, account):
            raise InvalidRequest(f"{first.field} is missing.")
        if time.time() >= session.signed_in_at + RECENT_LOGIN_SECONDS:
            held = (one for one in services.mfa_methods if one.is_enrolled(account, settings))
            instead = next((f"_or_{one.name}" for one in held if one.is_enough_alone), "")
            raise StepUpRequired(msg(f"error.sign_in_again{instead}"))
        if "mfa" in session.amr:
            return
    if account.requires_mfa_at_login(settings) and not mfa_response:
        raise MfaRequired(msg("error.needs_factor_as_well"))


def save_enrolment(account: Account, user: User, kind: str, value: str, seconds: int) -> None:
    """Note an enrolment, in place of any other of its kind in the session."""
    session = account.session(user.session_id)
    session.step_ups = {k: v for k, v in session.step_ups.items() if not k.startswith(f"{kind}:")}
    _add(session, f"{kind}:{value}", seconds)


def get_enrolment(account: Account, user: User, kind: str, if_none: AuthError) -> tuple[str, float]:
    """Its value and its expiry."""
    for entry, expires_at in account.session(user.session_id).step_ups.items():
        if entry.startswith(f"{kind}:") and time.time() < expires_at:
            return entry.removeprefix(f"{kind}:"), expires_at
    raise if_none


def take_enrolment(account: Account, user: User, kind: str, value: str, if_none: AuthError) -> None:
    if time.time() >= account.session(user.session_id).step_ups.pop(f"{kind}:{value}", 0):
        raise if_none


def update_enrolments(account: Account, kind: str, change: Callable[[str], str]) -> None:
    """Change the value of each session's enrolment of this kind."""
    for session in account.sessions.values():
        for entry in [one for one in session.step_ups if one.startswith(f"{kind}:")]:
            value = change(entry.removeprefix(f"{kind}:"))
            if entry != f"{kind}:{value}":
                session.step_ups[f"{kind}:{value}"] = session.step_ups.pop(entry)


def _add(session: Session, entry: str, seconds: int) -> None:
    now = time.time()
    unspent = [item for item in session.step_ups.items() if now < item[1]]
    session.step_ups = dict([*unspent, (entry, now + seconds)][-MAX_PER_SESSION:])


def consume(account: Account, user: User, token: str | None) -> None:
    """Call inside the account's update: the token is spent if and only if that is stored."""
    if not token:
        raise StepUpRequired("Send a token from /auth/step-up in the X-Step-Up header.")
    expires_at = account.session(user.session_id).step_ups.pop(crypto.digest(token), 0)
    if time.time() >= expires_at:
        raise StepUpRequired(msg("error.step_up_used"))


def consume_for_mfa_change(account: Account, user: User, token: str | None) -> None:
    """The same, for adding or removing a factor. Once there is one, only a factor changes them."""
    consume(account, user, token)
    if account.has_mfa_method and not session_factors.is_enrolled(
        account, mfa_method_of(str(token))
    ):
        raise MfaRequired((session_factors.MFA_NEEDED_MESSAGE, " ", ASK_SUPPORT))


def mfa_method_of(token: str) -> str:
    """The name of the second factor that bought it, if any. Believe it only once it is spent."""
    return token.partition(".")[2]


def consume_now(
    services: Services, user: User, token: str | None, priority: Priority = Priority.PROOF
) -> Account:
    """For an action that is not itself a change to the account."""

    def change(account: Account) -> Account:
        consume(account, user, token)
        return account

    return services.accounts.update(user.id, change, priority=priority)


def consume_now_with_mfa(services: Services, user: User, token: str | None) -> None:
    """Like `spend_now`, but the step-up must have used one of the account's current MFA methods."""

    def change(account: Account) -> None:
        consume(account, user, token)
        if not session_factors.is_enrolled(account, mfa_method_of(str(token))):
            raise MfaRequired(session_factors.MFA_NEEDED_MESSAGE)

    services.accounts.update(user.id, change, priority=Priority.PROOF)
