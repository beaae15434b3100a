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

from ...base import security_log
from ...base.errors import TooManyAttempts
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.models.client_info import ClientInfo
from ...base.settings import DAY, MINUTE
from ...store import retry
from ...store.rate_limit_counters import Failures
from ...store.retry import Conflict, retry_on_conflict
from ...store.table import Write
from ..services import Services
from . import known_devices

FAILURE_TTL_SECONDS = DAY
MAX_VERIFICATION_SECONDS = 8  # the dearest imported hash; after that its request is taken for dead

UNKNOWN_DEVICES = "strangers"


@dataclass(frozen=True)
class BackoffPolicy:
    secret_kind: str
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
    clear_failures: Write
    # Or else call this.
    record_failure: Callable[[], None]


def limit_by_ip(services: Services, client_info: ClientInfo, counter: str = "") -> None:
    """Count a login, registration or mail request against the network it came from.

    Requests that name a `counter` are counted apart, so they cannot use up the logins.
    """
    now = time.time()
    minute_ends = (int(now) // MINUTE + 1) * MINUTE
    count = services.counters.count_ip_attempt(counter + network_of(client_info.ip), minute_ends)
    if count > services.settings.ip_attempts_per_minute:
        security_log.emit("throttled", reason="client address")
        raise TooManyAttempts(msg("error.network_attempts"), math.ceil(minute_ends - now))


def count_attempt(
    services: Services, address: str, client_info: ClientInfo, limits: BackoffPolicy
) -> Attempt:
    """Count a guess that the caller has yet to judge."""
    counters, began = services.counters, retry.now()

    def add() -> tuple[Account | None, str]:
        owner, failures = counters.owner_and_failures(address)
        account = services.accounts.get_in_constant_time(owner)
        allowance = known_devices.recognise(account, client_info.device) or UNKNOWN_DEVICES
        if limits.named:
            allowance = f"{limits.secret_kind} {allowance}"
        so_far, now = failures.get(allowance, Failures()), time.time()
        wait = limits.wait_after(so_far.count)
        waited = max(now - so_far.last_at, retry.now() - began)
        if wait and so_far.unjudged > 0 and waited < MAX_VERIFICATION_SECONDS:
            raise Conflict
        if wait and now < so_far.last_at + wait:
            security_log.emit("throttled", user=owner, reason=f"wrong {limits.secret_kind}")
            left = min(wait, math.ceil(so_far.last_at + wait - now))
            raise TooManyAttempts(msg(f"error.too_many_wrong_{limits.secret_kind}"), left)
        counters.add_failure(address, allowance, so_far, limits.free, now + FAILURE_TTL_SECONDS)
        return account, allowance

    account, allowance = retry_on_conflict(add, patient=True)
    refuse = partial(counters.record_failure, address, allowance)
    return Attempt(account, False, counters.clear_failures(address, allowance), refuse)


def credentials_unchanged(account: Account, checked: Account) -> bool:
    """Whether what was checked against `checked` still opens `account`."""
    return account.has_same_credentials(checked) and not account.disabled


def network_of(ip: str) -> str:
    """One IPv6 customer holds a whole /64."""
    try:
        address = ipaddress.IPv6Address(ip)
    except ValueError:
        return ip
    return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))
