"""The routes of organisations. Each reads the request, calls one rule and shapes the answer."""

from dataclasses import asdict
from typing import Any

from chalice.app import Response

from ...base.errors import InvalidRequest
from ...base.models.organisations import ADMIN, OWNER, Invitation, Organisation
from ...base.text.timestamps import timestamp
from ...core.protection import rate_limit
from ...http.request.context import RequestContext
from ...http.request.json_body import JsonBody
from ...http.response.responses import no_content
from . import audit_log, authorization, deletion, email_invitations, memberships, org_settings
from .transaction import OrgActor

Json = dict[str, Any]


def create(ctx: RequestContext) -> Response:
    name = JsonBody(ctx.request).text("name")
    org = org_settings.create_for_user(ctx.services, ctx.user, name, ctx.client_info)
    return Response({"id": org.id, "name": org.name, "role": OWNER}, status_code=201)


def list_user_orgs(ctx: RequestContext) -> Json:
    held = memberships.orgs_of(ctx.services, ctx.services.accounts.require(ctx.user.id))
    return {"orgs": [asdict(one) | ({"deleting": True} if going else {}) for one, going in held]}


def get_org(ctx: RequestContext, org_id: str) -> Json:
    org, seat = authorization.require_membership(ctx.services, ctx.user, org_id)
    return _org(org, seat.role)


def update_settings(ctx: RequestContext, org_id: str) -> Json:
    body = JsonBody(ctx.request)
    given = body.optional("name", str), body.optional("require_mfa", bool)
    return _org(*org_settings.update(ctx.services, _actor(ctx), org_id, *given))


def delete(ctx: RequestContext, org_id: str) -> Response:
    deletion.delete(ctx.services, _actor(ctx), org_id, deletion.REQUEST_BUDGET_SECONDS)
    return no_content()


def get_audit_log(ctx: RequestContext, org_id: str) -> Json:
    authorization.require_membership(ctx.services, ctx.user, org_id, ADMIN)
    events, cursor = audit_log.page(ctx.services, org_id, ctx.query("cursor"))
    return {"events": events, "cursor": cursor}


def list_members(ctx: RequestContext, org_id: str) -> Json:
    authorization.require_membership(ctx.services, ctx.user, org_id)
    people, cursor = memberships.page(ctx.services, org_id, _cursor(ctx))
    return {"members": list(map(asdict, people)), "cursor": cursor}


def change_role(ctx: RequestContext, org_id: str, user_id: str) -> Json:
    role = JsonBody(ctx.request).text("role")
    seat = memberships.set_role(ctx.services, _actor(ctx), org_id, user_id, role)
    return {"id": user_id, "role": seat.role}


def remove_member(ctx: RequestContext, org_id: str, user_id: str) -> Response:
    memberships.remove(ctx.services, _actor(ctx), org_id, user_id)
    return no_content()


def invite(ctx: RequestContext, org_id: str) -> Response:
    body = JsonBody(ctx.request)
    given = org_id, body.text("email"), body.text("role"), ctx.client_info
    sent = email_invitations.send(ctx.services, _actor(ctx), ctx.user, *given)
    return Response(_invitation(sent), status_code=201)


def list_invitations(ctx: RequestContext, org_id: str) -> Json:
    authorization.require_membership(ctx.services, ctx.user, org_id, ADMIN)
    found, cursor = email_invitations.page(ctx.services, org_id, _cursor(ctx))
    return {"invitations": list(map(_invitation, found)), "cursor": cursor}


def withdraw_invitation(ctx: RequestContext, org_id: str, invitation_id: str) -> Response:
    email_invitations.withdraw(ctx.services, _actor(ctx), org_id, invitation_id)
    return no_content()


def describe_invitation(ctx: RequestContext) -> Json:
    token = JsonBody(ctx.request).text("token")
    rate_limit.limit_by_ip(ctx.services, ctx.client_info)
    org, invitation = email_invitations.find_by_token(ctx.services, token)
    return {"name": org.name, "email": invitation.email, "role": invitation.role}


def accept_invitation(ctx: RequestContext) -> Json:
    return asdict(
        email_invitations.accept(ctx.services, ctx.user, JsonBody(ctx.request).text("token"))
    )


def _actor(ctx: RequestContext) -> OrgActor:
    return OrgActor(ctx.user, ctx.step_up_token)


def _cursor(ctx: RequestContext) -> str:
    cursor = ctx.query("cursor")
    wrong = InvalidRequest("cursor is not one that this list has given.")
    return authorization.valid_id(cursor, lambda: wrong) if cursor else ""


def _org(org: Organisation, role: str) -> Json:
    return {"id": org.id, "name": org.name, "role": role, "require_mfa": org.require_mfa}


def _invitation(one: Invitation) -> Json:
    expires_at = timestamp(one.expires_at)
    return {"id": one.id, "email": one.email, "role": one.role, "expires_at": expires_at}
