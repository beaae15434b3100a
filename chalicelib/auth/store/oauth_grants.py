"""Storing a user's OAuth grants: one item, apart from the account, so that sessions never read it.

The item is in the blacklist's partition, which the authorizer may read. For a grant's tokens it
replaces the blacklist: a token is valid only while its token family is stored. The item records the
account's `grant_mark`. Whatever clears that mark deletes the item in the same transaction; see
store/accounts.py.
"""

import json
import time
from collections.abc import Callable
from copy import deepcopy
from dataclasses import asdict
from typing import Any, TypeVar

from ..base.audit.account_events import AuditEvent
from ..base.models import oauth_grants
from ..base.models.account import Account, Priority
from ..base.models.oauth_grants import Grants, OAuthGrant, TokenFamily
from . import account_audit_log
from .blacklist import grants_key
from .priority_lock import PriorityLock
from .table import Item, Table, Write, encode

T = TypeVar("T")


class GrantStore:
    def __init__(self, table: Table) -> None:
        self._table = table

    def token_family(self, user_id: str, family_id: str) -> TokenFamily | None:
        """For the verifier, in one read."""
        grant = oauth_grants.grant_with_family(
            _deserialize(self._table.get(grants_key(user_id))), family_id
        )
        return grant.chains[family_id] if grant else None

    def list_for(self, account: Account, key_epoch: int) -> Grants:
        item = self._table.get(grants_key(account.id)) if account.grant_mark else None
        return _active_grants(item, account, key_epoch)

    def change(
        self,
        account: Account,
        key_epoch: int,
        change: Callable[[Grants], T],
        priority: Priority = Priority.ORDINARY,
        also: tuple[Write, ...] = (),
    ) -> T:
        """Like `AccountStore.update`. Not for a new grant, which is stored with the account."""
        lock = self.lock(account.id, priority)

        def attempt() -> T:
            result, writes = self.plan(lock, account, key_epoch, change)
            if writes or also:
                self._table.commit([*writes, *also])
                lock.written()
            return result

        return lock.run(attempt)

    def lock(self, user_id: str, priority: Priority = Priority.ORDINARY) -> PriorityLock:
        return PriorityLock(self._table, grants_key(user_id), priority)

    def plan(
        self, lock: PriorityLock, account: Account, key_epoch: int, change: Callable[[Grants], T]
    ) -> tuple[T, list[Write]]:
        """Run `change` once, and return its result and writes. An empty grant is removed."""
        item = lock.read()
        before = _active_grants(item, account, key_epoch)
        after = deepcopy(before)
        result = change(after)
        after = {id_: grant for id_, grant in after.items() if grant.chains}
        if after == before:
            return result, []
        if item:
            lock.raise_if_locked(int(item.notes.get("held_by", 0)), item.revision)
        data, notes = _serialize(account, after)
        until = time.time() + oauth_grants.IDLE_SECONDS
        revision = item.revision if item else ""
        put = self._table.put(
            grants_key(account.id), data, replaces=revision, expires_at=until, notes=notes
        )
        events = [
            AuditEvent("grant_removed", str(grant))
            for id_, grant in before.items()
            if id_ not in after
        ]
        for id_, grant in after.items():
            if id_ not in before or grant.scopes != before[id_].scopes:
                events.append(AuditEvent("grant_added", str(grant)))
        return result, [put, *account_audit_log.writes(self._table, account.id, events)]


def _active_grants(item: Item | None, account: Account, key_epoch: int) -> Grants:
    """Checks the mark, because an older version drops it from the account and leaves this item."""
    is_current = item and item.data["mark"] == account.grant_mark
    return oauth_grants.unexpired(_deserialize(item), time.time(), key_epoch) if is_current else {}


def _serialize(account: Account, grants: Grants) -> tuple[dict[str, Any], dict[str, str]]:
    """The item's data and notes. Session ids are a note, so that older versions can read it."""
    stored = {grant_id: asdict(grant) for grant_id, grant in grants.items()}
    session_ids = {
        family_id: session_id
        for grant in stored.values()
        for family_id, family in grant["chains"].items()
        if (session_id := family.pop("session_id"))
    }
    notes = {"sessions": encode(session_ids)} if session_ids else {}
    return {"mark": account.grant_mark, "grants": stored}, notes


def _deserialize(item: Item | None) -> Grants:
    if item is None:
        return {}
    session_ids, grants = json.loads(item.notes.get("sessions", "{}")), {}
    for grant_id, grant in item.data["grants"].items():
        families = {
            family_id: TokenFamily(**family, session_id=session_ids.get(family_id, ""))
            for family_id, family in grant["chains"].items()
        }
        grants[grant_id] = OAuthGrant(**grant | {"chains": families})
    return grants
