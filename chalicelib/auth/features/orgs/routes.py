"""The routes of organisations. Each reads the request, calls one rule and shapes the answer."""

from dataclasses import asdict
from typing import Any

from chalice.app import Response

from ...base.errors import InvalidRequest
from ...base.orgs import ADMIN, OWNER, Invitation, Organisation
from ...base.times import timestamp
from ...core import guessing
from ...http.body import Body
from ...http.call import Call
from ...http.responses import no_content
from . import access, audit_log, deleting, invitations, members, rules
from .changing import Actor

Json = dict[str, Any]


def create(call: Call) -> Response:
    name = Body(call.request).text("name")
    org = rules.create_own(call.services, call.user, name, call.visitor)
    return Response({"id": org.id, "name": org.name, "role": OWNER}, status_code=201)


def list_own(call: Call) -> Json:
    held = members.of(call.services, call.services.accounts.require(call.user.id))
    return {"orgs": [asdict(one) | ({"deleting": True} if going else {}) for one, going in held]}


def show(call: Call, org_id: str) -> Json:
    org, seat = access.enter(call.services, call.user, org_id)
    return _org(org, seat.role)


def change(call: Call, org_id: str) -> Json:
    body = Body(call.request)
    given = body.optional("name", str), body.optional("require_mfa", bool)
    return _org(*rules.change(call.services, _actor(call), org_id, *given))


def delete(call: Call, org_id: str) -> Response:
    deleting.delete(call.services, _actor(call), org_id, deleting.REQUEST_SECONDS)
    return no_content()


def history(call: Call, org_id: str) -> Json:
    access.enter(call.services, call.user, org_id, ADMIN)
    events, cursor = audit_log.page(call.services, org_id, call.query("cursor"))
    return {"events": events, "cursor": cursor}


def list_members(call: Call, org_id: str) -> Json:
    access.enter(call.services, call.user, org_id)
    people, cursor = members.page(call.services, org_id, _cursor(call))
    return {"members": list(map(asdict, people)), "cursor": cursor}


def change_role(call: Call, org_id: str, user_id: str) -> Json:
    role = Body(call.request).text("role")
    seat = members.set_role(call.services, _actor(call), org_id, user_id, role)
    return {"id": user_id, "role": seat.role}


def remove_member(call: Call, org_id: str, user_id: str) -> Response:
    members.remove(call.services, _actor(call), org_id, user_id)
    return no_content()


def invite(call: Call, org_id: str) -> Response:
    body = Body(call.request)
    given = org_id, body.text("email"), body.text("role"), call.visitor
    sent = invitations.send(call.services, _actor(call), call.user, *given)
    return Response(_invitation(sent), status_code=201)


def list_invitations(call: Call, org_id: str) -> Json:
    access.enter(call.services, call.user, org_id, ADMIN)
    found, cursor = invitations.page(call.services, org_id, _cursor(call))
    return {"invitations": list(map(_invitation, found)), "cursor": cursor}


def withdraw(call: Call, org_id: str, invitation_id: str) -> Response:
    invitations.withdraw(call.services, _actor(call), org_id, invitation_id)
    return no_content()


def describe(call: Call) -> Json:
    token = Body(call.request).text("token")
    guessing.limit_client(call.services, call.visitor)
    org, invitation = invitations.read(call.services, token)
    return {"name": org.name, "email": invitation.email, "role": invitation.role}


def accept(call: Call) -> Json:
    return asdict(invitations.accept(call.services, call.user, Body(call.request).text("token")))


def _actor(call: Call) -> Actor:
    return Actor(call.user, call.step_up_token)


def _cursor(call: Call) -> str:
    cursor = call.query("cursor")
    wrong = InvalidRequest("cursor is not one that this list has given.")
    return access.valid_id(cursor, lambda: wrong) if cursor else ""


def _org(org: Organisation, role: str) -> Json:
    return {"id": org.id, "name": org.name, "role": role, "require_mfa": org.require_mfa}


def _invitation(one: Invitation) -> Json:
    expires_at = timestamp(one.expires_at)
    return {"id": one.id, "email": one.email, "role": one.role, "expires_at": expires_at}
