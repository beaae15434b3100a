"""Who may use the console, and for what."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...base import acting, opaque, staff
from ...base.errors import InsufficientScope, InvalidRequest, MfaRequired, NotFound
from ...base.model import Account
from ...base.texts import say
from ...core import step_ups
from ...core.operating import NO_SUCH_USER
from ...http.body import Body
from ...http.call import Call

MAX_REASON_LENGTH = 500


def require(call: Call, scope: str) -> None:
    """By the account as it is now, since the authorizer may be remembering an earlier verdict."""
    enough = {scope, staff.ADMIN}
    lacking = InsufficientScope(say("error.needs_scope", scopes=scope))
    if not enough & call.user.scopes:
        raise lacking
    account = call.services.accounts.require(call.user.id)
    session = account.session(call.user.session_id)
    if not enough & set(account.scopes):
        raise lacking
    if not (call.user.mfa and "mfa" in session.amr):
        raise MfaRequired(say("error.needs_factor"))


def target(call: Call, user_id: str) -> Account:
    return call.services.accounts.require(valid_id(user_id), NotFound(NO_SUCH_USER))


def valid_id(user_id: str) -> str:
    if not re.fullmatch(opaque.ID, user_id):
        raise NotFound(NO_SUCH_USER)
    return user_id


@contextmanager
def acting_for(call: Call, body: Body, needs_a_reason: bool = False) -> Iterator[None]:
    reason = (body.optional("reason", str) or "").strip()
    if (
        (needs_a_reason and not reason)
        or len(reason) > MAX_REASON_LENGTH
        or not reason.isprintable()
    ):
        raise InvalidRequest(f"reason must be one line of 1 to {MAX_REASON_LENGTH} characters.")
    with acting.as_(acting.Acting(acting.STAFF, lambda: call.user.id, call.client_ip, reason)):
        yield


@contextmanager
def supporting(call: Call, user_id: str) -> Iterator[str]:
    require(call, staff.SUPPORT)
    with acting_for(call, Body(call.request, optional=True)):
        yield valid_id(user_id)


@contextmanager
def administering(
    call: Call, user_id: str, check: Callable[[Body], object] = lambda body: None
) -> Iterator[tuple[Account, Body]]:
    """The step-up is spent last, so that a mistake costs none."""
    require(call, staff.ADMIN)
    own, body = acting.now(), Body(call.request, optional=True)
    with acting_for(call, body, needs_a_reason=True):
        account = target(call, user_id)
        staff.require_fair_target(account)  # and the store does again, as it changes it
        check(body)
        with acting.as_(own):
            step_ups.spend_now_with_mfa(call.services, call.user, call.step_up_token)
        yield account, body
