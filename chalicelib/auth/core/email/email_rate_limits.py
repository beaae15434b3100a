"""Rate limits on email. They stop email bombing, and bounces that make SES pause the account.

The mailer applies the limits to every job, so no route can skip them. The response has been sent by
then, so it cannot reveal that an email was dropped, or allow account enumeration.
"""

import time

from ...base import security_log
from ...base.models.account import Account
from ...base.settings import DAY, HOUR
from ...base.text import email_addresses
from ...store.email_outbox import EmailJob
from ..protection.rate_limit import network_of
from ..services import Services

NETWORKS_PER_STAGE = 10  # one IP address may use a tenth of AUTH_UNVERIFIED_MAIL_PER_HOUR
# Security alerts are exempt from that setting. But anyone can register someone else's email address
# and sign in twice, so alerts to new, unverified accounts have this limit per IP address. Older
# accounts have no such limit, because an attacker could exhaust it to suppress a real alert.
UNVERIFIED_ALERTS_PER_HOUR = 100
NEW_ACCOUNT_SECONDS = DAY


def allows(services: Services, job: EmailJob, account: Account | None) -> bool:
    """Counts the job and returns whether to send it. `account` is the recipient's, if loaded."""
    counter = _per_address_counter(services, job, account)
    per_hour, user_id = services.mails[job.kind].per_hour, account.id if account else job.user_id
    if _is_to_unverified_address(services, job, account):
        counted_ids = services.counters.counted_email_ids(counter, HOUR)
        # A retried job is counted once, and a job that is not sent uses up no other limit.
        is_new = job.id not in counted_ids and len(counted_ids) < per_hour
        if is_new and (limit := _exceeded_unverified_limit(services, job)):
            security_log.emit(
                "mail_dropped", user=user_id, reason=f"{job.kind}: {limit}", ip=job.ip
            )
            return False
    if not services.counters.try_count_email(job, counter, per_hour, HOUR):
        security_log.emit(
            "mail_suppressed", user=user_id, reason=f"{job.kind} is over its hourly limit"
        )
        return False
    return True


def would_suppress(services: Services, kind: str, account: Account) -> bool:
    """Whether the hourly limit is reached. Counts the emails sent, not those still queued."""
    job = EmailJob("", kind, account.email, account.id, 0, "", "")
    sent = services.counters.email_count(_per_address_counter(services, job, account), HOUR)
    return sent >= services.mails[kind].per_hour


def _per_address_counter(
    services: Services, job: EmailJob, account: Account | None
) -> tuple[str, str]:
    """Unverified aliases of one mailbox share a counter, because anyone can invent aliases. A
    verified address has its own counter, so that an attacker cannot exhaust it through an alias.
    """
    recipient, aliases = job.to, email_addresses.alias_group(job.to)
    if aliases != job.to and job.kind != "email_changed":
        account = account or services.accounts.find(job.to)
        if not (account and account.email_verified and account.email == job.to):
            recipient = aliases
    counter_name = services.mails[job.kind].counter_name
    return recipient, (counter_name and counter_name(job)) or job.kind


def _is_to_unverified_address(services: Services, job: EmailJob, account: Account | None) -> bool:
    """Whether AUTH_UNVERIFIED_MAIL_PER_HOUR applies: it is set, an end user triggered the job, and
    the recipient is unverified.
    """
    kind = services.mails[job.kind]
    if services.settings.unverified_mail_per_hour is None or not job.ip or kind.has_own_limit:
        return False
    accounts = services.accounts
    account = account or (accounts.get(job.user_id) if job.user_id else accounts.find(job.to))
    if account is None:
        return True
    if account.email != job.to:
        # An alert goes to the account's previous address. Other email goes to an unverified new
        # one.
        return not kind.is_alert
    is_new = time.time() < account.created_at + NEW_ACCOUNT_SECONDS
    return not account.email_verified and (is_new or not kind.is_alert)


def _exceeded_unverified_limit(services: Services, job: EmailJob) -> str:
    """Counts the job. Returns the limit that it exceeds, if any."""
    hour_ends, network = (int(time.time()) // HOUR + 1) * HOUR, network_of(job.ip)
    per_stage = services.settings.unverified_mail_per_hour or 0
    if services.mails[job.kind].is_alert:
        limits = [("alerts from one IP address", network, UNVERIFIED_ALERTS_PER_HOUR)]
    else:
        # Check the IP address first, so that its excess does not count against everyone else.
        limits = [
            ("email from one IP address", network, max(1, per_stage // NETWORKS_PER_STAGE)),
            ("email from the whole stage", "", per_stage),
        ]
    for name, source, maximum in limits:
        if services.counters.count_unverified_email(f"{name} {source}", hour_ends) > maximum:
            return f"over the hourly limit on {name}"
    return ""
