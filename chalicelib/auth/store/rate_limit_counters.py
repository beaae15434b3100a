"""The counters behind the limits on guessing and on mail. Each expires by itself."""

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
    """Attempts are counted before they are judged, and a right one deletes the count."""

    count: int = 0
    last_at: float = 0
    revision: str = ""
    unjudged: int = 0
    adds_up: bool = True  # false for an item that an earlier release wrote


class Counters:
    def __init__(self, table: Table) -> None:
        self._table = table

    def count_ip_attempt(self, network: str, window_ends: int, by: int = 1) -> int:
        key = f"CLIENT#{crypto.digest(network)}", str(window_ends)
        return self._table.increment(key, expires_at=window_ends, by=by)

    def owner_and_failures(self, address: str) -> tuple[str | None, dict[str, Failures]]:
        """In one call: the id of the address's account, and its failures by allowance."""
        owner, failures = None, {}
        for item in self._table.partition(address_partition(address)):
            if item.key[1] == OWNER:
                owner = item.data["user_id"]
            else:
                allowance = item.key[1].removeprefix(_FAILURES)
                failures[allowance] = _failures(item)
        return owner, failures

    def add_failure(
        self, address: str, allowance: str, so_far: Failures, free: int, expires_at: float
    ) -> None:
        """Raises Conflict unless the count is under `free`, or is still `so_far`.

        The first needs no read to hold, so parallel logins do not undo each other.
        """
        key, now = _failures_key(address, allowance), time.time()
        data = {"count": so_far.count + 1, "last_at": now}  # all that an earlier release reads
        if so_far.adds_up and so_far.count < free:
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
                    free=free,
                )
                return
            except Conflict:
                if so_far.count:  # otherwise what is in the way may be expired, and not swept yet
                    raise
        notes = {"tries": so_far.count + 1, "judged": so_far.count, "last_at": now}
        put = self._table.put(
            key, data, replaces=so_far.revision, expires_at=expires_at, notes=notes
        )
        self._table.commit([put])

    def record_failure(self, address: str, allowance: str) -> None:
        """It is counted already, so if this fails, others only wait a little longer to hear so."""
        with suppress(Conflict, Unavailable):
            self._table.change(
                _failures_key(address, allowance),
                "SET last_at = :now ADD judged :one",
                "attribute_exists(tries)",
                now=time.time(),
                one=1,
            )

    def clear_failures(self, address: str, allowance: str) -> Write:
        return self._table.delete(_failures_key(address, allowance))

    def commit_now(self, pardon: Write) -> None:
        retry_on_conflict(lambda: self._table.commit([pardon]))

    def store_code_mac(self, key: str, mac_of: Callable[[str], str], until: float) -> str:
        """Returns the code's salt, which stays the same for as long as the code is kept."""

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

    def try_count_email(
        self, job: EmailJob, allowance: Key, most: int, window_seconds: int
    ) -> bool:
        """Count the job, if there is room in the window. A retried job is counted once.

        An allowance is a mailbox and a kind of mail.
        """
        return not self.count_email_or_get_wait(job.id, allowance, most, window_seconds)

    def count_email_or_get_wait(
        self, mail_id: str, allowance: Key, most: int, window_seconds: int
    ) -> int:
        """The same, but gives the seconds until there is room: 0 if the mail has been counted."""
        key = _mail_key(allowance)

        def attempt() -> int:
            item, now = self._table.get(key), time.time()
            sent = item.data if item else {}
            recent = {id_: at for id_, at in sent.items() if now - at < window_seconds}
            recent[mail_id] = now
            if len(recent) > most:
                return math.ceil(float(min(recent.values())) + window_seconds - now)
            revision = item.revision if item else ""
            write = self._table.put(key, recent, replaces=revision, expires_at=now + window_seconds)
            self._table.commit([write])
            return 0

        return retry_on_conflict(attempt)

    def email_count(self, allowance: Key, window_seconds: int) -> int:
        return len(self.counted_email_ids(allowance, window_seconds))

    def counted_email_ids(self, allowance: Key, window_seconds: int) -> set[str]:
        item, now = self._table.get(_mail_key(allowance)), time.time()
        sent = item.data if item else {}
        return {mail_id for mail_id, at in sent.items() if now - at < window_seconds}

    def count_unverified_email(self, name: str, window_ends: int) -> int:
        """Like `count_client`, but in a partition that the mailer's role may write."""
        return self._table.increment(_mail_key((name, str(window_ends))), expires_at=window_ends)

    def uncount_email(self, mail_id: str, allowance: Key, window_seconds: int) -> None:
        def attempt() -> None:
            item = self._table.get(_mail_key(allowance))
            if item and mail_id in item.data:
                rest = {id_: at for id_, at in item.data.items() if id_ != mail_id}
                ends = time.time() + window_seconds
                put = self._table.put(
                    _mail_key(allowance), rest, replaces=item.revision, expires_at=ends
                )
                self._table.commit([put])

        retry_on_conflict(attempt)


def _mail_key(allowance: Key) -> Key:
    return f"MAIL#{crypto.digest(allowance[0])}", allowance[1]


def _failures(item: Item) -> Failures:
    if "tries" not in item.notes:
        return Failures(**item.data, revision=item.revision, adds_up=False)
    tries, judged = int(item.notes["tries"]), int(item.notes.get("judged", 0))
    return Failures(tries, item.notes["last_at"], item.revision, tries - judged)


def _code_key(key: str) -> Key:
    return f"MAIL#{crypto.digest(key)}", "CODE"


def _failures_key(address: str, allowance: str) -> Key:
    return address_partition(address), _FAILURES + allowance
