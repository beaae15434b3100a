"""Storing accounts.

The rules change an `Account` in memory. This works out what must be stored with it, and stores
it in the same transaction: the blacklist entry when a session, key or scope has gone, and the
claim on its address, which is what makes an address belong to one account.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import asdict
from typing import Any, TypeVar

from .. import opaque
from ..errors import AuthError, EmailTaken, InvalidRequest, Unauthorized
from ..model import Account, ApiKey, Link, Session
from . import blacklist, formats
from .retry import retry_on_conflict
from .table import Item, Key, Table, Write

OWNER = "OWNER"
# What reading an account raises once something other than this code has written over it.
DAMAGED = (AttributeError, KeyError, TypeError, ValueError)
T = TypeVar("T")


class AccountStore:
    def __init__(self, table: Table) -> None:
        self._table = table

    def get(self, user_id: str) -> Account | None:
        item = self._table.get(_account_key(user_id))
        return _account(item) if item else None

    def get_in_even_time(self, user_id: str | None) -> Account | None:
        """Makes the call even when there is nobody to get."""
        return self.get(user_id or opaque.new_id())

    def require(self, user_id: str, if_gone: AuthError | None = None) -> Account:
        account = self.get(user_id)
        if account is None:
            raise if_gone or Unauthorized("The account no longer exists.")
        return account

    def find(self, address: str) -> Account | None:
        claim = self._table.get(_claim_key(address))
        return self.get(claim.data["user_id"]) if claim else None

    def all(self) -> Iterator[Account]:
        return map(_account, self._table.scan("ACCOUNT"))

    def create(self, account: Account) -> None:
        def attempt() -> None:
            claim = self._claim(account)
            if self.get(account.id):
                raise InvalidRequest("Another account has this id.")
            self._table.commit([self._put(account, replaces=""), claim])

        retry_on_conflict(attempt)

    def update(
        self,
        which: str | Account,
        change: Callable[[Account], T],
        *,
        if_gone: AuthError | None = None,
        also: Sequence[Write] = (),
    ) -> T:
        """Apply `change` to the account atomically, with the writes in `also`.

        `which` is an id, or an account that this request has already read. If another request
        gets in between, `change` runs again on the newer account, so it must make its own checks
        and touch nothing else. If it raises, nothing is stored.
        """
        user_id, already_read = (which, []) if isinstance(which, str) else (which.id, [which])

        def attempt() -> T:
            before = already_read.pop() if already_read else self.require(user_id, if_gone)
            after = deepcopy(before)
            result = change(after)
            # Not ==, by which true in someone's details is the same as 1.
            if repr(after) != repr(before) or also:
                self._table.commit([*self._writes(before, after), *also])
            return result

        return retry_on_conflict(attempt)

    def restore(self, account: Account) -> None:
        """Store it over whatever is left of it, and block every token that it had before."""

        def attempt() -> None:
            claim, key = _claim_key(account.email), _account_key(account.id)
            holder = self._table.get(claim)
            if holder and holder.data["user_id"] != account.id:
                raise EmailTaken
            writes = [
                self._table.put(
                    claim, {"user_id": account.id}, replaces=holder.revision if holder else ""
                ),
                blacklist.write_entry(self._table, account),
            ]
            try:
                left = self.get(account.id)
            except DAMAGED:
                data, format = _stored(account)
                writes.append(self._table.overwrite(key, data, format=format))
            else:
                writes.append(self._put(account, replaces=left.revision if left else ""))
                former = self._table.get(_claim_key(left.email)) if left else None
                if former and former.key != claim and former.data["user_id"] == account.id:
                    writes.append(self._table.delete(former.key, former.revision))
            self._table.commit(writes)

        retry_on_conflict(attempt)

    def delete(self, user_id: str) -> None:
        def attempt() -> None:
            account = self.get(user_id)
            if account is None:
                return
            account.sessions.clear()
            account.api_keys.clear()
            self._table.commit(
                [
                    self._table.delete(_account_key(user_id), account.revision),
                    self._table.delete(_claim_key(account.email)),
                    blacklist.write_entry(self._table, account),
                ]
            )

        retry_on_conflict(attempt)

    def _writes(self, before: Account, after: Account) -> Iterator[Write]:
        yield self._put(after, replaces=before.revision)
        ended = set(before.revocation().spared) - set(after.revocation().spared)
        if ended or before.scopes != after.scopes:
            yield blacklist.write_entry(self._table, after)
        if before.email != after.email:
            yield self._claim(after)
            yield self._table.delete(_claim_key(before.email))

    def _put(self, account: Account, replaces: str) -> Write:
        data, format = _stored(account)
        return self._table.put(_account_key(account.id), data, replaces=replaces, format=format)

    def _claim(self, account: Account) -> Write:
        key = _claim_key(account.email)
        holder = self._table.get(key)
        if holder and holder.data["user_id"] != account.id:
            raise EmailTaken
        # The read is for the message. It is this condition that decides a race.
        return self._table.put(key, {"user_id": account.id}, replaces="")


def address_partition(address: str) -> str:
    # A digest, since counters are kept here for addresses that have no account.
    return f"ADDRESS#{opaque.digest(address)}"


def _claim_key(address: str) -> Key:
    return address_partition(address), OWNER


def _account_key(user_id: str) -> Key:
    return f"USER#{user_id}", "ACCOUNT"


def _stored(account: Account) -> tuple[dict[str, Any], int]:
    fields = asdict(account)
    del fields["revision"]
    return formats.oldest_for_account(fields)


def _account(item: Item) -> Account:
    data = item.data | {
        "sessions": {id_: Session(**fields) for id_, fields in item.data["sessions"].items()},
        "api_keys": {id_: ApiKey(**fields) for id_, fields in item.data["api_keys"].items()},
        "links": [Link(**fields) for fields in item.data["links"]],
    }
    return Account(**data, revision=item.revision)
