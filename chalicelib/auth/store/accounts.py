"""Storing accounts in DynamoDB.

Callers change an `Account` in memory. This module works out what else must be stored, and stores it
in the same transaction:
- the blacklist entry, when a session or API key has ended or the scopes have changed;
- the uniqueness claims, which make an email address or a credential belong to one account;
- the audit log entry.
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
# What reading an account raises if something other than this code has overwritten it.
DAMAGED = (AttributeError, KeyError, TypeError, ValueError)
# Session fields that are stored as notes (see `Item.notes`), and the attribute for each.
_SESSION_NOTES = {"retry_digest": "retries", "rests_on": "rests_on", "proved_at": "proved_at"}
# Account fields that are stored as notes, under their stored names.
_NOTES: tuple[str, ...] = "taken_back_at", "language", "invited", "former_password", "grant_mark"
_NOTES += "invitation_mark", "awaits_sso"
T = TypeVar("T")


class AccountStore:
    def __init__(self, table: Table) -> None:
        self._table = table
        # Called with the account before and after each `update`, once the change is stored.
        self.watcher: Callable[[Account, Account], None] = lambda before, after: None

    def get(self, user_id: str) -> Account | None:
        item = self._table.get(_account_key(user_id))
        return _deserialize(item) if item else None

    def get_in_constant_time(self, user_id: str | None) -> Account | None:
        """Reads DynamoDB even without a user id, so that timing allows no account enumeration."""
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
        return map(_deserialize, self._table.scan("ACCOUNT"))

    def each(self) -> Iterator[tuple[str, Callable[[], Account | None]]]:
        """Every account's id, and a function that returns it or raises, as in `get_many`."""
        for key, get in self._table.scan_each("ACCOUNT"):
            yield key[0].removeprefix("USER#"), partial(_read, get)

    def owners(self, addresses: Sequence[str]) -> dict[str, str]:
        """The user id for each of these email addresses that has an account."""
        loaders = self._table.get_many([_claim_key(address) for address in addresses])
        user_ids = {}
        for address in addresses:
            load = loaders.get(_claim_key(address))
            if load and (claim := load()):
                user_ids[address] = claim.data["user_id"]
        return user_ids

    def get_many(self, user_ids: Sequence[str]) -> dict[str, Callable[[], Account | None]]:
        """For each account that exists, a function that returns it or raises one of DAMAGED."""
        loaders = self._table.get_many([_account_key(user_id) for user_id in user_ids])
        return {key[0].removeprefix("USER#"): partial(_read, get) for key, get in loaders.items()}

    def readable(self, user_ids: Sequence[str]) -> dict[str, Account]:
        """Skips damaged accounts, so that one of them cannot stop work on many users."""
        return {account.id: account for account in _readable(self.get_many(user_ids).values())}

    def create(self, account: Account, looked: bool = False) -> None:
        """`looked` saves two reads, if the caller has just seen that the id and email are free."""
        staff_scopes.enforce_rules(None, account)
        audit_writes = self._audit_writes(
            account, [AuditEvent("invited" if account.invited else "registered")]
        )
        if looked and not account.credential_ids():
            claim = self._table.put(_claim_key(account.email), {"user_id": account.id}, replaces="")
            with suppress(Conflict):
                return self._table.commit([self._put(account, replaces=""), claim, *audit_writes])

        def attempt() -> None:
            claim = self._email_claim(account)
            if self.get(account.id):
                raise InvalidRequest("Another account has this id.")
            credential_claims = self._credential_claims(account, set(), account.credential_ids())
            self._table.commit(
                [self._put(account, replaces=""), claim, *credential_claims, *audit_writes]
            )

        return retry_on_conflict(attempt)

    def update(
        self,
        account_or_id: str | Account,
        change: Callable[[Account], T],
        *,
        if_gone: AuthError | None = None,
        also: Sequence[Write] = (),
        priority: Priority = Priority.ORDINARY,
        action: str = "",
        always: bool = False,
    ) -> T:
        """Apply `change` to the account atomically, with the writes in `also`.

        `account_or_id` is a user id, or an account that this request has already read. If another
        request writes first, `change` runs again on the newer account. So `change` must make its
        own checks and have no side effects. If it raises, nothing is stored. `action` names the
        whole change in the audit log. `always` records it even if the account is unchanged.
        """
        already_read: list[Account] = []  # used by the first attempt only
        if isinstance(account_or_id, str):
            user_id = account_or_id
        else:
            user_id = account_or_id.id
            if account_or_id.revision:
                already_read.append(account_or_id)
        lock = PriorityLock(self._table, _account_key(user_id), priority)

        def attempt() -> tuple[Account, Account, T]:
            before = already_read.pop() if already_read else _read(lock.read)
            if before is None:
                raise if_gone or Unauthorized(GONE)
            after = deepcopy(before)
            result = change(after)
            after.drop_orphaned_client_sessions()
            staff_scopes.enforce_rules(before, after)
            # Compares reprs, because == would treat true and 1 in a user's details as equal.
            if repr(after) != repr(before) or also or always:
                if _revoked_serials(before, after):
                    lock.priority = lock.priority or Priority.REVOKE_ONE
                audit_writes = self._audit_writes(after, events_between(before, after, action))
                self._commit(lock, before, [*self._writes(before, after), *audit_writes, *also])
            return before, after, result

        before, after, result = lock.run(attempt)
        self.watcher(before, after)
        return result

    def restore(self, saved: Account, merge: Callable[[Account], Account] | None = None) -> None:
        """Overwrite whatever is left of the account, and blacklist every earlier token.

        If the stored account is readable, `merge` is given it, and returns what to store instead.
        """
        lock = PriorityLock(self._table, _account_key(saved.id), Priority.OPERATOR)

        def attempt() -> None:
            account = saved
            claim_key, key = _claim_key(saved.email), _account_key(saved.id)
            current_claim = self._table.get(claim_key)
            if current_claim and current_claim.data["user_id"] != account.id:
                raise EmailTaken
            writes = [
                self._table.put(
                    claim_key,
                    {"user_id": account.id},
                    replaces=current_claim.revision if current_claim else "",
                )
            ]
            try:
                existing = _read(lock.read)
            except DAMAGED:
                existing = None
                data, format, notes = _serialize(account)
                writes.append(self._table.overwrite(key, data, format=format, notes=notes))
            else:
                account = merge(existing) if existing and merge else saved
                writes.append(self._put(account, replaces=existing.revision if existing else ""))
                former_claim = self._table.get(_claim_key(existing.email)) if existing else None
                if (
                    former_claim
                    and former_claim.key != claim_key
                    and former_claim.data["user_id"] == account.id
                ):
                    writes.append(self._table.delete(former_claim.key, former_claim.revision))
            writes.append(blacklist.write_entry(self._table, account))
            writes.append(self._table.delete(blacklist.grants_key(account.id)))
            writes += self._audit_writes(account, events_of_restore(existing, account))
            # All the account's credentials are claimed again, since a claim may have been lost.
            dropped = existing.credential_ids() - account.credential_ids() if existing else set()
            writes += self._credential_claims(account, dropped, account.credential_ids())
            self._commit(lock, existing, writes)

        lock.run(attempt)

    def delete(
        self, user_id: str, priority: Priority = Priority.OPERATOR, seen: Account | None = None
    ) -> Account | None:
        """Returns None once deleted. If the account has joined an organisation since the caller
        read it as `seen`, nothing is deleted, and the newer account is returned.
        """
        lock = PriorityLock(self._table, _account_key(user_id), priority)
        # A deletion by staff is the only entry that stays in the account's audit log.
        is_by_staff = actor.current().kind == actor.STAFF
        events = [AuditEvent("account_deleted")] if is_by_staff else []
        final_entry = account_audit_log.writes(self._table, user_id, events)

        def attempt() -> Account | None:
            account = _read(lock.read)
            if account is None or (seen and not account.orgs.items() <= seen.orgs.items()):
                return account
            staff_scopes.reject_staff_target(account)
            account.sessions.clear()
            account.api_keys.clear()
            writes = [
                self._table.delete(_account_key(user_id), account.revision),
                self._table.delete(_claim_key(account.email)),
                blacklist.write_entry(self._table, account),
                *self._credential_claims(account, account.credential_ids(), set()),
                self._table.delete(blacklist.grants_key(user_id)),
                *final_entry,
            ]
            self._commit(lock, account, writes)
            return None

        newer = lock.run(attempt)
        try:
            if newer is None:
                account_audit_log.delete_all(self._table, user_id, keep=final_entry)
        except Unavailable:  # the account is already deleted, so the caller could not retry
            security_log.emit("history_left", user=user_id, reason="it will expire")
        return newer

    def page(self, after: Key | None, limit: int) -> tuple[list[Account], Key | None]:
        """The readable accounts among the table's next `limit` items, and a cursor."""
        loaders, cursor = self._table.scan_page("ACCOUNT", after, limit)
        return list(_readable(partial(_read, get) for get in loaders)), cursor

    def _audit_writes(self, account: Account, events: list[AuditEvent]) -> list[Write]:
        return account_audit_log.writes(self._table, account.id, events)

    def _commit(self, lock: PriorityLock, before: Account | None, writes: list[Write]) -> None:
        if before:
            lock.raise_if_locked(before.lock_priority, before.revision)
        self._table.commit(writes)
        lock.written()

    def _writes(self, before: Account, after: Account) -> Iterator[Write]:
        yield self._put(after, replaces=before.revision)
        # Also on account recovery: an older version may have dropped the mark and left the item.
        is_recovered = before.recovered_at != after.recovered_at
        if (before.grant_mark or is_recovered) and not after.grant_mark:
            yield self._table.delete(blacklist.grants_key(after.id))
        if _revoked_serials(before, after) or before.scopes != after.scopes:
            yield blacklist.write_entry(self._table, after)
        if before.email != after.email:
            yield self._email_claim(after)
            yield self._table.delete(_claim_key(before.email))
        yield from self._credential_claims(after, before.credential_ids(), after.credential_ids())

    def _credential_claims(
        self, account: Account, before: set[str], after: set[str]
    ) -> Iterator[Write]:
        return credential_owners.writes(self._table, account.id, before, after)

    def _put(self, account: Account, replaces: str) -> Write:
        key = _account_key(account.id)
        data, format, notes = _serialize(account)
        return self._table.put(key, data, replaces=replaces, format=format, notes=notes)

    def _email_claim(self, account: Account) -> Write:
        key = _claim_key(account.email)
        current_claim = self._table.get(key)
        if current_claim and current_claim.data["user_id"] != account.id:
            raise EmailTaken
        # The read only gives a clear error. The condition on this write is what decides a race.
        return self._table.put(key, {"user_id": account.id}, replaces="")


