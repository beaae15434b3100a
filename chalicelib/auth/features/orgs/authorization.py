"""Role-based access control (RBAC) in organisations, which keeps tenants isolated.

As OWASP's Authorization Cheat Sheet advises, membership is checked on every request. Nothing is
cached, so every change applies at once. To prevent enumeration, a non-member gets the same response
as for an organisation that does not exist.
"""

import re
from collections.abc import Callable
from typing import NoReturn, TypeVar

from ...base import crypto
from ...base.errors import AuthError, InsufficientRole, MfaRequired, NotFound
from ...base.i18n.messages import msg
from ...base.models.organisations import OPEN, MembershipRecord, Organisation
from ...core.services import Services
from ...core.tokens.verifier import User
from ...http.request.context import RequestContext, current_context
from ...http.security import decorators
from ...store.orgs import OrgStore
from . import role_permissions
from .public_types import Member

View = TypeVar("View", bound=Callable[..., object])


def no_such_org() -> NotFound:
    return NotFound(msg("error.no_such_org"))


def valid_id(text: object, make_error: Callable[[], Exception] = no_such_org) -> str:
    if not (isinstance(text, str) and re.fullmatch(crypto.ID, text)):
        raise make_error()
    return text


def check_membership(
    org: Organisation, membership: MembershipRecord | None, user: User, role: str = ""
) -> MembershipRecord:
    """`role` is the minimum role that the caller must have, if any."""
    if membership is None or org.state != OPEN:
        raise no_such_org()
    if org.require_mfa and not user.mfa:
        raise MfaRequired(msg("error.org_needs_factor"))
    if role and not membership.has_rights_of(role):
        raise InsufficientRole(msg(f"error.only_an_{role}"))
    return membership


def require_membership(
    services: Services, user: User, org_id: str, role: str = ""
) -> tuple[Organisation, MembershipRecord]:
    """Makes one DynamoDB call, however many members the organisation has."""
    for org, membership in OrgStore(services.table).memberships_of_user(
        user.id, [valid_id(org_id)]
    ):
        return org, check_membership(org, membership, user, role)
    raise no_such_org()


def _refuse_api_key(services: Services, user: User, org_id: str) -> NoReturn:
    """Otherwise an API key would have its user's full role in each of their organisations."""
    for org, _ in OrgStore(services.table).memberships_of_user(user.id, [valid_id(org_id)]):
        if org.state == OPEN:
            raise InsufficientRole(msg("error.org_refuses_api_key"))
    raise no_such_org()


def requires_member(*permissions: str) -> Callable[[View], View]:
    """The caller must be a member of the route's {org_id}, with all of these permissions."""
    if any(map(callable, permissions)):
        raise TypeError("Write @requires_member(), with the brackets.")
    required = sorted(role_permissions.valid_permissions(permissions))

    def check(ctx: RequestContext) -> None:
        if ctx.member is None:
            org_id = (ctx.request.uri_params or {}).get("org_id")
            if org_id is None or ctx.services.hooks.roles is None:
                raise AuthError(
                    "requires_member needs auth.enable_orgs(), and {org_id} in the path."
                )
            if ctx.user.via_api_key and ctx.services.hooks.strict_orgs:
                _refuse_api_key(ctx.services, ctx.user, org_id)
            _, membership = require_membership(ctx.services, ctx.user, org_id)
            ctx.member = Member(
                org_id,
                membership.role,
                role_permissions.permissions_of(ctx.services, membership.role),
            )
        if missing := [name for name in required if name not in ctx.member.permissions]:
            raise InsufficientRole(msg("error.needs_permission", permissions=", ".join(missing)))

    vars(check)["auth_variable"] = "org_id"
    return lambda view: decorators.with_check(view, check)


def current_member() -> Member:
    """The caller's membership. The current route must have @requires_member."""
    member: Member | None = current_context().member
    if member is None:
        raise AuthError("This route has no member. Add @requires_member() to it.")
    return member
