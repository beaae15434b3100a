"""Emailing an organisation's owners when its security changes, so that a takeover is noticed.

The request queues these, because the mailer's role cannot read organisations.
"""

from ...base import security_log
from ...base.audit import actor
from ...base.errors import Unavailable
from ...base.i18n.messages import Message, msg
from ...base.models.account import Account
from ...base.models.organisations import ADMIN, OWNER, OrgAuditEvent
from ...core.email import email_queue
from ...core.services import Services
from ...store.orgs import OrgDraft
from . import rate_limits


def notify_owners(services: Services, draft: OrgDraft) -> None:
    """Call once the change is stored. A failure is logged, and does not fail the request."""
    if draft.before is None or draft.org.importing or not services.settings.mail_from:
        return
    # an owner may just have been demoted
    owner_ids = sorted({*draft.before.owners, *draft.org.owners})
    for event in draft.audit_events():
        is_new_admin = event.event in ("member_added", "role_changed") and event.role in (
            ADMIN,
            OWNER,
        )
        if is_new_admin or event.event == "require_mfa_off":
            kind = "org_admin_added" if is_new_admin else "org_mfa_off"
            try:
                _notify(services, kind, draft, event, owner_ids)
            except Unavailable:
                security_log.emit("mail_failed", reason=f"{kind} could not be queued")


def _notify(
    services: Services, kind: str, draft: OrgDraft, event: OrgAuditEvent, owner_ids: list[str]
) -> None:
    actor_id = actor.current().name() if actor.current().kind == actor.USER else ""
    accounts = services.accounts.readable(sorted({*owner_ids, event.user_id, actor_id} - {""}))
    detail = _what_changed(event, draft.org.name, accounts.get(event.user_id))
    if actor_id in accounts and actor_id != event.user_id:
        detail = detail, "\n", msg("mail.changed_by", email=accounts[actor_id].email)
    bulk = bool(actor_id) and rate_limits.is_alert_flood(services, draft.org.id, len(owner_ids))
    for owner in (accounts[owner_id] for owner_id in owner_ids if owner_id in accounts):
        if not email_queue.notify(services, kind, owner, detail=detail, bulk=bulk):
            return  # waiting for every email to fail would exceed the function's timeout


def _what_changed(event: OrgAuditEvent, org_name: str, member: Account | None) -> Message:
    if event.event == "require_mfa_off":
        return msg("mail.org_mfa_off.org", org=org_name)
    email = member.email if member else event.user_id
    if event.role == OWNER:
        return msg("mail.org_admin_added.owner", email=email, org=org_name)
    return msg("mail.org_admin_added.admin", email=email, org=org_name)
