"""Rate limits in organisations, against email spam and flooding of the audit log.

Invitations are limited because they can email anyone. Changes are limited because each stores an
audit event. Aliases of one mailbox count as one sender, and as one recipient. The recipient's
account is never read.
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

# Invitations per UTC day. AUTH_INVITATIONS_PER_DAY overrides the two limits per sender.
MAX_PER_SENDER_AND_RECIPIENT, MAX_PER_RECIPIENT = 5, 20
MAX_PER_SENDER, MAX_PER_SENDER_IF_STRICT = 1000, 100
# Per acting user. Role changes and settings changes are counted separately.
MAX_CHANGES_PER_HOUR = 100
MAX_URGENT_ALERTS_PER_HOUR = 100  # to the owners of one organisation


def count_invitation(
    services: Services, sender: str, address: str, sender_email: str = ""
) -> list[Callable[[], object]]:
    """Count an invitation from the user id `sender`. Returns functions that undo the counting."""
    now, recipient = time.time(), email_addresses.mailbox(address)
    sender_mailbox = email_addresses.mailbox(sender_email) if sender_email else sender
    day_ends = _end_of(DAY, now)
    default = MAX_PER_SENDER_IF_STRICT if services.hooks.strict_orgs else MAX_PER_SENDER
    per_sender = services.settings.invitations_per_day or default
    undo: list[Callable[[], object]] = []
    # The narrowest limit comes first, so that one sender cannot use up a recipient's quota.
    for name, limit in (
        (f"{sender_mailbox} {recipient}", MAX_PER_SENDER_AND_RECIPIENT),
        (sender, per_sender),  # by user id, so a new email address does not reset it
        (f"from {sender_mailbox}", per_sender),
        (recipient, MAX_PER_RECIPIENT),
    ):
        count = partial(services.counters.count_ip_attempt, f"invitations {name}", day_ends)
        if count() > limit:
            security_log.emit("throttled", user=sender, reason="invitations")
            raise TooManyAttempts(msg("error.no_more_invitations"), math.ceil(day_ends - now))
        undo.append(partial(count, by=-1))
    return undo


def limit_changes(services: Services, user_id: str, change_kind: str) -> None:
    now = time.time()
    hour_ends = _end_of(HOUR, now)
    if (
        services.counters.count_ip_attempt(f"{change_kind} {user_id}", hour_ends)
        > MAX_CHANGES_PER_HOUR
    ):
        security_log.emit("throttled", user=user_id, reason=change_kind)
        raise TooManyAttempts(msg("error.too_many_org_changes"), math.ceil(hour_ends - now))


def is_alert_flood(services: Services, org_id: str, emails: int) -> bool:
    """Counts these alerts. A flood is sent as bulk email, so that it delays no sign-in code."""
    hour_ends = _end_of(HOUR, time.time())
    count = services.counters.count_ip_attempt(f"owner alerts {org_id}", hour_ends, by=emails)
    return count > MAX_URGENT_ALERTS_PER_HOUR


def _end_of(period_seconds: int, now: float) -> int:
    return (int(now) // period_seconds + 1) * period_seconds
