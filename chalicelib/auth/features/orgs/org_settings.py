"""Creating an organisation, and changing its name or its `require_mfa` setting."""

import time

from ...base import crypto
from ...base.errors import InvalidRequest, NotFound, RegistrationClosed
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...base.models.organisations import ADMIN, OWNER, Organisation
from ...base.models.signup_fields import Text
from ...core.protection import credential_guards, rate_limit
from ...core.services import Services
from ...core.tokens.verifier import User
from ...store.orgs import OrgDraft
from . import memberships, transaction
from .authorization import valid_id
from .public_types import NewOrg
from .transaction import OrgActor

NAME = Text("name", max_length=100)


def valid_name(services: Services, name: object) -> str:
    if clean_name := NAME.read(name, services.translations.catalogue_for()):
        return clean_name
    raise InvalidRequest(msg("error.org_needs_name"))


def create_for_user(
    services: Services, user: User, name: object, client_info: ClientInfo
) -> Organisation:
    if services.hooks.strict_orgs and services.settings.registration == "closed":
        raise RegistrationClosed(msg("error.org_creation_closed"))
    clean_name = valid_name(services, name)
    rate_limit.limit_by_ip(services, client_info)
    account = services.accounts.require(user.id)
    credential_guards.require_verified_email(services.settings, account)
    for hook in services.hooks.before_org_creation:
        hook(NewOrg(account.profile(), clean_name))
    return create(services, OrgActor(user), clean_name, user.id)


def create(services: Services, actor: OrgActor, name: object, owner_id: str) -> Organisation:
    org = Organisation(crypto.new_id(), valid_name(services, name), time.time())

    def add_owner(draft: OrgDraft, account: Account) -> Organisation:
        if actor.user:
            account.require_session(actor.user.session_id)
        memberships.add_membership(services, draft, account, OWNER)
        return draft.org

    no_such_user = NotFound(msg("error.no_such_user"))
    owner_id = valid_id(owner_id, lambda: no_such_user)
    created = memberships.change_with_account(
        services,
        owner_id,
        org.id,
        add_owner,
        if_gone=org,
        if_no_user=None if actor.user else no_such_user,
    )
    actor.log("org_created", org.id, owner_id)
    return created


def update(
    services: Services, actor: OrgActor, org_id: str, name: object, require_mfa: bool | None
) -> tuple[Organisation, str]:
    """A setting that is None is not changed. Returns the organisation and the caller's role."""

    def apply(draft: OrgDraft) -> tuple[Organisation, str]:
        membership = actor.authorize(draft, ADMIN)
        org = draft.org
        new_name = org.name if name is None else valid_name(services, name)
        turns_mfa_off = org.require_mfa and require_mfa is False
        # An attacker may have used up the rate limit, so it never blocks turning `require_mfa` on.
        if turns_mfa_off or new_name != org.name:
            actor.limit_changes(services, "settings changes")
        if turns_mfa_off and services.hooks.strict_orgs:
            actor.require_step_up()
        org.name = new_name
        org.require_mfa = org.require_mfa if require_mfa is None else require_mfa
        return org, membership.role if membership else ""

    org, role = transaction.change(services, actor, org_id, apply)
    actor.log("org_changed", org_id, require_mfa=org.require_mfa)
    return org, role
