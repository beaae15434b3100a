"""Organisation routes. Each parses the request, calls one function and builds the response."""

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
    orgs = memberships.orgs_of(ctx.services, ctx.services.accounts.require(ctx.user.id))
    return {
        "orgs": [
            asdict(org) | ({"deleting": True} if is_deleting else {}) for org, is_deleting in orgs
        ]
    }


def get_org(ctx: RequestContext, org_id: str) -> Json:
    org, membership = authorization.require_membership(ctx.services, ctx.user, org_id)
    return _org_json(org, membership.role)


def update_settings(ctx: RequestContext, org_id: str) -> Json:
    body = JsonBody(ctx.request)
    name, require_mfa = body.optional("name", str), body.optional("require_mfa", bool)
    org, role = org_settings.update(
        ctx.services, _actor(ctx), org_id, name=name, require_mfa=require_mfa
    )
    return _org_json(org, role)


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
    membership = memberships.set_role(ctx.services, _actor(ctx), org_id, user_id, role)
    return {"id": user_id, "role": membership.role}


def remove_member(ctx: RequestContext, org_id: str, user_id: str) -> Response:
    memberships.remove(ctx.services, _actor(ctx), org_id, user_id)
    return no_content()


def invite(ctx: RequestContext, org_id: str) -> Response:
    body = JsonBody(ctx.request)
    invitation = email_invitations.send(
        ctx.services,
        _actor(ctx),
        ctx.user,
        org_id,
        email=body.text("email"),
        role=body.text("role"),
        client_info=ctx.client_info,
    )
    return Response(_invitation_json(invitation), status_code=201)


def list_invitations(ctx: RequestContext, org_id: str) -> Json:
    authorization.require_membership(ctx.services, ctx.user, org_id, ADMIN)
    invitations, cursor = email_invitations.page(ctx.services, org_id, _cursor(ctx))
    return {"invitations": list(map(_invitation_json, invitations)), "cursor": cursor}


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
    invalid_cursor = InvalidRequest("cursor is not one that this list has given.")
    return authorization.valid_id(cursor, lambda: invalid_cursor) if cursor else ""


def _org_json(org: Organisation, role: str) -> Json:
    return {"id": org.id, "name": org.name, "role": role, "require_mfa": org.require_mfa}


def _invitation_json(invitation: Invitation) -> Json:
    expires_at = timestamp(invitation.expires_at)
    return {
        "id": invitation.id,
        "email": invitation.email,
        "role": invitation.role,
        "expires_at": expires_at,
    }
