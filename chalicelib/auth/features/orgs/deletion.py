"""Deleting an organisation, and what deleting an account means for those that it is in.

Each takes several writes. The first decides, and asking again finishes what a fault has stopped.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from ...base.errors import NotFound, Unavailable
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.models.organisations import CLOSED, CLOSING, OPEN, OWNER, Organisation
from ...base.settings import MINUTE
from ...core.services import Services
from ...store import org_audit_log, retry
from ...store.orgs import MAX_MEMBERSHIPS_PER_DELETE, MAX_WRITES, OrgDraft, OrgStore
from . import transaction
from .authorization import no_such_org
from .public_types import Org
from .transaction import OrgActor

REQUEST_BUDGET_SECONDS = 12  # for sweeping, within the API function's time-out
LEAVING_SECONDS = 15 * MINUTE  # the longest that a function runs


def delete(services: Services, actor: OrgActor, org_id: str, seconds: float | None = None) -> None:
    """After `seconds` it stops, and raises Unavailable."""

    def shut(draft: OrgDraft) -> Organisation:
        if draft.org.state == OPEN:
            actor.authorize(draft, OWNER)
        elif actor.user and actor.user.id not in draft.org.owners:
            raise no_such_org()
        actor.claim_priority(draft)
        actor.require_step_up()
        draft.org.state = CLOSING if draft.org.state == OPEN else draft.org.state
        return draft.org

    def move_to(state: str, draft: OrgDraft) -> Organisation:
        actor.claim_priority(draft)
        draft.org.state = CLOSED if draft.org.state == CLOSED else state
        return draft.org

    began = retry.now()
    org = transaction.change(services, actor, org_id, shut)
    if org.state == CLOSING:
        try:  # with everyone shut out, so that nobody adds to what the app is removing
            for hook in services.hooks.on_org_deletion:
                hook(Org.of(org))
        except Exception:
            with suppress(NotFound, Unavailable):
                transaction.change(services, actor, org_id, partial(move_to, OPEN))
            raise
        org = transaction.change(services, actor, org_id, partial(move_to, CLOSED))
        actor.log("org_deleted", org_id)
    _sweep(services, org, None if seconds is None else began + seconds)


def _sweep(services: Services, org: Organisation, deadline: float | None) -> None:
    store = OrgStore(services.table)

    def has_time(to_spare: float = 0) -> bool:
        return deadline is None or retry.now() + to_spare < deadline

    def require_time() -> None:
        if not has_time():
            raise Unavailable(msg("error.org_deletion_unfinished"))

    after: str | None = ""
    while after is not None:
        seats, after = store.memberships(org.id, after, MAX_MEMBERSHIPS_PER_DELETE)
        others = [one.user_id for one in seats if one.user_id not in org.owners]
        for user_id in others:
            if has_time(
                to_spare=REQUEST_BUDGET_SECONDS / 2
            ):  # or else their lists name one too many
                transaction.remove_from_account(services, user_id, org.id)
        store.delete_memberships(org, others)
        if after:
            require_time()
    after = ""
    while after is not None:
        invitations, after = store.invitations(org.id, after, MAX_WRITES)
        store.delete_invitations(org.id, [one.id for one in invitations])
    while org_audit_log.delete_some(services.table, org.id):
        require_time()
    store.remove(org)
    for user_id in org.owners:
        transaction.remove_from_account(services, user_id, org.id)


@contextmanager
def leaving_all_orgs(services: Services, account: Account) -> Iterator[None]:
    """On entry, each organisation that they own is found another owner, and stops counting on them,
    so that no other can leave meanwhile. If all goes well inside, they then lose every seat.
    """
    store, actor = OrgStore(services.table), OrgActor(name="deletion")
    held = [org for org, _ in store.memberships_of_user(account.id, account.orgs)]
    owned = [org for org in held if account.id in org.owners]

    def mark(until: float, draft: OrgDraft) -> None:
        actor.claim_priority(draft)
        if until:
            transaction.require_another_owner(services, draft, account.id)
        if account.id in draft.org.owners:
            draft.org.owners[account.id] = until

    def leave(draft: OrgDraft) -> None:
        actor.claim_priority(draft)
        if draft.org.owners.keys() == {account.id}:  # it has been handed to them meanwhile
            transaction.require_another_owner(services, draft, account.id)
        draft.remove_membership(account.id)

    marked = []
    try:
        for org in owned:
            marked.append(org)
            with suppress(NotFound):
                transaction.change(
                    services, actor, org.id, partial(mark, time.time() + LEAVING_SECONDS)
                )
        yield
    except Exception:
        for org in marked:
            with suppress(NotFound, Unavailable):  # or else the mark runs out
                transaction.change(services, actor, org.id, partial(mark, 0))
        raise
    for org in held:
        with suppress(NotFound):
            transaction.change(services, actor, org.id, leave)
            actor.log("member_removed", org.id, account.id)
