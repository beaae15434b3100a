"""Authorization for the admin console, against privilege escalation and stolen staff sessions.

Every request needs a staff scope and a session that has completed MFA (OWASP ASVS 5.0, 6.3.3 and
8.4.2). An admin action also needs a step-up and a reason for the audit log.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...base import crypto
from ...base.audit import actor
from ...base.errors import InsufficientScope, InvalidRequest, MfaRequired, NotFound
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.security import staff_scopes
from ...core.account.admin_actions import NO_SUCH_USER
from ...core.sign_in import step_up_tokens
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody

MAX_REASON_LENGTH = 500


def require_staff(ctx: RequestContext, scope: str) -> None:
    """Also checks the stored account, because the authorizer's result may be cached."""
    accepted_scopes = {scope, staff_scopes.ADMIN}
    insufficient_scope = InsufficientScope(msg("error.needs_scope", scopes=scope))
    if not accepted_scopes & ctx.user.scopes:
        raise insufficient_scope
    account = ctx.services.accounts.require(ctx.user.id)
    session = account.require_session(ctx.user.session_id)
    if not accepted_scopes & set(account.scopes):
        raise insufficient_scope
    if not (ctx.user.mfa and "mfa" in session.amr):
        raise MfaRequired(msg("error.needs_factor"))


def target_account(ctx: RequestContext, user_id: str) -> Account:
    return ctx.services.accounts.require(valid_id(user_id), NotFound(NO_SUCH_USER))


def valid_id(user_id: str) -> str:
    if not re.fullmatch(crypto.ID, user_id):
        raise NotFound(NO_SUCH_USER)
    return user_id


@contextmanager
def acting_as_staff(
    ctx: RequestContext, body: JsonBody, needs_a_reason: bool = False
) -> Iterator[None]:
    reason = (body.optional("reason", str) or "").strip()
    if (
        (needs_a_reason and not reason)
        or len(reason) > MAX_REASON_LENGTH
        or not reason.isprintable()
    ):
        raise InvalidRequest(f"reason must be one line of 1 to {MAX_REASON_LENGTH} characters.")
    with actor.acting_as(actor.Actor(actor.STAFF, lambda: ctx.user.id, ctx.client_ip, reason)):
        yield


@contextmanager
def support_action(ctx: RequestContext, user_id: str) -> Iterator[str]:
    require_staff(ctx, staff_scopes.SUPPORT)
    with acting_as_staff(ctx, JsonBody(ctx.request, optional=True)):
        yield valid_id(user_id)


@contextmanager
def admin_action(
    ctx: RequestContext, user_id: str, validate: Callable[[JsonBody], object] = lambda body: None
) -> Iterator[tuple[Account, JsonBody]]:
    """The step-up token is consumed last, so that an invalid request does not use it up."""
    require_staff(ctx, staff_scopes.ADMIN)
    original_actor = actor.current()
    body = JsonBody(ctx.request, optional=True)
    with acting_as_staff(ctx, body, needs_a_reason=True):
        account = target_account(ctx, user_id)
        staff_scopes.reject_staff_target(account)  # the store checks this again when it writes
        validate(body)
        with actor.acting_as(original_actor):
            step_up_tokens.consume_now_with_mfa(ctx.services, ctx.user, ctx.step_up_token)
        yield account, body
