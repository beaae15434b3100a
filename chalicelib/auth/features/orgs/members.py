"""Joining, leaving and roles. Whatever takes an owner away first finds another."""

import time
from collections.abc import Callable
from dataclasses import asdict
from typing import TypeVar

from ...base import opaque
from ...base.errors import AuthError, InvalidRequest, NotFound
from ...base.model import Account
from ...base.orgs import ADMIN, OPEN, OWNER, Organisation, Seat
from ...base.texts import say
from ...base.times import timestamp
from ...core.services import Services
from ...store.orgs import Draft, OrgStore
from ...store.table import Write
from . import alerts, changing, roles
from .access import no_such_org, valid_id
from .changing import Actor
from .views import Membership, Person

MAX_MEMBERS = 50_000
MAX_OWNERS = 40  # they are in the organisation's item, and go with it in one transaction
MAX_ORGS = 100  # for one user
PAGE = 100

T = TypeVar("T")


def no_such_member() -> NotFound:
    return NotFound(say("error.no_such_member"))


def joining(
    services: Services,
    user_id: str,
    org_id: str,
    change: Callable[[Draft, Account], T],
    if_gone: AuthError | Organisation,
    if_no_user: AuthError | None = None,
) -> T:
    """Change an organisation and an account at once, for a change that may give the user a seat.
    So none is given to an account that is being deleted, or without the account's knowing.
    """
    store, writes = OrgStore(services.table), list[Write]()
    turn = store.turn(org_id)

    def both(account: Account) -> tuple[Draft, T]:
        result, writes[:] = store.plan(turn, lambda draft: (draft, change(draft, account)), if_gone)
        return result

    draft, result = services.accounts.update(user_id, both, if_gone=if_no_user, also=writes)
    alerts.notify_owners(services, draft)
    return result


def seat(
    services: Services, draft: Draft, account: Account, role: str, joined_at: float | None = None
) -> Seat:
    """Call inside `joining`, for someone who has none."""
    if draft.org.members >= MAX_MEMBERS:
        raise InvalidRequest(say("error.too_many_members", count=MAX_MEMBERS))
    if len(account.orgs.keys() - {draft.org.id}) >= MAX_ORGS:
        held = OrgStore(services.table).of(account.id, account.orgs)
        account.orgs = {org.id: account.orgs[org.id] for org, _ in held}
        if len(account.orgs) >= MAX_ORGS:
            raise InvalidRequest(say("error.too_many_orgs", count=MAX_ORGS))
    account.orgs[draft.org.id] = opaque.new_id()[:8]
    draft.settle_address(account.id, account.email)
    return _put(draft, Seat(account.id, role, joined_at or time.time()), role)


def add(services: Services, actor: Actor, org_id: str, user_id: str, role: str) -> None:
    """For the app or an operator. Someone who is a member already is given the role."""
    gone = NotFound(say("error.no_such_user"))

    def change(draft: Draft, account: Account) -> bool:
        actor.enter(draft)
        return draft.seat(user_id) is None and bool(seat(services, draft, account, role))

    role, user_id = roles.valid(services, role), valid_id(user_id, lambda: gone)
    if joining(services, user_id, valid_id(org_id), change, no_such_org(), gone):
        actor.log("member_added", org_id, user_id, role=role)
    else:
        set_role(services, actor, org_id, user_id, role)


def set_role(services: Services, actor: Actor, org_id: str, user_id: str, role: object) -> Seat:
    def change(draft: Draft) -> Seat:
        actor.enter(draft, ADMIN)
        target, new = _target(draft, user_id), roles.valid(services, role)
        actor.go_ahead(draft)
        if OWNER in (target.role, new):
            actor.require_owner(draft)
            if new != OWNER:
                changing.require_another_owner(services, draft, user_id)
        # A thief may have used up the limit, so it never stops a demotion.
        if _rank(new) >= _rank(target.role):
            actor.limit_changes(services, "role changes")
        is_new_admin = new == ADMIN and target.role != ADMIN
        if OWNER in (target.role, new) or (is_new_admin and services.hooks.strict_orgs):
            actor.require_step_up()
        return _put(draft, target, new)

    changed = changing.change(services, actor, org_id, change)
    actor.log("role_changed", org_id, user_id, role=changed.role)
    return changed


def remove(services: Services, actor: Actor, org_id: str, user_id: str) -> None:
    def change(draft: Draft) -> None:
        is_leaving = actor.user and actor.user.id == user_id and draft.seat(user_id)
        if not (is_leaving and draft.org.state == OPEN):  # which needs no second factor
            actor.enter(draft, ADMIN)
        actor.go_ahead(draft)
        if _target(draft, user_id).role == OWNER:
            actor.require_owner(draft)
            changing.require_another_owner(services, draft, user_id)
            actor.require_step_up()
        draft.remove_seat(user_id)
        for account in services.accounts.readable([user_id]).values():
            draft.settle_address(user_id, account.email)

    changing.change(services, actor, org_id, change)
    actor.log("member_removed", org_id, user_id)
    changing.tidy(services, user_id, org_id)


def page(services: Services, org_id: str, after: str = "") -> tuple[list[Person], str | None]:
    seats, last = OrgStore(services.table).seats(org_id, after, PAGE)
    return people(services, seats), last


def all_of(services: Services, org_id: str) -> list[Person]:
    found, after = page(services, org_id)
    while after:
        more, after = page(services, org_id, after)
        found += more
    return found


def people(services: Services, seats: list[Seat]) -> list[Person]:
    found = services.accounts.readable([one.user_id for one in seats])
    return [
        Person(user.id, user.email, user.profile().name, one.role, str(timestamp(one.joined_at)))
        for one in seats
        if (user := found.get(one.user_id))
    ]


def of(services: Services, account: Account) -> list[tuple[Membership, bool]]:
    """By name, each with whether it is being deleted. Only its owners are shown one that is."""
    held = OrgStore(services.table).of(account.id, account.orgs)
    shown = ((org, one) for org, one in held if org.state == OPEN or one.role == OWNER)
    found = [(Membership(org.id, org.name, one.role), org.state != OPEN) for org, one in shown]
    return sorted(found, key=lambda one: (one[0].name.casefold(), one[0].id))


def _rank(role: str) -> int:
    """The app's own roles are in no order."""
    return {OWNER: 2, ADMIN: 1}.get(role, 0)


def _target(draft: Draft, user_id: str) -> Seat:
    target = draft.seat(valid_id(user_id, no_such_member))
    if target is None:
        raise no_such_member()
    return target


def _put(draft: Draft, seat: Seat, role: str) -> Seat:
    seat.take_role(role)
    draft.put_seat(seat)
    if len(draft.org.owners) > MAX_OWNERS:
        raise InvalidRequest(say("error.too_many_owners", count=MAX_OWNERS))
    return seat


def describe(services: Services, account: Account) -> dict[str, object]:
    return {"orgs": [asdict(one) for one, _ in of(services, account)]}
