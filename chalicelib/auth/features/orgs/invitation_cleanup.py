"""Deleting cancelled invitations and unusable links. A failure here never fails the request.

A cancelled invitation is refused as soon as its sender's account is stored. Its item is deleted as
well, because older versions would accept it after a rollback.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from ...base import security_log
from ...base.errors import NotFound, Unavailable
from ...base.models.account import Account, Priority
from ...base.models.organisations import ADMIN, OPEN, Invitation
from ...core.services import Services
from ...store import invitation_links, retry
from ...store.accounts import DAMAGED
from ...store.orgs import MAX_WRITES, OrgDraft, OrgStore
from . import transaction
from .transaction import OrgActor

MAX_SECONDS = 4  # per request. Anything left over expires within 7 days.
MAX_INVITATIONS = 1000  # pending invitations in one organisation
_PER_TRANSACTION = MAX_WRITES - 2  # beside the organisation's item and the audit event


@contextmanager
def _best_effort(reason: str, user_id: str) -> Iterator[None]:
    try:
        yield
    except (Unavailable, *DAMAGED):
        security_log.emit("cleanup_failed", user=user_id, reason=reason)


def delete_cancelled_invitations(services: Services, sender: Account) -> None:
    deadline = retry.now() + MAX_SECONDS
    with _best_effort("cancelled invitations", sender.id):
        for org, membership in OrgStore(services.table).memberships_of_user(sender.id, sender.orgs):
            if org.state == OPEN and membership.has_rights_of(ADMIN):
                with suppress(NotFound):
                    _delete_cancelled_in(services, sender, org.id, deadline)


def _delete_cancelled_in(services: Services, sender: Account, org_id: str, deadline: float) -> None:
    actor, deleted = OrgActor(name=sender.id), _PER_TRANSACTION
    while deleted == _PER_TRANSACTION:
        _require_time(deadline)
        batch = transaction.change(
            services, actor, org_id, partial(_delete_batch, services, sender)
        )
        for invitation in batch:
            actor.log("invitation_cancelled", org_id, sender.id, invitation=invitation.id)
        deleted = len(batch)


def _delete_batch(services: Services, sender: Account, draft: OrgDraft) -> list[Invitation]:
    draft.set_priority(Priority.REVOKE_ALL)
    stored, _ = OrgStore(services.table).invitations(draft.org.id, "", MAX_INVITATIONS)
    batch = [
        invitation
        for invitation in stored
        if invitation.sender == sender.id and invitation.is_cancelled_by(sender)
    ][:_PER_TRANSACTION]
    for invitation in batch:
        draft.end_invitation(invitation, "invitation_cancelled")
    return batch


def delete_if_cancelled_meanwhile(services: Services, invitation: Invitation) -> bool:
    """For a newly stored invitation, which a concurrent clean-up for its sender may have missed."""
    with _best_effort("cancelled invitations", invitation.sender):
        sender = services.accounts.get(invitation.sender)
        if sender and invitation.is_cancelled_by(sender):
            delete_cancelled_invitations(services, sender)
            return True
    return False


def delete_dead_links(services: Services, account: Account) -> None:
    """Links are deleted because each stores an email address. Those of pending invitations stay."""
    store, deadline = OrgStore(services.table), retry.now() + MAX_SECONDS
    with _best_effort("invitation links", account.id):
        for digest, link in invitation_links.sent_to(services.table, account.email).items():
            _require_time(deadline)
            invitation = store.invitation(link["org"], link["id"])
            if invitation is None or invitation.nonce != link["nonce"]:
                invitation_links.delete(services.table, account.email, digest)


def _require_time(deadline: float) -> None:
    if retry.now() >= deadline:
        raise Unavailable("There is no time left for cleaning up.")
