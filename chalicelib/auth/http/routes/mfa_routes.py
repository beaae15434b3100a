"""Routes where a second factor is shown: at the gate, and in a step-up."""

from dataclasses import replace
from typing import Any

from chalice.app import Response

from ...base.errors import InvalidRequest
from ...base.security import session_factors
from ...core.services import Services
from ...core.sign_in import mfa, step_up_tokens
from ..request.context import RequestContext
from ..request.json_body import JsonBody, join_field_names
from . import session_routes


def verify(ctx: RequestContext) -> Response:
    body = JsonBody(ctx.request)
    mfa_token, shown = body.text("mfa_token"), mfa_response_in(ctx.services, body)
    stopped = mfa.read_pending_login(ctx.services, mfa_token)
    return session_routes.begin_session(
        ctx,
        stopped.options,
        lambda client_info, wanted: mfa.complete_login(
            ctx.services, replace(stopped, options=wanted), shown, client_info
        ),
    )


def step_up(ctx: RequestContext) -> dict[str, Any]:
    services, body = ctx.services, JsonBody(ctx.request)
    has_one = body.has(*(one.field for one in services.mfa_methods))
    shown = mfa_response_in(services, body) if has_one else None
    secret = body.optional(step_up_tokens.first_factor(services).field, str)
    token = step_up_tokens.issue(services, ctx.user, secret, ctx.client_info, shown)
    answer = {"step_up_token": token, "expires_in": step_up_tokens.LIFETIME_SECONDS}
    if shown and shown.method.is_enough_alone:
        account = services.accounts.require(ctx.user.id)
        if session_factors.lacks_recovery_codes(account, [step_up_tokens.mfa_method_of(token)]):
            answer["offer_recovery_codes"] = True
    return answer


def status(ctx: RequestContext) -> dict[str, Any]:
    account = ctx.services.accounts.require(ctx.user.id)
    parts = (one.status(account, ctx.user) for one in ctx.services.mfa_methods if one.status)
    return {name: value for part in parts for name, value in part.items()}


def mfa_response_in(services: Services, body: JsonBody) -> mfa.MfaResponse:
    given = [
        mfa.MfaResponse(
            one, body.object(one.field) if one.is_an_object else body.optional(one.field, str)
        )
        for one in services.mfa_methods
        if body.has(one.field)
    ]
    if len(given) != 1:
        raise InvalidRequest(
            f"Send exactly one of {join_field_names(one.field for one in services.mfa_methods)}."
        )
    return given[0]
