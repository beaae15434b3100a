"""Joining, leaving and roles. Whatever takes an owner away first finds another."""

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
MAX_OWNERS = 40  # they are in the organisation's item, and go with it in one transaction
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
    """Change an organisation and an account at once, for a change that may give the user a seat.
    So none is given to an account that is being deleted, or without the account's knowing.
    """
    store, writes = OrgStore(services.table), list[Write]()
    turn = store.lock(org_id)

    def both(account: Account) -> tuple[OrgDraft, T]:
        result, writes[:] = store.plan(turn, lambda draft: (draft, change(draft, account)), if_gone)
        return result

    draft, result = services.accounts.update(user_id, both, if_gone=if_no_user, also=writes)
    owner_alerts.notify_owners(services, draft)
    return result


def add_membership(
    services: Services, draft: OrgDraft, account: Account, role: str, joined_at: float | None = None
) -> MembershipRecord:
    """Call inside `joining`, for someone who has none."""
    if draft.org.members >= MAX_MEMBERS:
        raise InvalidRequest(msg("error.too_many_members", count=MAX_MEMBERS))
    if len(account.orgs.keys() - {draft.org.id}) >= MAX_ORGS:
        held = OrgStore(services.table).memberships_of_user(account.id, account.orgs)
        account.orgs = {org.id: account.orgs[org.id] for org, _ in held}
        if len(account.orgs) >= MAX_ORGS:
            raise InvalidRequest(msg("error.too_many_orgs", count=MAX_ORGS))
    account.orgs[draft.org.id] = crypto.new_id()[:8]
    draft.resolve_invitee(account.id, account.email)
    return _put(draft, MembershipRecord(account.id, role, joined_at or time.time()), role)


def add(services: Services, actor: OrgActor, org_id: str, user_id: str, role: str) -> None:
    """For the app or an operator. Someone who is a member already is given the role."""
    gone = NotFound(msg("error.no_such_user"))

    def change(draft: OrgDraft, account: Account) -> bool:
        actor.authorize(draft)
        return draft.membership(user_id) is None and bool(
            add_membership(services, draft, account, role)
        )

    role, user_id = role_permissions.valid_role(services, role), valid_id(user_id, lambda: gone)
    if change_with_account(services, user_id, valid_id(org_id), change, no_such_org(), gone):
        actor.log("member_added", org_id, user_id, role=role)
    else:
        set_role(services, actor, org_id, user_id, role)


def set_role(
    services: Services, actor: OrgActor, org_id: str, user_id: str, role: object
) -> MembershipRecord:
    def change(draft: OrgDraft) -> MembershipRecord:
        actor.authorize(draft, ADMIN)
        target, new = _target(draft, user_id), role_permissions.valid_role(services, role)
        actor.claim_priority(draft)
        if OWNER in (target.role, new):
            actor.require_owner(draft)
            if new != OWNER:
                transaction.require_another_owner(services, draft, user_id)
        # A thief may have used up the limit, so it never stops a demotion.
        if _rank(new) >= _rank(target.role):
            actor.limit_changes(services, "role changes")
        is_new_admin = new == ADMIN and target.role != ADMIN
        if OWNER in (target.role, new) or (is_new_admin and services.hooks.strict_orgs):
            actor.require_step_up()
        return _put(draft, target, new)

    changed = transaction.change(services, actor, org_id, change)
    actor.log("role_changed", org_id, user_id, role=changed.role)
    return changed


def remove(services: Services, actor: OrgActor, org_id: str, user_id: str) -> None:
    def change(draft: OrgDraft) -> None:
        is_leaving = actor.user and actor.user.id == user_id and draft.membership(user_id)
        if not (is_leaving and draft.org.state == OPEN):  # which needs no second factor
            actor.authorize(draft, ADMIN)
        actor.claim_priority(draft)
        if _target(draft, user_id).role == OWNER:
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
    seats, last = OrgStore(services.table).memberships(org_id, after, PAGE_SIZE)
    return to_people(services, seats), last


def all_members(services: Services, org_id: str) -> list[Person]:
    found, after = page(services, org_id)
    while after:
        more, after = page(services, org_id, after)
        found += more
    return found


def to_people(services: Services, seats: list[MembershipRecord]) -> list[Person]:
    found = services.accounts.readable([one.user_id for one in seats])
    return [
        Person(user.id, user.email, user.profile().name, one.role, str(timestamp(one.joined_at)))
        for one in seats
        if (user := found.get(one.user_id))
    ]


def orgs_of(services: Services, account: Account) -> list[tuple[Membership, bool]]:
    """By name, each with whether it is being deleted. Only its owners are shown one that is."""
    held = OrgStore(services.table).memberships_of_user(account.id, account.orgs)
    shown = ((org, one) for org, one in held if org.state == OPEN or one.role == OWNER)
    found = [(Membership(org.id, org.name, one.role), org.state != OPEN) for org, one in shown]
    return sorted(found, key=lambda one: (one[0].name.casefold(), one[0].id))


def _rank(role: str) -> int:
    """The app's own roles are in no order."""
    return {OWNER: 2, ADMIN: 1}.get(role, 0)


def _target(draft: OrgDraft, user_id: str) -> MembershipRecord:
    target = draft.membership(valid_id(user_id, no_such_member))
    if target is None:
        raise no_such_member()
    return target


def _put(draft: OrgDraft, membership: MembershipRecord, role: str) -> MembershipRecord:
    membership.take_role(role)
    draft.put_membership(membership)
    if len(draft.org.owners) > MAX_OWNERS:
        raise InvalidRequest(msg("error.too_many_owners", count=MAX_OWNERS))
    return membership


def describe(services: Services, account: Account) -> dict[str, object]:
    return {"orgs": [asdict(one) for one, _ in orgs_of(services, account)]}
