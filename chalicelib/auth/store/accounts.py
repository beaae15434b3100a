"""Storing accounts.

The rules change an `Account` in memory. This works out what must be stored with it, and stores
it in the same transaction: the blacklist entry when a session, key or scope has gone; the
claims on its address and credentials, which are what make each belong to one account; and the entry
in its history.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any, TypeVar

from ..base import crypto, security_log
from ..base.audit import actor
from ..base.audit.account_events import AuditEvent, events_between, events_of_restore
from ..base.errors import AuthError, EmailTaken, InvalidRequest, Unauthorized, Unavailable
from ..base.models.account import (
    Account,
    ApiKey,
    EmailLink,
    Identity,
    OAuthClientSession,
    Passkey,
    Priority,
    Session,
    Totp,
)
from ..base.security import staff_scopes
from . import account_audit_log, blacklist, credential_owners, format_versions
from .field_names import from_stored, to_stored
from .priority_lock import PriorityLock
from .retry import Conflict, retry_on_conflict
from .table import Item, Key, Table, Write, encode

OWNER = "OWNER"
GONE = "The account no longer exists."
# What reading an account raises once something other than this code has written over it.
DAMAGED = (AttributeError, KeyError, TypeError, ValueError)
# The fields of a session that are stored beside `data`, and the attribute that has each.
_SESSION_NOTES = {"retry_digest": "retries", "rests_on": "rests_on", "proved_at": "proved_at"}
# Those of the account that are, under their own names.
_NOTES: tuple[str, ...] = "taken_back_at", "language", "invited", "former_password", "grant_mark"
_NOTES += "invitation_mark", "awaits_sso"
T = TypeVar("T")


class AccountStore:
    def __init__(self, table: Table) -> None:
        self._table = table
        # Is shown each account before and after an `update`, once that is stored.
        self.watcher: Callable[[Account, Account], None] = lambda before, after: None

    def get(self, user_id: str) -> Account | None:
        item = self._table.get(_account_key(user_id))
        return _account(item) if item else None

    def get_in_constant_time(self, user_id: str | None) -> Account | None:
        """Makes the call even when there is nobody to get."""
        return self.get(user_id or crypto.new_id())

    def require(self, user_id: str, if_gone: AuthError | None = None) -> Account:
        account = self.get(user_id)
        if account is None:
            raise if_gone or Unauthorized(GONE)
        return account

    def find(self, address: str) -> Account | None:
        claim = self._table.get(_claim_key(address))
        return self.get(claim.data["user_id"]) if claim else None

    def all(self) -> Iterator[Account]:
        return map(_account, self._table.scan("ACCOUNT"))

    def each(self) -> Iterator[tuple[str, Callable[[], Account | None]]]:
        """Every account's id, and a function that gives it or raises, as in `get_many`."""
        for key, get in self._table.scan_each("ACCOUNT"):
            yield key[0].removeprefix("USER#"), partial(_read, get)

    def owners(self, addresses: Sequence[str]) -> dict[str, str]:
        """The id of each address's account, for those that have one."""
        found = self._table.get_many([_claim_key(address) for address in addresses])
        claims = {a: found[key]() for a in addresses if (key := _claim_key(a)) in found}
        return {address: claim.data["user_id"] for address, claim in claims.items() if claim}

    def get_many(self, user_ids: Sequence[str]) -> dict[str, Callable[[], Account | None]]:
        """Of those that exist, a function that gives the account or raises one of DAMAGED."""
        found = self._table.get_many([_account_key(user_id) for user_id in user_ids])
        return {key[0].removeprefix("USER#"): partial(_read, get) for key, get in found.items()}

    def readable(self, user_ids: Sequence[str]) -> dict[str, Account]:
        """For work on many people, which one damaged account must not stop."""
        return {one.id: one for one in _readable(self.get_many(user_ids).values())}

    def create(self, account: Account, looked: bool = False) -> None:
        """`looked` saves two reads, if the caller has just seen its id and address free."""
        staff_scopes.enforce_rules(None, account)
        began = self._entry(account, [AuditEvent("invited" if account.invited else "registered")])
        if looked and not account.credential_ids():
            claim = self._table.put(_claim_key(account.email), {"user_id": account.id}, replaces="")
            with suppress(Conflict):
                return self._table.commit([self._put(account, replaces=""), claim, *began])

        def attempt() -> None:
            claim = self._claim(account)
            if self.get(account.id):
                raise InvalidRequest("Another account has this id.")
            others = self._credentials(account, set(), account.credential_ids())
            self._table.commit([self._put(account, replaces=""), claim, *others, *began])

        return retry_on_conflict(attempt)

    def update(
        self,
        which: str | Account,
        change: Callable[[Account], T],
        *,
        if_gone: AuthError | None = None,
        also: Sequence[Write] = (),
        priority: Priority = Priority.ORDINARY,
        action: str = "",
        always: bool = False,
    ) -> T:
        """Apply `change` to the account atomically, with the writes in `also`.

        `which` is an id, or an account that this request has already read. If another request
        gets in between, `change` runs again on the newer account, so it must make its own checks
        and touch nothing else. If it raises, nothing is stored. `action` names the whole change
        in the history, where `always` puts it even if the account is as it was.
        """
        user_id, already_read = (which, []) if isinstance(which, str) else (which.id, [which])
        already_read = [account for account in already_read if account.revision]
        turn = PriorityLock(self._table, _account_key(user_id), priority)

        def attempt() -> tuple[Account, Account, T]:
            before = already_read.pop() if already_read else _read(turn.read)
            if before is None:
                raise if_gone or Unauthorized(GONE)
            after = deepcopy(before)
            result = change(after)
            after.drop_orphaned_client_sessions()
            staff_scopes.enforce_rules(before, after)
            # Not ==, by which true in someone's details is the same as 1.
            if repr(after) != repr(before) or also or always:
                if _ended(before, after):
                    turn.priority = turn.priority or Priority.ENDS_ONE
                entry = self._entry(after, events_between(before, after, action))
                self._commit(turn, before, [*self._writes(before, after), *entry, *also])
            return before, after, result

        before, after, result = turn.run(attempt)
        self.watcher(before, after)
        return result

    def restore(self, saved: Account, over: Callable[[Account], Account] | None = None) -> None:
        """Store it over whatever is left of it, and block every token that it had before.

        If what is left can be read, `over` is given that, and says what to store instead.
        """
        turn = PriorityLock(self._table, _account_key(saved.id), Priority.OPERATOR)

        def attempt() -> None:
            account, claim, key = saved, _claim_key(saved.email), _account_key(saved.id)
            holder = self._table.get(claim)
            if holder and holder.data["user_id"] != account.id:
                raise EmailTaken
            writes = [
                self._table.put(
                    claim, {"user_id": account.id}, replaces=holder.revision if holder else ""
                )
            ]
            try:
                left = _read(turn.read)
            except DAMAGED:
                left, (data, format, notes) = None, _stored(account)
                writes.append(self._table.overwrite(key, data, format=format, notes=notes))
            else:
                account = over(left) if left and over else saved
                writes.append(self._put(account, replaces=left.revision if left else ""))
                former = self._table.get(_claim_key(left.email)) if left else None
                if former and former.key != claim and former.data["user_id"] == account.id:
                    writes.append(self._table.delete(former.key, former.revision))
            writes.append(blacklist.write_entry(self._table, account))
            writes.append(self._table.delete(blacklist.grants_key(account.id)))
            writes += self._entry(account, events_of_restore(left, account))
            # All of its own are claimed anew, since a claim may be what was lost.
            dropped = left.credential_ids() - account.credential_ids() if left else set()
            writes += self._credentials(account, dropped, account.credential_ids())
            self._commit(turn, left, writes)

        turn.run(attempt)

    def delete(
        self, user_id: str, priority: Priority = Priority.OPERATOR, seen: Account | None = None
    ) -> Account | None:
        """Unless it has joined an organisation since it was `seen`. Then it is returned."""
        turn = PriorityLock(self._table, _account_key(user_id), priority)
        # All that stays of its history.
        by_staff = [AuditEvent("account_deleted")] * (actor.current().kind == actor.STAFF)
        last = account_audit_log.writes(self._table, user_id, by_staff)

        def attempt() -> Account | None:
            account = _read(turn.read)
            if account is None or (seen and not account.orgs.items() <= seen.orgs.items()):
                return account
            staff_scopes.reject_staff_target(account)
            account.sessions.clear()
            account.api_keys.clear()
            writes = [
                self._table.delete(_account_key(user_id), account.revision),
                self._table.delete(_claim_key(account.email)),
                blacklist.write_entry(self._table, account),
                *self._credentials(account, account.credential_ids(), set()),
                self._table.delete(blacklist.grants_key(user_id)),
                *last,
            ]
            self._commit(turn, account, writes)
            return None

        newer = turn.run(attempt)
        try:
            if newer is None:
                account_audit_log.delete_all(self._table, user_id, but=last)
        except Unavailable:  # the account has gone, so nobody could ask again
            security_log.emit("history_left", user=user_id, reason="it will expire")
        return newer

    def page(self, after: Key | None, most: int) -> tuple[list[Account], Key | None]:
        """Those that can be read among the table's next `most` items, and where to go on."""
        found, last = self._table.scan_page("ACCOUNT", after, most)
        return list(_readable(partial(_read, get) for get in found)), last

    def _entry(self, account: Account, happenings: list[AuditEvent]) -> list[Write]:
        return account_audit_log.writes(self._table, account.id, happenings)

    def _commit(self, lock: PriorityLock, before: Account | None, writes: list[Write]) -> None:
        if before:
            lock.wait_for(before.lock_priority, before.revision)
        self._table.commit(writes)
        lock.written()

    def _writes(self, before: Account, after: Account) -> Iterator[Write]:
        yield self._put(after, replaces=before.revision)
        # The second, because an earlier release may have dropped the mark and left the item.
        is_taken_back = before.recovered_at != after.recovered_at
        if (before.grant_mark or is_taken_back) and not after.grant_mark:
            yield self._table.delete(blacklist.grants_key(after.id))
        if _ended(before, after) or before.scopes != after.scopes:
            yield blacklist.write_entry(self._table, after)
        if before.email != after.email:
            yield self._claim(after)
            yield self._table.delete(_claim_key(before.email))
        yield from self._credentials(after, before.credential_ids(), after.credential_ids())

    def _credentials(self, account: Account, before: set[str], after: set[str]) -> Iterator[Write]:
        return credential_owners.writes(self._table, account.id, before, after)

    def _put(self, account: Account, replaces: str) -> Write:
        key, (data, format, notes) = _account_key(account.id), _stored(account)
        return self._table.put(key, data, replaces=replaces, format=format, notes=notes)

    def _claim(self, account: Account) -> Write:
        key = _claim_key(account.email)
        holder = self._table.get(key)
        if holder and holder.data["user_id"] != account.id:
            raise EmailTaken
        # The read is for the message. It is this condition that decides a race.
        return self._table.put(key, {"user_id": account.id}, replaces="")


