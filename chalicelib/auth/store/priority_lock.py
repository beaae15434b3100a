"""A priority lock, which stops an attacker from starving a revocation with conflicting writes.

With optimistic concurrency alone, the faster writer wins every race. A stolen session that
refreshes in a loop could then never be ended. So a change that has a priority locks the item after
two conflicts. Locking needs no earlier read, so it cannot lose a race, and it fails every write
that is already under way. Changes of the same or a lower priority then wait, until the holder's
write removes the lock.

No clock is shared. A writer that has seen the same lock for LEASE_SECONDS treats it as abandoned.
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
        self._conflicts = 0
        self._own_revision = ""  # the revision that our lock wrote, while we hold it
        self._watched = "", 0.0  # the revision of another writer's lock, and when we first saw it

    def run(self, attempt: Callable[[], T]) -> T:
        def counted_attempt() -> T:
            try:
                return attempt()
            except Conflict:
                self._conflicts += 1
                raise

        try:
            return retry.retry_on_conflict(counted_attempt, patient=bool(self.priority))
        finally:
            if self._own_revision:
                with suppress(Unavailable):  # the lease will expire anyway
                    retry.retry_on_conflict(self._release, attempts=RELEASE_ATTEMPTS)

    def read(self) -> Item | None:
        if not self.priority or self._conflicts < CONFLICTS_BEFORE_LOCKING:
            return self._table.get(self._key)
        revision = crypto.new_id()
        try:
            item = self._table.lock(
                self._key, self.priority, revision, self._own_revision or self._abandoned_revision()
            )
        except Conflict:
            # The item is deleted, or locked by a writer who goes first, or in a transaction. In the
            # last case we may still hold the lock: from an earlier attempt, or from this one if a
            # response was lost and botocore sent the request again.
            item = self._table.get(self._key)
        self._own_revision = (
            item.revision if item and item.revision in (revision, self._own_revision) else ""
        )
        return item

    def raise_if_locked(self, lock_priority: int, revision: str) -> None:
        """Call before overwriting what was read. Raises Conflict while another goes first."""
        if (
            lock_priority
            and lock_priority >= self.priority
            and revision not in (self._own_revision, self._abandoned_revision())
        ):
            if self._watched[0] != revision:
                self._watched = revision, retry.now()
            raise Conflict

    def written(self) -> None:
        """Call after a commit, which has removed the lock."""
        self._own_revision = ""

    def _release(self) -> None:
        try:
            self._table.release(self._key, self._own_revision)
        except InTransaction:
            raise
        except Conflict:
            return  # we no longer hold the lock

    def _abandoned_revision(self) -> str:
        revision, since = self._watched
        return revision if retry.now() - since >= LEASE_SECONDS else ""
