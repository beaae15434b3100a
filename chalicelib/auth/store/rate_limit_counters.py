"""The DynamoDB counters behind brute-force protection and the email rate limits. Each has a TTL.

The HMACs of emailed sign-in codes are stored here too.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from ..base import crypto
from ..base.errors import Unavailable
from . import format_versions
from .accounts import OWNER, address_partition
from .email_outbox import EmailJob
from .retry import Conflict, retry_on_conflict
from .table import Item, Key, Table, Write, encode

_FAILURES = "FAILURES#"


@dataclass(frozen=True)
class Failures:
    """An attempt is counted before it is verified, and a successful one deletes the count."""

    count: int = 0
    last_at: float = 0
    revision: str = ""
    unjudged: int = 0  # attempts that are counted and still being verified
    adds_up: bool = True  # whether ADD can increment it; false if an older version wrote it


class Counters:
    def __init__(self, table: Table) -> None:
        self._table = table

    def count_ip_attempt(self, network: str, window_ends: int, by: int = 1) -> int:
        key = f"CLIENT#{crypto.digest(network)}", str(window_ends)
        return self._table.increment(key, expires_at=window_ends, by=by)

    def owner_and_failures(self, address: str) -> tuple[str | None, dict[str, Failures]]:
        """In one call: the user id for this email address, and its failures by counter name."""
        owner, failures = None, {}
        for item in self._table.partition(address_partition(address)):
            if item.key[1] == OWNER:
                owner = item.data["user_id"]
            else:
                counter_name = item.key[1].removeprefix(_FAILURES)
                failures[counter_name] = _failures(item)
        return owner, failures

    def add_failure(
        self,
        address: str,
        counter_name: str,
        previous: Failures,
        free_attempts: int,
        expires_at: float,
    ) -> None:
        """Raises Conflict unless the count is under `free_attempts`, or is still `previous`.

        The first condition does not depend on an earlier read, so parallel logins do not conflict.
        """
        key, now = _failures_key(address, counter_name), time.time()
        data = {"count": previous.count + 1, "last_at": now}  # all that older versions read
        if previous.adds_up and previous.count < free_attempts:
            try:
                self._table.change(
                    key,
                    "SET #data = :data, #format = :format, revision = :new, last_at = :now, "
                    "expires_at = :expiry ADD tries :one",
                    "attribute_not_exists(pk) OR (tries < :free AND expires_at > :now)",
                    data=encode(data),
                    format=format_versions.FIRST,
                    new=crypto.new_id(),
                    now=now,
                    expiry=math.ceil(expires_at),
                    one=1,
                    free=free_attempts,
                )
                return
            except Conflict:
                if previous.count:  # otherwise the item may have expired, and await its TTL
                    raise
        notes = {"tries": previous.count + 1, "judged": previous.count, "last_at": now}
        put = self._table.put(
            key, data, replaces=previous.revision, expires_at=expires_at, notes=notes
        )
        self._table.commit([put])

    def record_failure(self, address: str, counter_name: str) -> None:
        """The attempt is already counted. If this write fails, others only wait a little longer."""
        with suppress(Conflict, Unavailable):
            self._table.change(
                _failures_key(address, counter_name),
                "SET last_at = :now ADD judged :one",
                "attribute_exists(tries)",
                now=time.time(),
                one=1,
            )

    def clear_failures(self, address: str, counter_name: str) -> Write:
        return self._table.delete(_failures_key(address, counter_name))

    def commit_now(self, write: Write) -> None:
        retry_on_conflict(lambda: self._table.commit([write]))

    def store_code_mac(self, key: str, mac_of: Callable[[str], str], until: float) -> str:
        """Returns the code's salt, which stays the same for as long as the code is stored."""

        def attempt() -> str:
            item = self._table.get(_code_key(key))
            earlier = item.data if item else {}
            salt: str = earlier.get("salt") or crypto.new_secret()
            ends = max(until, earlier.get("until", 0))
            data = {"mac": mac_of(salt), "salt": salt, "until": ends}
            revision = item.revision if item else ""
            write = self._table.put(_code_key(key), data, replaces=revision, expires_at=ends)
            self._table.commit([write])
            return salt

        return retry_on_conflict(attempt)

    def get_code_mac(self, key: str) -> str:
        item = self._table.get(_code_key(key))
        return item.data["mac"] if item else ""

    def try_count_email(self, job: EmailJob, counter: Key, limit: int, window_seconds: int) -> bool:
        """Count the job, if there is room in the window. A retried job is counted once.

        `counter` is a mailbox and a kind of email.
        """
        return not self.count_email_or_get_wait(job.id, counter, limit, window_seconds)

    def count_email_or_get_wait(
        self, email_id: str, counter: Key, limit: int, window_seconds: int
    ) -> int:
        """Like `try_count_email`, but returns the seconds until there is room, or 0 if counted."""
        key = _email_counter_key(counter)

        def attempt() -> int:
            item, now = self._table.get(key), time.time()
            sent = item.data if item else {}
            recent = {id_: at for id_, at in sent.items() if now - at < window_seconds}
            recent[email_id] = now
            if len(recent) > limit:
                return math.ceil(float(min(recent.values())) + window_seconds - now)
            revision = item.revision if item else ""
            write = self._table.put(key, recent, replaces=revision, expires_at=now + window_seconds)
            self._table.commit([write])
            return 0

        return retry_on_conflict(attempt)

    def email_count(self, counter: Key, window_seconds: int) -> int:
        return len(self.counted_email_ids(counter, window_seconds))

    def counted_email_ids(self, counter: Key, window_seconds: int) -> set[str]:
        item, now = self._table.get(_email_counter_key(counter)), time.time()
        sent = item.data if item else {}
        return {email_id for email_id, at in sent.items() if now - at < window_seconds}

    def count_unverified_email(self, name: str, window_ends: int) -> int:
        """Like `count_ip_attempt`, but in a partition that the mailer's role may write."""
        return self._table.increment(
            _email_counter_key((name, str(window_ends))), expires_at=window_ends
        )

    def uncount_email(self, email_id: str, counter: Key, window_seconds: int) -> None:
        def attempt() -> None:
            item = self._table.get(_email_counter_key(counter))
            if item and email_id in item.data:
                rest = {id_: at for id_, at in item.data.items() if id_ != email_id}
                ends = time.time() + window_seconds
                put = self._table.put(
                    _email_counter_key(counter), rest, replaces=item.revision, expires_at=ends
                )
                self._table.commit([put])

        retry_on_conflict(attempt)


def _email_counter_key(counter: Key) -> Key:
    return f"MAIL#{crypto.digest(counter[0])}", counter[1]


def _failures(item: Item) -> Failures:
    if "tries" not in item.notes:
        return Failures(**item.data, revision=item.revision, adds_up=False)
    tries, judged = int(item.notes["tries"]), int(item.notes.get("judged", 0))
    return Failures(tries, item.notes["last_at"], item.revision, tries - judged)


def _code_key(key: str) -> Key:
    return f"MAIL#{crypto.digest(key)}", "CODE"


def _failures_key(address: str, counter_name: str) -> Key:
    return address_partition(address), _FAILURES + counter_name