def address_partition(address: str) -> str:
    # A digest, since counters are kept here for addresses that have no account.
    return f"ADDRESS#{crypto.digest(address)}"


def _claim_key(address: str) -> Key:
    return address_partition(address), OWNER


def _account_key(user_id: str) -> Key:
    return f"USER#{user_id}", "ACCOUNT"


def _ended(before: Account, after: Account) -> set[int]:
    return set(before.revocation().spared) - set(after.revocation().spared)


def _readable(reads: Iterable[Callable[[], Account | None]]) -> Iterator[Account]:
    for read in reads:
        account = None
        with suppress(Unavailable, *DAMAGED):
            account = read()
        if account:
            yield account


def _read(get: Callable[[], Item | None]) -> Account | None:
    item = get()
    return _account(item) if item else None


def _stored(account: Account) -> tuple[dict[str, Any], int, dict[str, str | float]]:
    """The item's data, format and notes."""
    fields = to_stored(account)
    del fields["revision"], fields["lock_priority"]
    # Notes, or every browser that refreshes would put its account beyond a rollback's reach.
    notes: dict[str, str | float] = {}
    for name, note in _SESSION_NOTES.items():
        said = {id_: one.pop(name) for id_, one in fields["sessions"].items()}
        if kept := {id_: value for id_, value in said.items() if value or value == 0}:
            notes[note] = encode(kept)
    fields |= {name: int(fields[name]) for name in ("invited", "former_password", "awaits_sso")}
    notes |= {name: value for name in _NOTES if (value := fields.pop(name))}
    spares = {name: fields["totp"].pop(name) for name in ("spare", "spared") if fields["totp"]}
    if any(spares.values()):
        notes["spare_guesses"] = encode(spares)
    if tokens := {k: v for k, v in fields.pop("revocable").items() if k in account.identities}:
        notes["revocable"] = encode(tokens)
    if languages := fields.pop("former_languages"):
        notes["former_languages"] = encode(languages)
    return *format_versions.oldest_for_account(fields), notes


