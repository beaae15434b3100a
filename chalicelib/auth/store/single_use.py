"""Things that may be used once. Each leaves a mark that lasts as long as the thing itself."""

from ..base import crypto
from .retry import retry_on_conflict
from .table import Key, Table, Write

MARGIN_SECONDS = 60  # for a request that was under way when the thing expired


class SingleUseStore:
    def __init__(self, table: Table) -> None:
        self._table = table

    def is_used(self, name: str) -> bool:
        return self._table.get(_key(name)) is not None

    def consume(self, name: str, good_until: float) -> Write:
        """Commit this with what the thing buys. If it conflicts, ask `is_spent` again."""
        return self._table.put(_key(name), {}, replaces="", expires_at=good_until + MARGIN_SECONDS)

    def consume_now(self, name: str, good_until: float) -> bool:
        """False if it was spent already."""

        def attempt() -> bool:
            if self.is_used(name):
                return False
            self._table.commit([self.consume(name, good_until)])
            return True

        return retry_on_conflict(attempt)


def _key(name: str) -> Key:
    return f"SPENT#{crypto.digest(name)}", "SPENT"
