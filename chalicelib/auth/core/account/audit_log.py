"""Reading an account's audit log. base/audit/account_events.py defines its events."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from ...base.errors import InvalidRequest
from ...base.text.timestamps import timestamp
from ...store import account_audit_log
from ..services import Services

PAGE_SIZE = 50
MAX_PAGES = 100  # per request, so that the request ends before the Lambda timeout
# Sorts before every event. An empty cursor does too, but a client could mistake that for the end.
FIRST_CURSOR = "0" * 28

Json = dict[str, Any]


def read_page(
    services: Services, user_id: str, cursor: str, for_its_owner: bool
) -> tuple[list[Json], str | None]:
    if cursor and not re.fullmatch(account_audit_log.NAME, cursor):
        raise InvalidRequest("cursor is not one that this list has given.")
    entries, next_cursor = account_audit_log.page(services.table, user_id, cursor, PAGE_SIZE)
    return [_event_json(entry, user_id, for_its_owner) for entry in entries], next_cursor


def iter_pages(
    services: Services, user_id: str, for_its_owner: bool
) -> Iterator[tuple[list[Json], str | None]]:
    """Yields every page, each with the cursor of the next page."""
    cursor: str | None = ""
    while cursor is not None:
        events, cursor = read_page(services, user_id, cursor, for_its_owner)
        yield events, cursor


def read_up_to_limit(
    services: Services,
    user_id: str,
    for_its_owner: bool,
    *,
    max_size: float = math.inf,
    size_of: Callable[[list[Json]], int] = len,
) -> tuple[list[Json], str | None]:
    """As many pages as fit in one response, and the cursor of the rest, if there is more."""
    included: list[Json] = []
    cursor: str | None = FIRST_CURSOR
    size = 0
    for events, next_cursor in islice(iter_pages(services, user_id, for_its_owner), MAX_PAGES):
        size += size_of(events)
        if size > max_size:
            break
        included += events
        cursor = next_cursor
    return included, cursor


def _event_json(entry: account_audit_log.Entry, user_id: str, for_its_owner: bool) -> Json:
    event = {"at": timestamp(entry.at), "event": entry.event, "by": entry.by}
    event |= {"ip": entry.ip or None, "reason": entry.reason or None}
    if for_its_owner:
        is_by_owner = entry.by == user_id
        event |= {"by": "you"} if is_by_owner else {"by": "support", "ip": None, "reason": None}
    return event | ({"detail": entry.detail} if entry.detail else {})
