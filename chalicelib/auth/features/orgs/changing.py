"""How every change to an organisation is made, and by whom."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...base import events
from ...base.errors import InsufficientRole, LastOwner, NotFound, Unavailable
from ...base.model import Account, Rank
from ...base.orgs import CLOSED, OPEN, Seat
from ...base.texts import say
from ...core import step_ups
from ...core.services import Services
from ...core.verifier import User
from ...store.accounts import DAMAGED
from ...store.orgs import Draft, OrgStore
from . import alerts, allowance
from .access import no_such_org, require_seat, valid_id

T = TypeVar("T")


@dataclass
class Actor:
    """A signed-in user; or with none, the app or an operator, who may do anything that is valid."""

    user: User | None = None
    step_up_token: str | None = field(default=None, repr=False)
    name: str = "app"
    has_stepped_up: bool = False
    is_counted: bool = False  # against the rate limit on changes

    def enter(self, draft: Draft, role: str = "") -> Seat | None:
        """Call first, inside the change. It gives a user's own seat."""
        if self.user:
            return require_seat(draft.org, draft.seat(self.user.id), self.user, role)
        if draft.org.state != OPEN:
            raise no_such_org()
        return None

    def go_ahead(self, draft: Draft) -> None:
        """For taking access away, which must get past whatever its target does in a loop."""
        if self.user is None:
            draft.go_as(Rank.OPERATOR)
        else:
            draft.go_as(Rank.ENDS_ALL if self.user.id in draft.org.owners else Rank.ENDS_ONE)

    def require_owner(self, draft: Draft) -> None:
        if self.user and self.user.id not in draft.org.owners:
            raise InsufficientRole(say("error.only_an_owner"))

    def limit_changes(self, services: Services, what: str) -> None:
        """Counts a user's request once, however often its change is tried."""
        if self.user and not self.is_counted:
            allowance.limit_changes(services, self.user.id, what)
            self.is_counted = True

    def require_step_up(self) -> None:
        """Call last, so that a refusal for any other reason does not spend the token."""
        if self.user and not self.has_stepped_up:
            raise _StepUpFirst

    def log(self, event: str, org_id: str, user_id: str | None = None, **more: Any) -> None:
        own = self.user.id if self.user else None
        events.emit(event, user=user_id or own, org=org_id, by=own or self.name, **more)


class _StepUpFirst(Exception):
    pass


def change(services: Services, actor: Actor, org_id: str, change: Callable[[Draft], T]) -> T:
    def commit() -> T:
        draft, result = OrgStore(services.table).change(
            valid_id(org_id), lambda draft: (draft, change(draft)), no_such_org()
        )
        alerts.notify_owners(services, draft)
        return result

    with suppress(_StepUpFirst):
        return commit()
    if actor.user:
        step_ups.spend_now(services, actor.user, actor.step_up_token)
        actor.has_stepped_up = True
    return commit()


def require_another_owner(services: Services, draft: Draft, user_id: str) -> None:
    """One who could act: who has come, and whose account is neither disabled nor being deleted."""
    owners = draft.org.owners
    if user_id not in owners:
        return
    staying = [id_ for id_, leaving_until in owners.items() if leaving_until < time.time()]
    others = services.accounts.readable([id_ for id_ in staying if id_ != user_id]).values()
    if all(one.disabled or one.invited or one.provisional for one in others):
        raise LastOwner(say("error.last_owner", org=draft.org.name))


def tidy(services: Services, user_id: str, org_id: str) -> None:
    """Take it off the account's list. They have left already, so a failure here does no harm."""

    def drop(account: Account) -> None:
        found = OrgStore(services.table).of(user_id, [org_id] * (org_id in account.orgs))
        if all(org.state == CLOSED for org, _ in found):  # or else they have joined again
            account.orgs.pop(org_id, None)

    with suppress(NotFound, Unavailable, *DAMAGED):
        services.accounts.update(user_id, drop, if_gone=NotFound())
