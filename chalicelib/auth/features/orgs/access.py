"""Who may do what in an organisation. Nothing is cached, so every change applies at once.

A stranger gets the same answer as for an organisation that does not exist.
"""

import re
from collections.abc import Callable
from typing import NoReturn, TypeVar

from ...base import opaque
from ...base.errors import AuthError, InsufficientRole, MfaRequired, NotFound
from ...base.orgs import OPEN, Organisation, Seat
from ...base.texts import say
from ...core.services import Services
from ...core.verifier import User
from ...http import access
from ...http.call import Call, current_call
from ...store.orgs import OrgStore
from . import roles
from .views import Member

View = TypeVar("View", bound=Callable[..., object])


def no_such_org() -> NotFound:
    return NotFound(say("error.no_such_org"))


def valid_id(text: object, if_not: Callable[[], Exception] = no_such_org) -> str:
    if not (isinstance(text, str) and re.fullmatch(opaque.ID, text)):
        raise if_not()
    return text


def require_seat(org: Organisation, seat: Seat | None, user: User, role: str = "") -> Seat:
    """`role` is the least that the caller must have, if any."""
    if seat is None or org.state != OPEN:
        raise no_such_org()
    if org.require_mfa and not user.mfa:
        raise MfaRequired(say("error.org_needs_factor"))
    if role and not seat.may_act_as(role):
        raise InsufficientRole(say(f"error.only_an_{role}"))
    return seat


def enter(services: Services, user: User, org_id: str, role: str = "") -> tuple[Organisation, Seat]:
    """In one call, however many members there are."""
    for org, seat in OrgStore(services.table).of(user.id, [valid_id(org_id)]):
        return org, require_seat(org, seat, user, role)
    raise no_such_org()


def _refuse_api_key(services: Services, user: User, org_id: str) -> NoReturn:
    """The key would have its owner's whole role, in every organisation that they belong to."""
    for org, _ in OrgStore(services.table).of(user.id, [valid_id(org_id)]):
        if org.state == OPEN:
            raise InsufficientRole(say("error.org_refuses_api_key"))
    raise no_such_org()


def requires_member(*permissions: str) -> Callable[[View], View]:
    """The caller must be in the route's {org_id}, in a role with every one of these."""
    if any(map(callable, permissions)):
        raise TypeError("Write @requires_member(), with the brackets.")
    needed = sorted(roles.valid_permissions(permissions))

    def check(call: Call) -> None:
        if call.member is None:
            org_id = (call.request.uri_params or {}).get("org_id")
            if org_id is None or call.services.hooks.roles is None:
                raise AuthError(
                    "requires_member needs auth.enable_orgs(), and {org_id} in the path."
                )
            if call.user.via_api_key and call.services.hooks.strict_orgs:
                _refuse_api_key(call.services, call.user, org_id)
            _, seat = enter(call.services, call.user, org_id)
            call.member = Member(org_id, seat.role, roles.permissions_of(call.services, seat.role))
        if missing := [one for one in needed if one not in call.member.permissions]:
            raise InsufficientRole(say("error.needs_permission", permissions=", ".join(missing)))

    vars(check)["auth_variable"] = "org_id"
    return lambda view: access.guarded(view, check)


def current_member() -> Member:
    """The caller of the running route, which has @requires_member."""
    member: Member | None = current_call().member
    if member is None:
        raise AuthError("This route has no member. Add @requires_member() to it.")
    return member
