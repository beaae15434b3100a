"""Storing a user's grants: one item, apart from the account, so that no session pays for them.

It is in the blacklist's partition, which the authorizer may read, and takes the blacklist's place
for these tokens: one is good only while its chain is there. The item holds the account's
`grant_mark`. Whatever clears that deletes the item in the same transaction: see store/accounts.py.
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

    def token_family(self, user_id: str, chain_id: str) -> TokenFamily | None:
        """For the verifier, in one read."""
        grant = oauth_grants.grant_with_family(
            _grants(self._table.get(grants_key(user_id))), chain_id
        )
        return grant.chains[chain_id] if grant else None

    def list_for(self, account: Account, key_epoch: int) -> Grants:
        item = self._table.get(grants_key(account.id)) if account.grant_mark else None
        return _alive(item, account, key_epoch)

    def change(
        self,
        account: Account,
        key_epoch: int,
        change: Callable[[Grants], T],
        priority: Priority = Priority.ORDINARY,
        also: tuple[Write, ...] = (),
    ) -> T:
        """As `AccountStore.update`. It is not for adding one, which must go with the account."""
        turn = self.lock(account.id, priority)

        def attempt() -> T:
            result, writes = self.plan(turn, account, key_epoch, change)
            if writes or also:
                self._table.commit([*writes, *also])
                turn.written()
            return result

        return turn.run(attempt)

    def lock(self, user_id: str, priority: Priority = Priority.ORDINARY) -> PriorityLock:
        return PriorityLock(self._table, grants_key(user_id), priority)

    def plan(
        self, lock: PriorityLock, account: Account, key_epoch: int, change: Callable[[Grants], T]
    ) -> tuple[T, list[Write]]:
        """One attempt, and its writes. A grant that is left with no chain goes."""
        item = lock.read()
        before = _alive(item, account, key_epoch)
        after = deepcopy(before)
        result = change(after)
        after = {id_: one for id_, one in after.items() if one.chains}
        if after == before:
            return result, []
        if item:
            lock.wait_for(int(item.notes.get("held_by", 0)), item.revision)
        data, notes = _stored(account, after)
        until = time.time() + oauth_grants.IDLE_SECONDS
        revision = item.revision if item else ""
        put = self._table.put(
            grants_key(account.id), data, replaces=revision, expires_at=until, notes=notes
        )
        said = [AuditEvent("grant_removed", str(x)) for k, x in before.items() if k not in after]
        for id_, one in after.items():
            if id_ not in before or one.scopes != before[id_].scopes:
                said.append(AuditEvent("grant_added", str(one)))
        return result, [put, *account_audit_log.writes(self._table, account.id, said)]


def _alive(item: Item | None, account: Account, key_epoch: int) -> Grants:
    """An earlier release drops the mark when it writes the account, and leaves the item."""
    is_current = item and item.data["mark"] == account.grant_mark
    return oauth_grants.unexpired(_grants(item), time.time(), key_epoch) if is_current else {}


def _stored(account: Account, held: Grants) -> tuple[dict[str, Any], dict[str, str]]:
    """The item's data and notes. Session ids are a note, so that older versions can read it."""
    stored = {grant_id: asdict(grant) for grant_id, grant in held.items()}
    session_ids = {
        chain_id: session_id
        for grant in stored.values()
        for chain_id, chain in grant["chains"].items()
        if (session_id := chain.pop("session_id"))
    }
    notes = {"sessions": encode(session_ids)} if session_ids else {}
    return {"mark": account.grant_mark, "grants": stored}, notes


def _grants(item: Item | None) -> Grants:
    if item is None:
        return {}
    session_ids, held = json.loads(item.notes.get("sessions", "{}")), {}
    for grant_id, grant in item.data["grants"].items():
        chains = {
            chain_id: TokenFamily(**chain, session_id=session_ids.get(chain_id, ""))
            for chain_id, chain in grant["chains"].items()
        }
        held[grant_id] = OAuthGrant(**grant | {"chains": chains})
    return held
