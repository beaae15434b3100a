"""Adding and removing members, and changing their roles. An organisation always keeps an owner."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import TypeVar

from ...base import crypto
from ...base.errors import AuthError, InvalidRequest, NotFound
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.models.organisations import ADMIN, OPEN, OWNER, MembershipRecord, Organisation
from ...base.text.timestamps import timestamp
from ...core.services import Services
from ...store.orgs import OrgDraft, OrgStore
from ...store.table import Write
from . import owner_alerts, role_permissions, transaction
from .authorization import no_such_org, valid_id
from .public_types import Membership, Person
from .transaction import OrgActor

MAX_MEMBERS = 50_000
# Owners are listed in the organisation's item, and are deleted with it in one transaction.
MAX_OWNERS = 40
MAX_ORGS = 100  # for one user
PAGE_SIZE = 100

T = TypeVar("T")


def no_such_member() -> NotFound:
    return NotFound(msg("error.no_such_member"))


def change_with_account(
    services: Services,
    user_id: str,
    org_id: str,
    change: Callable[[OrgDraft, Account], T],
    if_gone: AuthError | Organisation,
    if_no_user: AuthError | None = None,
) -> T:
    """Change an organisation and an account in one transaction, to add a membership.

    So an account that is being deleted gets no membership, and an account always lists its
    organisations.
    """
    store = OrgStore(services.table)
    writes: list[Write] = []
    lock = store.lock(org_id)

    def change_both(account: Account) -> tuple[OrgDraft, T]:
        result, writes[:] = store.plan(lock, lambda draft: (draft, change(draft, account)), if_gone)
        return result

    draft, result = services.accounts.update(user_id, change_both, if_gone=if_no_user, also=writes)
    owner_alerts.notify_owners(services, draft)
    return result


def add_membership(
    services: Services, draft: OrgDraft, account: Account, role: str, joined_at: float | None = None
) -> MembershipRecord:
    """Call inside `change_with_account`, for a user who is not a member yet."""
    if draft.org.members >= MAX_MEMBERS:
        raise InvalidRequest(msg("error.too_many_members", count=MAX_MEMBERS))
    if len(account.orgs.keys() - {draft.org.id}) >= MAX_ORGS:
        org_memberships = OrgStore(services.table).memberships_of_user(account.id, account.orgs)
        account.orgs = {org.id: account.orgs[org.id] for org, _ in org_memberships}
        if len(account.orgs) >= MAX_ORGS:
            raise InvalidRequest(msg("error.too_many_orgs", count=MAX_ORGS))
    account.orgs[draft.org.id] = crypto.new_id()[:8]
    draft.resolve_invitee(account.id, account.email)
    return _save_with_role(
        draft, MembershipRecord(account.id, role, joined_at or time.time()), role
    )


def add(services: Services, actor: OrgActor, org_id: str, user_id: str, role: str) -> None:
    """For the app or an operator. If the user is already a member, only their role is set."""
    no_such_user = NotFound(msg("error.no_such_user"))

    def change(draft: OrgDraft, account: Account) -> bool:
        actor.authorize(draft)
        if draft.membership(user_id) is not None:
            return False
        add_membership(services, draft, account, role)
        return True

    role, user_id = (
        role_permissions.valid_role(services, role),
        valid_id(user_id, lambda: no_such_user),
    )
    if change_with_account(
        services, user_id, valid_id(org_id), change, no_such_org(), no_such_user
    ):
        actor.log("member_added", org_id, user_id, role=role)
    else:
        set_role(services, actor, org_id, user_id, role)


def set_role(
    services: Services, actor: OrgActor, org_id: str, user_id: str, role: object
) -> MembershipRecord:
    def change(draft: OrgDraft) -> MembershipRecord:
        actor.authorize(draft, ADMIN)
        target, new_role = (
            _require_member(draft, user_id),
            role_permissions.valid_role(services, role),
        )
        actor.claim_priority(draft)
        if OWNER in (target.role, new_role):
            actor.require_owner(draft)
            if new_role != OWNER:
                transaction.require_another_owner(services, draft, user_id)
        # An attacker may have used up the rate limit, so the limit never blocks a demotion.
        if _rank(new_role) >= _rank(target.role):
            actor.limit_changes(services, "role changes")
        is_new_admin = new_role == ADMIN and target.role != ADMIN
        if OWNER in (target.role, new_role) or (is_new_admin and services.hooks.strict_orgs):
            actor.require_step_up()
        return _save_with_role(draft, target, new_role)

    changed = transaction.change(services, actor, org_id, change)
    actor.log("role_changed", org_id, user_id, role=changed.role)
    return changed


def remove(services: Services, actor: OrgActor, org_id: str, user_id: str) -> None:
    def change(draft: OrgDraft) -> None:
        is_leaving = actor.user and actor.user.id == user_id and draft.membership(user_id)
        if not (is_leaving and draft.org.state == OPEN):  # leaving does not require MFA
            actor.authorize(draft, ADMIN)
        actor.claim_priority(draft)
        if _require_member(draft, user_id).role == OWNER:
            actor.require_owner(draft)
            transaction.require_another_owner(services, draft, user_id)
            actor.require_step_up()
        draft.remove_membership(user_id)
        for account in services.accounts.readable([user_id]).values():
            draft.resolve_invitee(user_id, account.email)

    transaction.change(services, actor, org_id, change)
    actor.log("member_removed", org_id, user_id)
    transaction.remove_from_account(services, user_id, org_id)


def page(services: Services, org_id: str, after: str = "") -> tuple[list[Person], str | None]:
    memberships, next_cursor = OrgStore(services.table).memberships(org_id, after, PAGE_SIZE)
    return to_people(services, memberships), next_cursor


def all_members(services: Services, org_id: str) -> list[Person]:
    members, cursor = page(services, org_id)
    while cursor:
        next_page, cursor = page(services, org_id, cursor)
        members += next_page
    return members


def to_people(services: Services, memberships: list[MembershipRecord]) -> list[Person]:
    accounts = services.accounts.readable([membership.user_id for membership in memberships])
    return [
        Person(
            user.id,
            user.email,
            user.profile().name,
            membership.role,
            str(timestamp(membership.joined_at)),
        )
        for membership in memberships
        if (user := accounts.get(membership.user_id))
    ]


def orgs_of(services: Services, account: Account) -> list[tuple[Membership, bool]]:
    """Returns (membership, is_being_deleted) pairs, sorted by name.

    An organisation that is being deleted is listed only for its owners.
    """
    org_memberships = OrgStore(services.table).memberships_of_user(account.id, account.orgs)
    orgs = [
        (Membership(org.id, org.name, record.role), org.state != OPEN)
        for org, record in org_memberships
        if org.state == OPEN or record.role == OWNER
    ]
    return sorted(orgs, key=lambda pair: (pair[0].name.casefold(), pair[0].id))


def _rank(role: str) -> int:
    """The app's own roles all have the same rank."""
    return {OWNER: 2, ADMIN: 1}.get(role, 0)


def _require_member(draft: OrgDraft, user_id: str) -> MembershipRecord:
    target = draft.membership(valid_id(user_id, no_such_member))
    if target is None:
        raise no_such_member()
    return target


def _save_with_role(draft: OrgDraft, membership: MembershipRecord, role: str) -> MembershipRecord:
    membership.take_role(role)
    draft.put_membership(membership)
    if len(draft.org.owners) > MAX_OWNERS:
        raise InvalidRequest(msg("error.too_many_owners", count=MAX_OWNERS))
    return membership


def describe(services: Services, account: Account) -> dict[str, object]:
    return {"orgs": [asdict(membership) for membership, _ in orgs_of(services, account)]}