def address_partition(address: str) -> str:
    # A digest, since rate limit counters are kept here even for email addresses with no account.
    return f"ADDRESS#{crypto.digest(address)}"


def _claim_key(address: str) -> Key:
    return address_partition(address), OWNER


def _account_key(user_id: str) -> Key:
    return f"USER#{user_id}", "ACCOUNT"


def _revoked_serials(before: Account, after: Account) -> set[int]:
    return set(before.blacklist_entry().spared) - set(after.blacklist_entry().spared)


def _readable(reads: Iterable[Callable[[], Account | None]]) -> Iterator[Account]:
    for read in reads:
        account = None
        with suppress(Unavailable, *DAMAGED):
            account = read()
        if account:
            yield account


def _read(get: Callable[[], Item | None]) -> Account | None:
    item = get()
    return _deserialize(item) if item else None


def _serialize(account: Account) -> tuple[dict[str, Any], int, dict[str, str | float]]:
    """The item's data, format and notes."""
    fields = to_stored(account)
    del fields["revision"], fields["lock_priority"]
    # Stored as notes. Otherwise every refresh would move its account to a newer format, which older
    # versions cannot read after a rollback.
    notes: dict[str, str | float] = {}
    for name, note in _SESSION_NOTES.items():
        by_session = {id_: session.pop(name) for id_, session in fields["sessions"].items()}
        if kept := {id_: value for id_, value in by_session.items() if value or value == 0}:
            notes[note] = encode(kept)
    fields |= {name: int(fields[name]) for name in ("invited", "former_password", "awaits_sso")}
    notes |= {name: value for name in _NOTES if (value := fields.pop(name))}
    spares = {name: fields["totp"].pop(name) for name in ("spare", "spared") if fields["totp"]}
    if any(spares.values()):
        notes["spare_guesses"] = encode(spares)
    if tokens := {
        id_: token for id_, token in fields.pop("revocable").items() if id_ in account.identities
    }:
        notes["revocable"] = encode(tokens)
    if languages := fields.pop("former_languages"):
        notes["former_languages"] = encode(languages)
    return *format_versions.oldest_for_account(fields), notes


def _sessions(item: Item) -> Iterator[tuple[str, Session]]:
    notes = {name: json.loads(item.notes.get(note, "{}")) for name, note in _SESSION_NOTES.items()}
    for id_, fields in item.data["sessions"].items():
        noted = {name: by_session[id_] for name, by_session in notes.items() if id_ in by_session}
        oauth_client = OAuthClientSession(**fields["app"]) if "app" in fields else None
        yield id_, Session(**from_stored(fields | noted | {"app": oauth_client}))


def _deserialize(item: Item) -> Account:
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
        "passkeys": {
            id_: Passkey(**fields) for id_, fields in item.data.get("passkeys", {}).items()
        },
        "identities": {
            id_: Identity(**fields) for id_, fields in item.data.get("identities", {}).items()
        },
    }
    account = Account(
        **from_stored(data), revision=item.revision, lock_priority=int(item.notes.get("held_by", 0))
    )
    account.drop_stale_mfa_claims()
    return account
