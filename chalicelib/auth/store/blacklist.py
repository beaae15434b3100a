"""The JWT blacklist (denylist), which stops a revoked access token from working until it expires.

It follows the OWASP JSON Web Token Cheat Sheet on token revocation. Each user has at most one small
entry, in the only partition that the authorizer may read.
"""

import threading
import time
from collections import OrderedDict
from dataclasses import asdict

from ..base.models.account import Account, BlacklistEntry
from .table import Key, Table, Write

# An entry outlasts the last token it blocks by this much. It covers the verifier's leeway, and
# a request that was signing a token while the entry was written.
MARGIN_SECONDS = 60
MAX_CACHED_USERS = 10_000


class Blacklist:
    def __init__(self, table: Table, cache_seconds: int) -> None:
        self._table = table
        self._cache_seconds = cache_seconds
        self._cache: OrderedDict[str, tuple[float, BlacklistEntry | None]] = OrderedDict()
        self._lock = threading.Lock()

    def entry(self, user_id: str) -> BlacklistEntry | None:
        if not self._cache_seconds:
            return self._read(user_id)
        now = time.time()
        read_at, entry = self._cache.get(user_id, (0, None))
        if not 0 <= now - read_at < self._cache_seconds:
            entry = self._read(user_id)
            with self._lock:
                self._cache.pop(user_id, None)
                self._cache[user_id] = now, entry
                if len(self._cache) > MAX_CACHED_USERS:
                    self._cache.popitem(last=False)
        return entry

    def _read(self, user_id: str) -> BlacklistEntry | None:
        item = self._table.get(_key(user_id))
        return BlacklistEntry(**item.data) if item else None


def write_entry(table: Table, account: Account) -> Write:
    """Commit this only together with the account, whose revision keeps the entries in order."""
    expires_at = time.time() + account.longest_token_seconds + MARGIN_SECONDS
    return table.overwrite(_key(account.id), asdict(account.blacklist_entry()), expires_at)


def _key(user_id: str) -> Key:
    return f"REVOKED#{user_id}", "REVOKED"


def grants_key(user_id: str) -> Key:
    """See store/oauth_grants.py."""
    return f"REVOKED#{user_id}", "GRANTS"
