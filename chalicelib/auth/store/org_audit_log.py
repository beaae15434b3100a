"""Each organisation's audit log: an item for each change, stored in that change's transaction.

Nothing is capped or rewritten, and each item expires after 90 days. An invited email address is
kept in one separate item, which holds only a user id once that person has joined. So nothing of a
member's address is left when they delete their account.
"""

import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

from ..base.audit import actor
from ..base.models.organisations import OrgAuditEvent
from . import account_audit_log
from .retry import retry_on_conflict
from .table import Key, Table, Write

BY_APP, BY_SUPPORT = "app", "support"
_INVITEE = "INVITEE#"
_DELETED_AT_ONCE = 50  # of each of the two kinds, since a transaction takes 100 writes


@dataclass(frozen=True)
class Entry:
    at: float
    by: str  # a user id, BY_APP or BY_SUPPORT
    event: OrgAuditEvent


@dataclass(frozen=True)
class Invitee:
    """Has an email address until the person joins, and a user id afterwards."""

    email: str = ""
    user_id: str = ""


def writes(table: Table, org_id: str, events: Sequence[OrgAuditEvent], user_id: str) -> list[Write]:
    """`user_id` is named as the actor in an end user's request that has no access token."""
    if not events:
        return []
    current_actor, now = actor.current(), time.time()
    if current_actor.kind == actor.USER:
        by = current_actor.name() or user_id
    else:
        by = BY_APP if current_actor.kind == actor.APP else BY_SUPPORT
    data = {"at": now, "by": by, "events": [_without_empty(asdict(event)) for event in events]}
    key = _partition(org_id), account_audit_log.new_sort_key(now)
    return [table.overwrite(key, data, now + account_audit_log.RETENTION_SECONDS)]


def page(table: Table, org_id: str, after: str, limit: int) -> tuple[list[Entry], str | None]:
    """The entries of `limit` changes, newest first, and a cursor. A change may have several."""
    items, cursor = table.page(_partition(org_id), account_audit_log.PREFIX, after, limit)
    return [
        Entry(item.data["at"], item.data["by"], OrgAuditEvent(**event))
        for item in items
        for event in reversed(item.data["events"])
    ], cursor


def invitee_key(org_id: str, address_id: str) -> Key:
    return _partition(org_id), _INVITEE + address_id


def invitee_write(table: Table, key: Key, invitee: Invitee) -> Write:
    return table.overwrite(
        key, _without_empty(asdict(invitee)), time.time() + account_audit_log.RETENTION_SECONDS
    )


def invitees(table: Table, org_id: str, address_ids: Iterable[str]) -> dict[str, Invitee]:
    loaders = table.get_many([invitee_key(org_id, id_) for id_ in set(address_ids) if id_])
    return {
        key[1].removeprefix(_INVITEE): Invitee(**item.data)
        for key, read in loaders.items()
        if (item := read())
    }


def delete_some(table: Table, org_id: str) -> bool:
    """Delete as much as fits in one transaction. Returns whether anything is left."""
    pages = [
        table.page(_partition(org_id), prefix, "", _DELETED_AT_ONCE)
        for prefix in (_INVITEE, account_audit_log.PREFIX)
    ]
    if deletions := [table.delete(item.key) for items, _ in pages for item in items]:
        retry_on_conflict(lambda: table.commit(deletions))
    return any(cursor for _, cursor in pages)


def _without_empty(fields: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in fields.items() if value}


def _partition(org_id: str) -> str:
    return f"ORG#{org_id}"
