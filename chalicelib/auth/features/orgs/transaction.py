"""Runs a change to an organisation as one transaction, and checks the actor's rights inside it."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...base import security_log
from ...base.errors import InsufficientRole, LastOwner, NotFound, Unavailable
from ...base.i18n.messages import msg
from ...base.models.account import Account, Priority
from ...base.models.organisations import CLOSED, OPEN, MembershipRecord
from ...core.services import Services
from ...core.sign_in import step_up_tokens
from ...core.tokens.verifier import User
from ...store.accounts import DAMAGED
from ...store.orgs import OrgDraft, OrgStore
from . import owner_alerts, rate_limits
from .authorization import check_membership, no_such_org, valid_id

T = TypeVar("T")


@dataclass
class OrgActor:
    """Who makes a change. With no `user`, it is the app or an operator, who needs no permission."""

    user: User | None = None
    step_up_token: str | None = field(default=None, repr=False)
    name: str = "app"
    has_stepped_up: bool = False
    is_counted: bool = False  # against the rate limit on changes

    def authorize(self, draft: OrgDraft, role: str = "") -> MembershipRecord | None:
        """Call first, inside the change. Returns the acting user's membership."""
        if self.user:
            return check_membership(draft.org, draft.membership(self.user.id), self.user, role)
        if draft.org.state != OPEN:
            raise no_such_org()
        return None

    def claim_priority(self, draft: OrgDraft) -> None:
        """For revoking access, which must succeed even if its target keeps writing in a loop."""
        if self.user is None:
            draft.set_priority(Priority.OPERATOR)
        else:
            draft.set_priority(
                Priority.REVOKE_ALL if self.user.id in draft.org.owners else Priority.REVOKE_ONE
            )

    def require_owner(self, draft: OrgDraft) -> None:
        if self.user and self.user.id not in draft.org.owners:
            raise InsufficientRole(msg("error.only_an_owner"))

    def limit_changes(self, services: Services, change_kind: str) -> None:
        """Counts a user's request once, however often its transaction is retried."""
        if self.user and not self.is_counted:
            rate_limits.limit_changes(services, self.user.id, change_kind)
            self.is_counted = True

    def require_step_up(self) -> None:
        """Call last, so that a refusal for any other reason does not consume the step-up token."""
        if self.user and not self.has_stepped_up:
            raise _StepUpNeeded

    def log(self, event: str, org_id: str, user_id: str | None = None, **fields: Any) -> None:
        acting_user_id = self.user.id if self.user else None
        security_log.emit(
            event,
            user=user_id or acting_user_id,
            org=org_id,
            by=acting_user_id or self.name,
            **fields,
        )


class _StepUpNeeded(Exception):
    """Aborts a change, so that `change` can consume the step-up token and run it again."""


def change(services: Services, actor: OrgActor, org_id: str, change: Callable[[OrgDraft], T]) -> T:
    def commit() -> T:
        draft, result = OrgStore(services.table).change(
            valid_id(org_id), lambda draft: (draft, change(draft)), no_such_org()
        )
        owner_alerts.notify_owners(services, draft)
        return result

    with suppress(_StepUpNeeded):
        return commit()
    if actor.user:
        step_up_tokens.consume_now(services, actor.user, actor.step_up_token)
        actor.has_stepped_up = True
    return commit()


def require_another_owner(services: Services, draft: OrgDraft, user_id: str) -> None:
    """The other owner must have signed in, and must not be disabled or being deleted."""
    owners = draft.org.owners
    if user_id not in owners:
        return
    staying = [
        owner_id for owner_id, leaving_until in owners.items() if leaving_until < time.time()
    ]
    other_owners = services.accounts.readable(
        [owner_id for owner_id in staying if owner_id != user_id]
    ).values()
    if all(owner.disabled or owner.invited or owner.provisional for owner in other_owners):
        raise LastOwner(msg("error.last_owner", org=draft.org.name))


def remove_from_account(services: Services, user_id: str, org_id: str) -> None:
    """Remove the organisation from the account's list.

    The user has already left, so a failure here does no harm.
    """

    def drop(account: Account) -> None:
        org_ids = [org_id] if org_id in account.orgs else []
        memberships = OrgStore(services.table).memberships_of_user(user_id, org_ids)
        if all(org.state == CLOSED for org, _ in memberships):  # otherwise the user has rejoined
            account.orgs.pop(org_id, None)

    with suppress(NotFound, Unavailable, *DAMAGED):
        services.accounts.update(user_id, drop, if_gone=NotFound())
