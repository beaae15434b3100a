"""Checking a secret, at a rate that makes guessing useless.

An attempt is counted as a failure before it is judged, by a conditional write, so
parallel guesses get no extra tries. One that finds the allowance taken up by attempts still being
judged waits to hear, so parallel logins that are right all get in.

An attempt is counted against the address, whether or not that has
an account, and the work done is the same either way. Strangers share one allowance; each
browser that has signed in to the account has its own, so they cannot lock its owner out.
"""

import ipaddress
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..base import events
from ..base.errors import TooManyAttempts
from ..base.model import Account, Visitor
from ..base.settings import DAY, MINUTE
from ..base.texts import say
from ..store import retry
from ..store.counters import Failures
from ..store.retry import Conflict, retry_on_conflict
from ..store.table import Write
from . import devices
from .services import Services

FORGET_AFTER_SECONDS = DAY
JUDGED_WITHIN_SECONDS = 8  # the dearest imported hash; after that its request is taken for dead

STRANGERS = "strangers"


@dataclass(frozen=True)
class Limits:
    of: str
    free: int
    first_wait: int
    longest_wait: int
    named: bool = True  # whether `of` is in its counters' names

    def wait_after(self, failures: int) -> int:
        if failures < self.free:
            return 0
        return min(self.first_wait << min(failures - self.free, 32), self.longest_wait)


@dataclass(frozen=True)
class Attempt:
    account: Account | None
    correct: bool
    # Commit this with whatever the right secret buys: it takes the counted failure back.
    pardon: Write
    # Or else call this.
    refuse: Callable[[], None]


def limit_client(services: Services, visitor: Visitor, counter: str = "") -> None:
    """Count a login, registration or mail request against the network it came from.

    Requests that name a `counter` are counted apart, so they cannot use up the logins.
    """
    now = time.time()
    minute_ends = (int(now) // MINUTE + 1) * MINUTE
    count = services.counters.count_client(counter + network_of(visitor.ip), minute_ends)
    if count > services.settings.ip_attempts_per_minute:
        events.emit("throttled", reason="client address")
        raise TooManyAttempts(say("error.network_attempts"), math.ceil(minute_ends - now))


def count(services: Services, address: str, visitor: Visitor, limits: Limits) -> Attempt:
    """Count a guess that the caller has yet to judge."""
    counters, began = services.counters, retry.now()

    def add() -> tuple[Account | None, str]:
        owner, failures = counters.owner_and_failures(address)
        account = services.accounts.get_in_even_time(owner)
        allowance = devices.recognise(account, visitor.device) or STRANGERS
        if limits.named:
            allowance = f"{limits.of} {allowance}"
        so_far, now = failures.get(allowance, Failures()), time.time()
        wait = limits.wait_after(so_far.count)
        waited = max(now - so_far.last_at, retry.now() - began)
        if wait and so_far.unjudged > 0 and waited < JUDGED_WITHIN_SECONDS:
            raise Conflict
        if wait and now < so_far.last_at + wait:
            events.emit("throttled", user=owner, reason=f"wrong {limits.of}")
            left = min(wait, math.ceil(so_far.last_at + wait - now))
            raise TooManyAttempts(say(f"error.too_many_wrong_{limits.of}"), left)
        counters.add_failure(address, allowance, so_far, limits.free, now + FORGET_AFTER_SECONDS)
        return account, allowance

    account, allowance = retry_on_conflict(add, patient=True)
    refuse = partial(counters.judge_wrong, address, allowance)
    return Attempt(account, False, counters.pardon(address, allowance), refuse)


def unchanged(account: Account, checked: Account) -> bool:
    """Whether what was checked against `checked` still opens `account`."""
    return account.is_opened_like(checked) and not account.disabled


def network_of(ip: str) -> str:
    """One IPv6 customer holds a whole /64."""
    try:
        address = ipaddress.IPv6Address(ip)
    except ValueError:
        return ip
    return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))
