"""MFA routes: finishing a login with a second factor, step-up, and the account's MFA status."""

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
    mfa_token, mfa_response = body.text("mfa_token"), mfa_response_in(ctx.services, body)
    pending = mfa.read_pending_login(ctx.services, mfa_token)
    return session_routes.begin_session(
        ctx,
        pending.options,
        lambda client_info, options: mfa.complete_login(
            ctx.services, replace(pending, options=options), mfa_response, client_info
        ),
    )


def step_up(ctx: RequestContext) -> dict[str, Any]:
    services, body = ctx.services, JsonBody(ctx.request)
    has_mfa_response = body.has(*(method.field for method in services.mfa_methods))
    mfa_response = mfa_response_in(services, body) if has_mfa_response else None
    secret = body.optional(step_up_tokens.first_factor(services).field, str)
    token = step_up_tokens.issue(services, ctx.user, secret, ctx.client_info, mfa_response)
    result = {"step_up_token": token, "expires_in": step_up_tokens.LIFETIME_SECONDS}
    if mfa_response and mfa_response.method.is_enough_alone:
        account = services.accounts.require(ctx.user.id)
        if session_factors.lacks_recovery_codes(account, [step_up_tokens.mfa_method_of(token)]):
            result["offer_recovery_codes"] = True
    return result


def status(ctx: RequestContext) -> dict[str, Any]:
    account = ctx.services.accounts.require(ctx.user.id)
    parts = (
        method.status(account, ctx.user) for method in ctx.services.mfa_methods if method.status
    )
    return {name: value for part in parts for name, value in part.items()}


def mfa_response_in(services: Services, body: JsonBody) -> mfa.MfaResponse:
    mfa_responses = [
        mfa.MfaResponse(
            method,
            body.object(method.field) if method.is_an_object else body.optional(method.field, str),
        )
        for method in services.mfa_methods
        if body.has(method.field)
    ]
    if len(mfa_responses) != 1:
        field_names = join_field_names(method.field for method in services.mfa_methods)
        raise InvalidRequest(f"Send exactly one of {field_names}.")
    return mfa_responses[0]
