"""Who goes first when changes to one account keep meeting.

Left alone, the quicker writer wins every race, so a stolen session that refreshes in a loop could
keep itself from ever being ended. So a change with a rank, once it has lost twice, puts a hold on
the item. That needs no earlier read, so it cannot lose, and it fails every write already under way.
Changes of the same rank or a lower one then wait, until the holder's write takes the hold off.

No clock is shared. Whoever has watched one hold for LEASE_SECONDS takes its holder for dead.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ..base import crypto
from ..base.errors import Unavailable
from ..base.models.account import Priority
from . import retry
from .retry import Conflict, InTransaction
from .table import Item, Key, Table

CONFLICTS_BEFORE_LOCKING = 2
LEASE_SECONDS = 3
RELEASE_ATTEMPTS = 3

T = TypeVar("T")


class PriorityLock:
    """One change's attempts at one item."""

    def __init__(self, table: Table, key: Key, priority: Priority) -> None:
        self._table, self._key, self.priority = table, key, priority
        self._losses = 0
        self._mine = ""  # the revision of our hold
        self._watched = "", 0.0  # the revision of another's, and since when

    def run(self, attempt: Callable[[], T]) -> T:
        def counting() -> T:
            try:
                return attempt()
            except Conflict:
                self._losses += 1
                raise

        try:
            return retry.retry_on_conflict(counting, patient=bool(self.priority))
        finally:
            if self._mine:
                with suppress(Unavailable):  # its lease will run out
                    retry.retry_on_conflict(self._release, attempts=RELEASE_ATTEMPTS)

    def read(self) -> Item | None:
        if not self.priority or self._losses < CONFLICTS_BEFORE_LOCKING:
            return self._table.get(self._key)
        revision = crypto.new_id()
        try:
            item = self._table.lock(self._key, self.priority, revision, self._mine or self._dead())
        except Conflict:
            # It is gone, or held by someone who goes first, or we met a transaction. In that case
            # our earlier hold may stand, or this one, from a sending whose answer was lost.
            item = self._table.get(self._key)
        self._mine = item.revision if item and item.revision in (revision, self._mine) else ""
        return item

    def wait_for(self, hold: int, revision: str) -> None:
        """Call before writing over what was read. Raises Conflict while another goes first."""
        if hold and hold >= self.priority and revision not in (self._mine, self._dead()):
            if self._watched[0] != revision:
                self._watched = revision, retry.now()
            raise Conflict

    def written(self) -> None:
        self._mine = ""

    def _release(self) -> None:
        try:
            self._table.release(self._key, self._mine)
        except InTransaction:
            raise
        except Conflict:
            return  # it is no longer ours

    def _dead(self) -> str:
        revision, since = self._watched
        return revision if retry.now() - since >= LEASE_SECONDS else ""
