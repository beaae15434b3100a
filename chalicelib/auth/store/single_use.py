"""Replay protection: a used token leaves a marker, which lasts until the token has expired."""

from ..base import crypto
from .retry import retry_on_conflict
from .table import Key, Table, Write

MARGIN_SECONDS = 60  # for a request that was under way when the token expired


class SingleUseStore:
    def __init__(self, table: Table) -> None:
        self._table = table

    def is_used(self, name: str) -> bool:
        return self._table.get(_key(name)) is not None

    def consume(self, name: str, good_until: float) -> Write:
        """Commit this with the change that the token allows. On Conflict, check `is_used` again."""
        return self._table.put(_key(name), {}, replaces="", expires_at=good_until + MARGIN_SECONDS)

    def consume_now(self, name: str, good_until: float) -> bool:
        """Returns False if the token was already used."""

        def attempt() -> bool:
            if self.is_used(name):
                return False
            self._table.commit([self.consume(name, good_until)])
            return True

        return retry_on_conflict(attempt)


def _key(name: str) -> Key:
    return f"SPENT#{crypto.digest(name)}", "SPENT"
