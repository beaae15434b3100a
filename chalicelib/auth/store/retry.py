"""Optimistic concurrency: read, decide, write if nothing has changed, or else start again."""

import random
import time
from collections.abc import Callable
from typing import TypeVar

from ..base.errors import AuthError, Unavailable

MAX_ATTEMPTS = 200
GIVE_UP_SECONDS = 5
PATIENT_SECONDS = 10  # for changes that may have to queue, as parallel logins do
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.01, 0.25

T = TypeVar("T")


class Conflict(Exception):
    """Another writer came first, and our write was not stored.

    If `maybe_stored`, our write may have been stored and then overwritten: its response was lost.
    """

    def __init__(self, maybe_stored: bool = False) -> None:
        self.maybe_stored = maybe_stored


class InTransaction(Conflict):
    """A transaction was using the item. Our condition was not evaluated, and may still be true."""


def now() -> float:
    return time.monotonic()


def retry_on_conflict(
    attempt: Callable[[], T], patient: bool = False, attempts: int | None = None
) -> T:
    deadline = now() + (PATIENT_SECONDS if patient else GIVE_UP_SECONDS)
    maybe_stored = False
    for number in range(attempts or MAX_ATTEMPTS):
        try:
            return attempt()
        except AuthError:
            if maybe_stored:  # our own lost write may be why a token now looks used
                raise Unavailable("The change may or may not have been made.") from None
            raise
        except Conflict as conflict:
            maybe_stored |= conflict.maybe_stored
            if now() >= deadline:
                break
            longest = min(FIRST_PAUSE_SECONDS * 2**number, LONGEST_PAUSE_SECONDS)
            time.sleep(random.uniform(0, longest))  # noqa: S311 - jitter, not a secret
    raise Unavailable("Too many changes are being made at once. Try again.")
