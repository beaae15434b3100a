"""The admin console's routes. Each performs one action, so none can be misused for another."""

from typing import Any

from chalice.app import Response

from ...base import security_log
from ...base.errors import EmailTaken
from ...base.models.scopes import valid_scopes
from ...base.security.staff_scopes import ADMIN, SUPPORT, reject_staff_target
from ...base.text import email_addresses
from ...core.account import account_summary, admin_actions, audit_log, self_service
from ...core.session import oauth_grants
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody
from ...http.response.responses import no_content
from . import staff_access, user_search

Json = dict[str, Any]


def search(ctx: RequestContext) -> Response:
    staff_access.require_staff(ctx, SUPPORT)
    page = user_search.search(ctx.services, ctx.query("q"), ctx.query("cursor"))
    # The query is never logged, because it is often a name or an email address.
    security_log.emit("users_listed", by=ctx.user.id, count=len(page.accounts))
    body = {"users": list(map(account_summary.summary, page.accounts)), "cursor": page.cursor}
    return Response(body, {"X-Accounts-Searched": str(page.searched)})


def get_user(ctx: RequestContext, user_id: str) -> Json:
    staff_access.require_staff(ctx, SUPPORT)
    account = staff_access.target_account(ctx, user_id)
    security_log.emit("account_viewed", user=account.id, by=ctx.user.id)
    return account_summary.full_details(ctx.services, account)


def get_audit_log(ctx: RequestContext, user_id: str) -> Json:
    """Also works for a deleted account, whose audit log may say who deleted it."""
    staff_access.require_staff(ctx, SUPPORT)
    user_id = staff_access.valid_id(user_id)
    events, cursor = audit_log.read_page(
        ctx.services, user_id, ctx.query("cursor"), for_its_owner=False
    )
    security_log.emit("history_viewed", user=user_id, by=ctx.user.id)
    return {"events": events, "cursor": cursor}


def invite(ctx: RequestContext) -> Response:
    staff_access.require_staff(ctx, ADMIN)
    body = JsonBody(ctx.request)
    with staff_access.acting_as_staff(ctx, body):
        email, language = body.text("email"), body.optional("language", str)
        account = admin_actions.invite(ctx.services, email, language=language)
        return Response(account_summary.summary(account), status_code=201)


def send_reset(ctx: RequestContext, user_id: str) -> Response:
    with staff_access.support_action(ctx, user_id) as target_id:
        admin_actions.send_reset(ctx.services, target_id)
    return no_content()


def end_sessions(ctx: RequestContext, user_id: str) -> Response:
    with staff_access.support_action(ctx, user_id) as target_id:
        admin_actions.end_sessions(ctx.services, target_id)
    return no_content()


def end_grant(ctx: RequestContext, user_id: str) -> Response:
    with staff_access.support_action(ctx, user_id):
        account = staff_access.target_account(ctx, user_id)
        reject_staff_target(account)
        oauth_grants.revoke_grant(ctx.services, account, JsonBody(ctx.request).text("grant"))
    return no_content()


def disable(ctx: RequestContext, user_id: str) -> Response:
    with staff_access.admin_action(ctx, user_id) as (account, _):
        admin_actions.disable(ctx.services, account.id)
    return no_content()


def enable(ctx: RequestContext, user_id: str) -> Response:
    with staff_access.admin_action(ctx, user_id) as (account, _):
        admin_actions.enable(ctx.services, account.id)
    return no_content()


def reset_mfa(ctx: RequestContext, user_id: str) -> Response:
    with staff_access.admin_action(ctx, user_id) as (account, _):
        admin_actions.reset_mfa(ctx.services, account.id)
    return no_content()


def revoke_credentials(ctx: RequestContext, user_id: str) -> Response:
    with staff_access.admin_action(ctx, user_id) as (account, _):
        admin_actions.revoke_credentials(ctx.services, account.id)
    return no_content()


def set_email(ctx: RequestContext, user_id: str) -> Response:
    def validate(body: JsonBody) -> None:
        existing = ctx.services.accounts.find(
            email_addresses.normalize_deliverable(body.text("email"))
        )
        if existing and existing.id != user_id:
            raise EmailTaken

    with staff_access.admin_action(ctx, user_id, validate) as (account, body):
        admin_actions.set_email(ctx.services, account.id, body.text("email"))
    return no_content()


def change_scopes(ctx: RequestContext, user_id: str) -> Response:
    def validate(body: JsonBody) -> None:
        valid_scopes(body.texts("grant"))
        body.texts("remove")

    with staff_access.admin_action(ctx, user_id, validate) as (account, body):
        admin_actions.change_scopes(
            ctx.services, account.id, body.texts("grant"), body.texts("remove")
        )
    return no_content()


def delete(ctx: RequestContext, user_id: str) -> Response:
    with staff_access.admin_action(ctx, user_id) as (account, _):
        self_service.delete(ctx.services, account)
    return no_content()
