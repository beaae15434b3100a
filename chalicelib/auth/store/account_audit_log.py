"""Each account's history: an item for each change, beside the account, which expires by itself.

Nothing is capped or rewritten, so whoever makes many changes pushes out none of the earlier ones.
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
DELETE_WITHIN_SECONDS = 4  # what is left by then expires
PREFIX = "HISTORY#"
_MAX_WRITES = 100
_LATEST_MS = 10**14 - 1
_in_this_process = itertools.count()


@dataclass(frozen=True)
class Entry:
    at: float
    event: str
    detail: str
    by: str
    ip: str
    reason: str
    ids: Mapping[str, str] = field(default_factory=dict, hash=False)  # of what it is about


def writes(
    table: Table,
    user_id: str,
    happenings: Sequence[AuditEvent],
    ids: Mapping[str, str] | None = None,
) -> list[Write]:
    """Commit these with the change."""
    if not happenings:
        return []
    who, now = actor.current(), time.time()
    data = {"at": now, "by": who.name() or user_id, "ip": who.ip, "reason": who.reason}
    about = {"events": list(happenings)} | ({"ids": dict(ids)} if ids else {})
    key = _partition(user_id), new_sort_key(now)
    return [table.overwrite(key, data | about, now + RETENTION_SECONDS)]


def new_sort_key(now: float) -> str:
    """Counted down, so that the newest sorts first."""
    order = f"{_LATEST_MS - int(now * 1000):014}{999_999 - next(_in_this_process) % 10**6:06}"
    return f"{PREFIX}{order}{crypto.new_id()[:8]}"


def page(table: Table, user_id: str, after: str, most: int) -> tuple[list[Entry], str | None]:
    """Of `most` changes, the newest first. One change may have several entries."""
    items, last = table.page(_partition(user_id), PREFIX, after, most)
    return [
        Entry(
            data["at"], event, detail, data["by"], data["ip"], data["reason"], data.get("ids", {})
        )
        for data in (item.data for item in items)
        for event, detail in data["events"]
    ], last


def delete_all(table: Table, user_id: str, but: Sequence[Write] = ()) -> None:
    spared, began = {write["Put"]["Item"]["sk"]["S"] for write in but}, retry.now()
    after: str | None = ""
    while after is not None and retry.now() - began < DELETE_WITHIN_SECONDS:
        items, after = table.page(_partition(user_id), PREFIX, after, _MAX_WRITES)
        if deletions := [table.delete(item.key) for item in items if item.key[1] not in spared]:
            retry.retry_on_conflict(lambda: table.commit(deletions))


def _partition(user_id: str) -> str:
    return f"USER#{user_id}"
