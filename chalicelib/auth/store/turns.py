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

from .. import opaque
from ..errors import Unavailable
from ..model import Rank
from . import retry
from .retry import Conflict
from .table import Item, Key, Table

LOSSES_BEFORE_HOLDING = 2
LEASE_SECONDS = 3

T = TypeVar("T")


class Turn:
    """One change's attempts at one item."""

    def __init__(self, table: Table, key: Key, rank: Rank) -> None:
        self._table, self._key, self.rank = table, key, rank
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
            return retry.retry_on_conflict(counting, patient=bool(self.rank))
        finally:
            if self._mine:
                with suppress(Conflict, Unavailable):  # its lease will run out
                    self._table.release(self._key, self._mine)

    def read(self) -> Item | None:
        if self.rank and self._losses >= LOSSES_BEFORE_HOLDING:
            revision = opaque.new_id()
            with suppress(Conflict):  # it is gone, or held by someone who goes first
                item = self._table.hold(self._key, self.rank, revision, self._mine or self._dead())
                self._mine = revision
                return item
            self._mine = ""
        return self._table.get(self._key)

    def wait_for(self, hold: int, revision: str) -> None:
        """Call before writing over what was read. Raises Conflict while another goes first."""
        if hold and hold >= self.rank and revision not in (self._mine, self._dead()):
            if self._watched[0] != revision:
                self._watched = revision, retry.now()
            raise Conflict

    def written(self) -> None:
        self._mine = ""

    def _dead(self) -> str:
        revision, since = self._watched
        return revision if retry.now() - since >= LEASE_SECONDS else ""
