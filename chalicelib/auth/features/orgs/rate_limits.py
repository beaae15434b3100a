"""Rate limits in organisations: on invitations, which email strangers, and on changes, which each
store an audit event.

Aliases of one mailbox count as one sender, and as one recipient. No recipient's account is read.
"""

import math
import time
from collections.abc import Callable
from functools import partial

from ...base import security_log
from ...base.errors import TooManyAttempts
from ...base.i18n.messages import msg
from ...base.settings import DAY, HOUR
from ...base.text import email_addresses
from ...core.services import Services

# Invitations in a day of UTC. AUTH_INVITATIONS_PER_DAY replaces the last two.
MAX_PER_SENDER_AND_RECIPIENT, MAX_PER_RECIPIENT = 5, 20
MAX_PER_SENDER, MAX_PER_SENDER_IF_STRICT = 1000, 100
# For each acting user: changes of role, and apart from those, changes of settings.
MAX_CHANGES_PER_HOUR = 100
MAX_URGENT_ALERTS_PER_HOUR = 100  # to the owners of one organisation


def count_invitation(
    services: Services, sender: str, address: str, sender_email: str = ""
) -> list[Callable[[], object]]:
    """Count an invitation from the user id `sender`. Returns the calls that give it back."""
    now, recipient = time.time(), email_addresses.mailbox(address)
    sender_mailbox = email_addresses.mailbox(sender_email) if sender_email else sender
    day_ends = _end_of(DAY, now)
    default = MAX_PER_SENDER_IF_STRICT if services.hooks.strict_orgs else MAX_PER_SENDER
    per_sender = services.settings.invitations_per_day or default
    undo: list[Callable[[], object]] = []
    # The narrowest first, so that one sender cannot use up a recipient's quota.
    for name, most in (
        (f"{sender_mailbox} {recipient}", MAX_PER_SENDER_AND_RECIPIENT),
        (sender, per_sender),  # which a change of email address does not reset
        (f"from {sender_mailbox}", per_sender),
        (recipient, MAX_PER_RECIPIENT),
    ):
        count = partial(services.counters.count_ip_attempt, f"invitations {name}", day_ends)
        if count() > most:
            security_log.emit("throttled", user=sender, reason="invitations")
            raise TooManyAttempts(msg("error.no_more_invitations"), math.ceil(day_ends - now))
        undo.append(partial(count, by=-1))
    return undo


def limit_changes(services: Services, user_id: str, what: str) -> None:
    now = time.time()
    hour_ends = _end_of(HOUR, now)
    if services.counters.count_ip_attempt(f"{what} {user_id}", hour_ends) > MAX_CHANGES_PER_HOUR:
        security_log.emit("throttled", user=user_id, reason=what)
        raise TooManyAttempts(msg("error.too_many_org_changes"), math.ceil(hour_ends - now))


def is_alert_flood(services: Services, org_id: str, emails: int) -> bool:
    """Counts these alerts. A flood is sent as bulk email, so that it delays no sign-in code."""
    hour_ends = _end_of(HOUR, time.time())
    count = services.counters.count_ip_attempt(f"owner alerts {org_id}", hour_ends, by=emails)
    return count > MAX_URGENT_ALERTS_PER_HOUR


def _end_of(period_seconds: int, now: float) -> int:
    return (int(now) // period_seconds + 1) * period_seconds
