"""How every change to an organisation is made, and by whom."""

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
    """A signed-in user; or with none, the app or an operator, who may do anything that is valid."""

    user: User | None = None
    step_up_token: str | None = field(default=None, repr=False)
    name: str = "app"
    has_stepped_up: bool = False
    is_counted: bool = False  # against the rate limit on changes

    def authorize(self, draft: OrgDraft, role: str = "") -> MembershipRecord | None:
        """Call first, inside the change. It gives a user's own seat."""
        if self.user:
            return check_membership(draft.org, draft.membership(self.user.id), self.user, role)
        if draft.org.state != OPEN:
            raise no_such_org()
        return None

    def claim_priority(self, draft: OrgDraft) -> None:
        """For taking access away, which must get past whatever its target does in a loop."""
        if self.user is None:
            draft.set_priority(Priority.OPERATOR)
        else:
            draft.set_priority(
                Priority.ENDS_ALL if self.user.id in draft.org.owners else Priority.ENDS_ONE
            )

    def require_owner(self, draft: OrgDraft) -> None:
        if self.user and self.user.id not in draft.org.owners:
            raise InsufficientRole(msg("error.only_an_owner"))

    def limit_changes(self, services: Services, what: str) -> None:
        """Counts a user's request once, however often its change is tried."""
        if self.user and not self.is_counted:
            rate_limits.limit_changes(services, self.user.id, what)
            self.is_counted = True

    def require_step_up(self) -> None:
        """Call last, so that a refusal for any other reason does not spend the token."""
        if self.user and not self.has_stepped_up:
            raise _StepUpFirst

    def log(self, event: str, org_id: str, user_id: str | None = None, **more: Any) -> None:
        own = self.user.id if self.user else None
        security_log.emit(event, user=user_id or own, org=org_id, by=own or self.name, **more)


class _StepUpFirst(Exception):
    pass


def change(services: Services, actor: OrgActor, org_id: str, change: Callable[[OrgDraft], T]) -> T:
    def commit() -> T:
        draft, result = OrgStore(services.table).change(
            valid_id(org_id), lambda draft: (draft, change(draft)), no_such_org()
        )
        owner_alerts.notify_owners(services, draft)
        return result

    with suppress(_StepUpFirst):
        return commit()
    if actor.user:
        step_up_tokens.consume_now(services, actor.user, actor.step_up_token)
        actor.has_stepped_up = True
    return commit()


def require_another_owner(services: Services, draft: OrgDraft, user_id: str) -> None:
    """One who could act: who has come, and whose account is neither disabled nor being deleted."""
    owners = draft.org.owners
    if user_id not in owners:
        return
    staying = [id_ for id_, leaving_until in owners.items() if leaving_until < time.time()]
    others = services.accounts.readable([id_ for id_ in staying if id_ != user_id]).values()
    if all(one.disabled or one.invited or one.provisional for one in others):
        raise LastOwner(msg("error.last_owner", org=draft.org.name))


def remove_from_account(services: Services, user_id: str, org_id: str) -> None:
    """Take it off the account's list. They have left already, so a failure here does no harm."""

    def drop(account: Account) -> None:
        found = OrgStore(services.table).memberships_of_user(
            user_id, [org_id] * (org_id in account.orgs)
        )
        if all(org.state == CLOSED for org, _ in found):  # or else they have joined again
            account.orgs.pop(org_id, None)

    with suppress(NotFound, Unavailable, *DAMAGED):
        services.accounts.update(user_id, drop, if_gone=NotFound())
