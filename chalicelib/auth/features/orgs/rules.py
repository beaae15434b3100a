"""Making an organisation, and changing its name or its need for a second factor."""

import time

from ...base import opaque
from ...base.errors import InvalidRequest, NotFound, RegistrationClosed
from ...base.fields import Text
from ...base.model import Account, Visitor
from ...base.orgs import ADMIN, OWNER, Organisation
from ...base.texts import say
from ...core import guessing, owner
from ...core.services import Services
from ...core.verifier import User
from ...store.orgs import Draft
from . import changing, members
from .access import valid_id
from .changing import Actor
from .views import NewOrg

NAME = Text("name", max_length=100)


def valid_name(services: Services, name: object) -> str:
    if valid := NAME.read(name, services.texts.of()):
        return valid
    raise InvalidRequest(say("error.org_needs_name"))


def create_own(services: Services, user: User, name: object, visitor: Visitor) -> Organisation:
    if services.hooks.strict_orgs and services.settings.registration == "closed":
        raise RegistrationClosed(say("error.org_creation_closed"))
    valid = valid_name(services, name)
    guessing.limit_client(services, visitor)
    account = services.accounts.require(user.id)
    owner.require_verified(services.settings, account)
    for hook in services.hooks.before_org_creation:
        hook(NewOrg(account.profile(), valid))
    return create(services, Actor(user), valid, user.id)


def create(services: Services, actor: Actor, name: object, owner_id: str) -> Organisation:
    org = Organisation(opaque.new_id(), valid_name(services, name), time.time())

    def found(draft: Draft, account: Account) -> Organisation:
        if actor.user:
            account.session(actor.user.session_id)
        members.seat(services, draft, account, OWNER)
        return draft.org

    gone = NotFound(say("error.no_such_user"))
    owner_id = valid_id(owner_id, lambda: gone)
    made = members.joining(services, owner_id, org.id, found, org, None if actor.user else gone)
    actor.log("org_created", org.id, owner_id)
    return made


def change(
    services: Services, actor: Actor, org_id: str, name: object, require_mfa: bool | None
) -> tuple[Organisation, str]:
    """What is None stays. Returns it with the caller's role."""

    def apply(draft: Draft) -> tuple[Organisation, str]:
        seat, org = actor.enter(draft, ADMIN), draft.org
        new_name = org.name if name is None else valid_name(services, name)
        turns_mfa_off = org.require_mfa and require_mfa is False
        # A thief may have used up the limit, so it never stops turning `require_mfa` on.
        if turns_mfa_off or new_name != org.name:
            actor.limit_changes(services, "settings changes")
        if turns_mfa_off and services.hooks.strict_orgs:
            actor.require_step_up()
        org.name = new_name
        org.require_mfa = org.require_mfa if require_mfa is None else require_mfa
        return org, seat.role if seat else ""

    org, role = changing.change(services, actor, org_id, apply)
    actor.log("org_changed", org_id, require_mfa=org.require_mfa)
    return org, role
