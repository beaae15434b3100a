"""Step-up: signing in again, with all that the account needs, buys one sensitive call, in the
same session, soon.

A session's `step_ups` has each unspent token's digest. Where that call begins an enrolment, it also
has "KIND:VALUE" until the enrolment is finished.

A token that a second factor bought ends in that factor's name. The digest covers the name, so its
holder can neither add one nor change it.
"""

import time
from collections.abc import Callable

from ..base import events, opaque, proofs
from ..base.errors import (
    AuthError,
    InvalidRequest,
    MfaRequired,
    StepUpRequired,
    WrongCode,
)
from ..base.feature import FirstFactor
from ..base.model import Account, Rank, Session, Visitor
from ..base.settings import MINUTE
from ..base.texts import say
from . import guessing, owner, second_step
from .mail_texts import ASK_SUPPORT
from .second_step import Shown
from .services import Services
from .verifier import User

LIFETIME_SECONDS = 5 * MINUTE
JUST_SIGNED_IN_SECONDS = 5 * MINUTE
MAX_UNSPENT = 5  # per session; a newer one pushes out the oldest


def issue(
    services: Services,
    user: User,
    secret: str | None,
    visitor: Visitor,
    shown: Shown | None = None,
) -> str:
    """`secret` is the first factor, and `shown` a second."""
    first = first_factor(services)
    first.check_form(secret or "")
    checked = services.accounts.require(user.id)
    _require_enough(services, checked, user, secret, shown)
    guessing.limit_client(services, visitor)
    writes, second = [], None
    if secret is not None:
        writes.append(first.confirm(services, checked, user.session_id, secret, visitor))
    if shown:
        if writes:  # the first was right, whatever the second proves to be
            services.counters.commit_alone(writes.pop())
        second = second_step.check(services, checked, shown, visitor, WrongCode(second_step.WRONG))
        writes += second.writes
    token = ".".join([opaque.new_secret(), *(second.rests_on if second else ())])

    def record(account: Account) -> None:
        session = account.session(user.session_id)
        if not guessing.unchanged(account, checked):
            raise first.wrong(say(f"error.{first.field}_just_changed"))
        _require_enough(services, account, user, secret, shown)
        if second:
            second.settle(account)
            owner.count_as_shown(account, user, second.amr, second.rests_on)
        _add(session, opaque.digest(token), LIFETIME_SECONDS)

    services.accounts.update(checked, record, also=writes, rank=Rank.PROOF)
    if second:
        second.then()
    events.emit("step_up", user=user.id, session=user.session_id)
    return token


def first_factor(services: Services) -> FirstFactor:
    [first] = [one.first_factor for one in services.features if one.first_factor]
    return first


def _require_enough(
    services: Services, account: Account, user: User, secret: str | None, shown: Shown | None
) -> None:
    settings, first = services.settings, first_factor(services)
    session = account.session(user.session_id)
    if shown and shown.factor.is_enough_alone:
        return
    if secret is None:
        if first.is_held(services, account):
            raise InvalidRequest(f"{first.field} is missing.")
        if time.time() >= session.signed_in_at + JUST_SIGNED_IN_SECONDS:
            held = (one for one in services.factors if one.is_held(account, settings))
            instead = next((f"_or_{one.name}" for one in held if one.is_enough_alone), "")
            raise StepUpRequired(say(f"error.sign_in_again{instead}"))
        if "mfa" in session.amr:
            return
    if account.is_protected(settings) and not shown:
        raise MfaRequired(say("error.needs_factor_as_well"))


def keep(account: Account, user: User, kind: str, value: str, seconds: int) -> None:
    """Note an enrolment, in place of any other of its kind in the session."""
    session = account.session(user.session_id)
    session.step_ups = {k: v for k, v in session.step_ups.items() if not k.startswith(f"{kind}:")}
    _add(session, f"{kind}:{value}", seconds)


def kept(account: Account, user: User, kind: str, if_none: AuthError) -> tuple[str, float]:
    """Its value and its expiry."""
    for entry, expires_at in account.session(user.session_id).step_ups.items():
        if entry.startswith(f"{kind}:") and time.time() < expires_at:
            return entry.removeprefix(f"{kind}:"), expires_at
    raise if_none


def take(account: Account, user: User, kind: str, value: str, if_none: AuthError) -> None:
    if time.time() >= account.session(user.session_id).step_ups.pop(f"{kind}:{value}", 0):
        raise if_none


def rewrite(account: Account, kind: str, change: Callable[[str], str]) -> None:
    """Change the value of each session's enrolment of this kind."""
    for session in account.sessions.values():
        for entry in [one for one in session.step_ups if one.startswith(f"{kind}:")]:
            value = change(entry.removeprefix(f"{kind}:"))
            if entry != f"{kind}:{value}":
                session.step_ups[f"{kind}:{value}"] = session.step_ups.pop(entry)


def _add(session: Session, entry: str, seconds: int) -> None:
    now = time.time()
    unspent = [item for item in session.step_ups.items() if now < item[1]]
    session.step_ups = dict([*unspent, (entry, now + seconds)][-MAX_UNSPENT:])


def spend(account: Account, user: User, token: str | None) -> None:
    """Call inside the account's update: the token is spent if and only if that is stored."""
    if not token:
        raise StepUpRequired("Send a token from /auth/step-up in the X-Step-Up header.")
    expires_at = account.session(user.session_id).step_ups.pop(opaque.digest(token), 0)
    if time.time() >= expires_at:
        raise StepUpRequired(say("error.step_up_used"))


def spend_on_factors(account: Account, user: User, token: str | None) -> None:
    """The same, for adding or removing a factor. Once there is one, only a factor changes them."""
    spend(account, user, token)
    if account.has_factor and not proofs.is_a_factor_of(account, bought_with(str(token))):
        raise MfaRequired((proofs.SHOW_A_FACTOR, " ", ASK_SUPPORT))


def bought_with(token: str) -> str:
    """The name of the second factor that bought it, if any. Believe it only once it is spent."""
    return token.partition(".")[2]


def spend_now(
    services: Services, user: User, token: str | None, rank: Rank = Rank.PROOF
) -> Account:
    """For an action that is not itself a change to the account."""

    def change(account: Account) -> Account:
        spend(account, user, token)
        return account

    return services.accounts.update(user.id, change, rank=rank)


def spend_now_with_mfa(services: Services, user: User, token: str | None) -> None:
    """Like `spend_now`, but the step-up must have used one of the account's current MFA methods."""

    def change(account: Account) -> None:
        spend(account, user, token)
        if not proofs.is_a_factor_of(account, bought_with(str(token))):
            raise MfaRequired(proofs.SHOW_A_FACTOR)

    services.accounts.update(user.id, change, rank=Rank.PROOF)
