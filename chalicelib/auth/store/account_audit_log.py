"""Each account's audit log: one item for each change, in the account's partition, with a TTL.

Entries are never capped or rewritten, so an attacker cannot push earlier ones out by making many
changes.
"""

import itertools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..base import crypto
from ..base.audit import actor
from ..base.audit.account_events import AuditEvent
from ..base.settings import DAY
from . import retry
from .table import Table, Write

RETENTION_SECONDS = 90 * DAY
NAME = "[0-9]{20}[0-9a-f]{8}"
DELETE_WITHIN_SECONDS = 4  # entries that are left by then expire by their TTL
PREFIX = "HISTORY#"
_MAX_WRITES = 100
_LATEST_MS = 10**14 - 1
_sequence = itertools.count()


@dataclass(frozen=True)
class Entry:
    at: float
    event: str
    detail: str
    by: str
    ip: str
    reason: str
    ids: Mapping[str, str] = field(default_factory=dict, hash=False)  # of what the event concerns


def writes(
    table: Table,
    user_id: str,
    events: Sequence[AuditEvent],
    ids: Mapping[str, str] | None = None,
) -> list[Write]:
    """Commit these in the same transaction as the change."""
    if not events:
        return []
    current_actor, now = actor.current(), time.time()
    data: dict[str, object] = {
        "at": now,
        "by": current_actor.name() or user_id,
        "ip": current_actor.ip,
        "reason": current_actor.reason,
        "events": list(events),
    }
    if ids:
        data["ids"] = dict(ids)
    key = _partition(user_id), new_sort_key(now)
    return [table.overwrite(key, data, expires_at=now + RETENTION_SECONDS)]


def new_sort_key(now: float) -> str:
    """The keys count down, so that the newest entry sorts first."""
    order = f"{_LATEST_MS - int(now * 1000):014}{999_999 - next(_sequence) % 10**6:06}"
    return f"{PREFIX}{order}{crypto.new_id()[:8]}"


def page(table: Table, user_id: str, after: str, limit: int) -> tuple[list[Entry], str | None]:
    """The entries of `limit` changes, newest first, and a cursor. A change may have several."""
    items, cursor = table.page(_partition(user_id), PREFIX, after, limit)
    return [
        Entry(
            data["at"], event, detail, data["by"], data["ip"], data["reason"], data.get("ids", {})
        )
        for data in (item.data for item in items)
        for event, detail in data["events"]
    ], cursor


def delete_all(table: Table, user_id: str, keep: Sequence[Write] = ()) -> None:
    kept_keys, started_at = {write["Put"]["Item"]["sk"]["S"] for write in keep}, retry.now()
    after: str | None = ""
    while after is not None and retry.now() - started_at < DELETE_WITHIN_SECONDS:
        items, after = table.page(_partition(user_id), PREFIX, after, _MAX_WRITES)
        if deletions := [table.delete(item.key) for item in items if item.key[1] not in kept_keys]:
            retry.retry_on_conflict(lambda: table.commit(deletions))


def _partition(user_id: str) -> str:
    return f"USER#{user_id}"