def _sessions(item: Item) -> Iterator[tuple[str, Session]]:
    notes = {name: json.loads(item.notes.get(note, "{}")) for name, note in _SESSION_NOTES.items()}
    for id_, fields in item.data["sessions"].items():
        noted = {name: said[id_] for name, said in notes.items() if id_ in said}
        app = OAuthClientSession(**fields["app"]) if "app" in fields else None
        yield id_, Session(**from_stored(fields | noted | {"app": app}))


def _account(item: Item) -> Account:
    spares = json.loads(item.notes.get("spare_guesses", "{}"))
    data = item.data | {
        "sessions": dict(_sessions(item)),
        "taken_back_at": item.notes.get("taken_back_at", 0),
        "invited": "invited" in item.notes,
        "former_password": "former_password" in item.notes,
        "awaits_sso": "awaits_sso" in item.notes,
        "language": item.notes.get("language"),
        "grant_mark": item.notes.get("grant_mark", ""),
        "invitation_mark": item.notes.get("invitation_mark", ""),
        "former_languages": json.loads(item.notes.get("former_languages", "{}")),
        "revocable": json.loads(item.notes.get("revocable", "{}")),
        "api_keys": {id_: ApiKey(**fields) for id_, fields in item.data["api_keys"].items()},
        "links": [EmailLink(**fields) for fields in item.data["links"]],
        "totp": Totp(**item.data["totp"], **spares) if "totp" in item.data else None,
        "passkeys": {id_: Passkey(**one) for id_, one in item.data.get("passkeys", {}).items()},
        "identities": {
            id_: Identity(**one) for id_, one in item.data.get("identities", {}).items()
        },
    }
    account = Account(
        **from_stored(data), revision=item.revision, lock_priority=int(item.notes.get("held_by", 0))
    )
    account.drop_stale_mfa_claims()
    return account
