"""Rate limits against brute force and credential stuffing (OWASP Authentication Cheat Sheet).

A conditional write counts each attempt as a failure before the secret is verified, so parallel
guesses get no extra tries. If attempts that are still being verified fill the limit, a new attempt
waits for their results, so parallel logins with the correct secret all succeed.

Attempts are counted per email address. The work is the same whether or not the address has an
account, which prevents account enumeration. Unknown devices share one counter. Each known device
has its own, so an attacker cannot lock the owner out: see known_devices.py.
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
# Enough for the slowest imported password hash. After this, the request is presumed to have died.
MAX_VERIFICATION_SECONDS = 8

UNKNOWN_DEVICES = "strangers"  # the stored name of their shared counter


@dataclass(frozen=True)
class BackoffPolicy:
    """Exponential backoff: after `free` failures, each one doubles the wait, in seconds."""

    secret_kind: str
    free: int
    first_wait: int
    longest_wait: int
    named: bool = True  # whether counter names start with `secret_kind`

    def wait_after(self, failures: int) -> int:
        if failures < self.free:
            return 0
        return min(self.first_wait << min(failures - self.free, 32), self.longest_wait)


@dataclass(frozen=True)
class Attempt:
    account: Account | None
    correct: bool
    # If the secret is correct, commit this write with the result. It undoes the counted failure.
    clear_failures: Write
    # If the secret is wrong, call this.
    record_failure: Callable[[], None]


def limit_by_ip(services: Services, client_info: ClientInfo, counter: str = "") -> None:
    """Counts a login, registration or email request against the client's IP address.

    Requests that name a `counter` are counted separately, so they cannot exhaust the login limit.
    """
    now = time.time()
    minute_ends = (int(now) // MINUTE + 1) * MINUTE
    count = services.counters.count_ip_attempt(counter + network_of(client_info.ip), minute_ends)
    if count > services.settings.ip_attempts_per_minute:
        security_log.emit("throttled", reason="client address")
        raise TooManyAttempts(msg("error.network_attempts"), math.ceil(minute_ends - now))


def count_attempt(
    services: Services, address: str, client_info: ClientInfo, policy: BackoffPolicy
) -> Attempt:
    """Counts an attempt before the caller verifies it. Raises if the client must wait."""
    counters, started_at = services.counters, retry.now()

    def count_as_failure() -> tuple[Account | None, str]:
        owner_id, failures = counters.owner_and_failures(address)
        account = services.accounts.get_in_constant_time(owner_id)
        counter = known_devices.recognise(account, client_info.device) or UNKNOWN_DEVICES
        if policy.named:
            counter = f"{policy.secret_kind} {counter}"
        previous, now = failures.get(counter, Failures()), time.time()
        wait = policy.wait_after(previous.count)
        waited = max(now - previous.last_at, retry.now() - started_at)
        if wait and previous.unjudged > 0 and waited < MAX_VERIFICATION_SECONDS:
            raise Conflict  # retry once the attempts in progress have their results
        if wait and now < previous.last_at + wait:
            security_log.emit("throttled", user=owner_id, reason=f"wrong {policy.secret_kind}")
            retry_after = min(wait, math.ceil(previous.last_at + wait - now))
            raise TooManyAttempts(msg(f"error.too_many_wrong_{policy.secret_kind}"), retry_after)
        counters.add_failure(address, counter, previous, policy.free, now + FAILURE_TTL_SECONDS)
        return account, counter

    account, counter = retry_on_conflict(count_as_failure, patient=True)
    return Attempt(
        account=account,
        correct=False,
        clear_failures=counters.clear_failures(address, counter),
        record_failure=partial(counters.record_failure, address, counter),
    )


def credentials_unchanged(account: Account, verified_against: Account) -> bool:
    """Whether a credential verified against an earlier read of the account is still valid."""
    return account.has_same_credentials(verified_against) and not account.disabled


def network_of(ip: str) -> str:
    """IPv6 addresses are grouped by /64, because one customer controls a whole /64."""
    try:
        address = ipaddress.IPv6Address(ip)
    except ValueError:
        return ip
    return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))
