"""Routes that show, change and delete an account."""

from typing import Any

from chalice.app import Response

from ...base.models.account import Account
from ...core.account import audit_log, self_service
from ...core.sign_in import step_up_tokens
from ...core.signup import signup_form
from ..request.context import RequestContext
from ..request.json_body import JsonBody
from ..response import cookies
from ..response.responses import accepted, no_content
from ..security import redirect_allowlist
from . import data_export
from .session_routes import captcha_in


def me(ctx: RequestContext) -> dict[str, Any]:
    account = ctx.services.accounts.require(ctx.user.id)
    profile = _profile(ctx, account)
    for feature in ctx.services.features:
        if ctx.user.client_id and feature.narrow_profile:
            profile = feature.narrow_profile(ctx.services, account, ctx.user, profile)
    return profile


def change_details(ctx: RequestContext) -> dict[str, Any]:
    body = JsonBody(ctx.request)
    account = self_service.update_profile(
        ctx.services,
        ctx.user,
        details=body.unchecked("details"),
        language=body.optional("language", str),
        language_preference=ctx.language_preference(),
    )
    return _profile(ctx, account)


def _profile(ctx: RequestContext, account: Account) -> dict[str, Any]:
    is_delegated = ctx.user.via_api_key or ctx.user.client_id
    profile: dict[str, Any] = {
        "id": account.id,
        "email": account.email,
        "email_verified": account.email_verified,
        "scopes": sorted(ctx.user.scopes) if is_delegated else account.scopes,
        "details": account.details,
        "language": account.language,
    }
    if not step_up_tokens.first_factor(ctx.services).is_enrolled(ctx.services, account):
        profile["has_password"] = False
    if account.sso_provider:
        profile["exclusive_provider"] = account.sso_provider
    if account.pending_email and not is_delegated:
        profile["pending_email"] = account.pending_email
    if account.consents and not is_delegated:
        profile["consents"] = account.consents
    if ctx.user.mfa:
        profile["mfa"] = True
    return profile


def history(ctx: RequestContext) -> dict[str, Any]:
    """One page of the user's own audit log."""
    events, cursor = audit_log.read_page(
        ctx.services, ctx.user.id, ctx.query("cursor"), for_its_owner=True
    )
    return {"events": events, "cursor": cursor}


def export(ctx: RequestContext) -> dict[str, Any]:
    return data_export.build(ctx)


def delete(ctx: RequestContext) -> Response:
    self_service.delete_own_account(ctx.services, ctx.user, ctx.step_up_token)
    return no_content(cookies.clear_session_cookies(ctx.services.settings))


def request_link(ctx: RequestContext, purpose: str) -> Response:
    body = JsonBody(ctx.request)
    email = body.text("email")
    return_to = redirect_allowlist.validated_return_to(ctx.services.settings, body)
    captcha = captcha_in(ctx.services, body)
    self_service.request_link(
        ctx.services, purpose, email, ctx.client_info, return_to, captcha=captcha
    )
    return accepted()


def describe_link(ctx: RequestContext) -> dict[str, Any]:
    action, email, account = self_service.inspect_link(
        ctx.services, JsonBody(ctx.request).text("token")
    )
    description: dict[str, Any] = {"action": action, "email": email}
    if action == "reset" and (labels := account.passwordless_method_labels()):
        language_preference = ctx.language_preference()
        catalogue = ctx.services.translations.catalogue_for(
            language_preference.requested, account.language, language_preference.accepted
        )
        description["other_ways_in"] = [catalogue.render(label) for label in labels]
    if action == "reset" and (
        incomplete := signup_form.account_to_complete(
            ctx.services, account, signup_form.SignupInput()
        )
    ):
        description |= {
            "invited": True,
            "offered": signup_form.prefilled_values(ctx.services, incomplete),
        }
    return description


def verify_email(ctx: RequestContext) -> Response:
    self_service.verify_email(ctx.services, JsonBody(ctx.request).text("token"), ctx.client_info)
    return no_content()


def resend_verification(ctx: RequestContext) -> Response:
    return request_link(ctx, "verify")


def change_email(ctx: RequestContext) -> Response:
    services, body = ctx.services, JsonBody(ctx.request)
    self_service.request_email_change(
        services,
        ctx.user,
        ctx.step_up_token,
        email=body.text("email"),
        client_info=ctx.client_info,
        return_to=redirect_allowlist.validated_return_to(services.settings, body),
    )
    return accepted()
