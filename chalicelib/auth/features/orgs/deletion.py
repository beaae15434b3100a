"""Deleting an organisation, and removing a deleted account from its organisations.

Each takes several writes. The first write makes the decision. If a later one fails, repeating the
request finishes the work.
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

REQUEST_BUDGET_SECONDS = 12  # for deleting items; below the API function's timeout
# Lambda's maximum timeout
LEAVING_SECONDS = 15 * MINUTE


def delete(services: Services, actor: OrgActor, org_id: str, seconds: float | None = None) -> None:
    """Raises Unavailable if the deletion has not finished after `seconds`."""

    def start_closing(draft: OrgDraft) -> Organisation:
        if draft.org.state == OPEN:
            actor.authorize(draft, OWNER)
        elif actor.user and actor.user.id not in draft.org.owners:
            raise no_such_org()
        actor.claim_priority(draft)
        actor.require_step_up()
        draft.org.state = CLOSING if draft.org.state == OPEN else draft.org.state
        return draft.org

    def set_state(state: str, draft: OrgDraft) -> Organisation:
        actor.claim_priority(draft)
        draft.org.state = CLOSED if draft.org.state == CLOSED else state
        return draft.org

    started_at = retry.now()
    org = transaction.change(services, actor, org_id, start_closing)
    if org.state == CLOSING:
        # Members are locked out by now, so nobody can add data while the app's hooks delete it.
        try:
            for hook in services.hooks.on_org_deletion:
                hook(Org.of(org))
        except Exception:
            with suppress(NotFound, Unavailable):
                transaction.change(services, actor, org_id, partial(set_state, OPEN))
            raise
        org = transaction.change(services, actor, org_id, partial(set_state, CLOSED))
        actor.log("org_deleted", org_id)
    _sweep(services, org, None if seconds is None else started_at + seconds)


def _sweep(services: Services, org: Organisation, deadline: float | None) -> None:
    """Delete the organisation's memberships, invitations and audit log, and then its own item."""
    store = OrgStore(services.table)

    def has_time(to_spare: float = 0) -> bool:
        return deadline is None or retry.now() + to_spare < deadline

    def require_time() -> None:
        if not has_time():
            raise Unavailable(msg("error.org_deletion_unfinished"))

    cursor: str | None = ""
    while cursor is not None:
        memberships, cursor = store.memberships(org.id, cursor, MAX_MEMBERSHIPS_PER_DELETE)
        non_owner_ids = [
            record.user_id for record in memberships if record.user_id not in org.owners
        ]
        for user_id in non_owner_ids:
            # If time is short, the account keeps a stale entry in its list of organisations.
            if has_time(to_spare=REQUEST_BUDGET_SECONDS / 2):
                transaction.remove_from_account(services, user_id, org.id)
        store.delete_memberships(org, non_owner_ids)
        if cursor:
            require_time()
    cursor = ""
    while cursor is not None:
        invitations, cursor = store.invitations(org.id, cursor, MAX_WRITES)
        store.delete_invitations(org.id, [record.id for record in invitations])
    while org_audit_log.delete_some(services.table, org.id):
        require_time()
    store.remove(org)
    for user_id in org.owners:
        transaction.remove_from_account(services, user_id, org.id)


@contextmanager
def leaving_all_orgs(services: Services, account: Account) -> Iterator[None]:
    """Wraps the deletion of an account.

    On entry, each organisation that the user owns must have another owner. The user is marked as
    leaving, so that the other owners cannot all leave meanwhile. If the deletion succeeds, all of
    the user's memberships are removed.
    """
    store, actor = OrgStore(services.table), OrgActor(name="deletion")
    orgs = [org for org, _ in store.memberships_of_user(account.id, account.orgs)]
    owned = [org for org in orgs if account.id in org.owners]

    def mark_leaving(until: float, draft: OrgDraft) -> None:
        actor.claim_priority(draft)
        if until:
            transaction.require_another_owner(services, draft, account.id)
        if account.id in draft.org.owners:
            draft.org.owners[account.id] = until

    def leave(draft: OrgDraft) -> None:
        actor.claim_priority(draft)
        if draft.org.owners.keys() == {account.id}:  # the user became the only owner meanwhile
            transaction.require_another_owner(services, draft, account.id)
        draft.remove_membership(account.id)

    marked = []
    try:
        for org in owned:
            marked.append(org)
            with suppress(NotFound):
                transaction.change(
                    services, actor, org.id, partial(mark_leaving, time.time() + LEAVING_SECONDS)
                )
        yield
    except Exception:
        for org in marked:
            with suppress(NotFound, Unavailable):  # on failure, the mark expires by itself
                transaction.change(services, actor, org.id, partial(mark_leaving, 0))
        raise
    for org in orgs:
        with suppress(NotFound):
            transaction.change(services, actor, org.id, leave)
            actor.log("member_removed", org.id, account.id)
