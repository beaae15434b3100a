"""The kinds of email, and their default text, which `@auth.mail_text` can replace."""

import re
from dataclasses import dataclass, field

from ..base import crypto
from ..base.feature_interface import EmailKind
from ..base.i18n.messages import Catalogue, Message, msg
from ..base.models.account import Profile
from ..base.text import defang, user_agents
from ..store.email_outbox import EmailJob


@dataclass(frozen=True)
class Mail:
    kind: str
    to: str
    link: str = field(repr=False)  # for verify, reset, change_email and invite; otherwise empty
    site: str  # the account page
    when: str
    ip: str  # `ip` and `user_agent` describe the request that caused an alert
    user_agent: str
    app_name: str = ""
    detail: str = ""  # the MFA method; or, after a password or MFA reset, the remaining credentials
    code: str = field(default="", repr=False)  # for the kind "code"
    language: str = "en"  # the language to write the email in
    user: Profile | None = None  # None if the email address has no account
    invited_by: str = ""  # for org_invitation: the sender's address


# This limit is high, because these alerts need a step-up, and a dropped one could hide an attack.
CREDENTIAL_ALERTS_PER_HOUR = 30


def _counter_for_reregistration(job: EmailJob) -> str | None:
    """A registration that replaces another needs a new link, so it has a separate counter."""
    return "registered_again" if job.user_id else None


def counter_per_detail(job: EmailJob) -> str:
    """Alerts with different details have separate counters, so that an attacker cannot exhaust the
    limit with harmless alerts first. The action that causes such an alert needs its own rate limit.
    """
    return f"{job.kind} {crypto.short_digest(job.detail)}"


# Features add their own kinds.
CORE_EMAIL_KINDS = {
    "verify": EmailKind(counter_name=_counter_for_reregistration),
    "change_email": EmailKind(),
    "invite": EmailKind(is_bulk=True),
    "invite_through": EmailKind(is_bulk=True),
    "email_changed": EmailKind(is_alert=True),
    "new_device": EmailKind(is_alert=True),
    "token_reuse": EmailKind(is_alert=True),
    "factor_added": EmailKind(per_hour=CREDENTIAL_ALERTS_PER_HOUR, is_alert=True),
    "factor_removed": EmailKind(per_hour=CREDENTIAL_ALERTS_PER_HOUR, is_alert=True),
    "factors_reset": EmailKind(is_alert=True),
}
APP_EMAIL = "app"  # the kind of a job from `users.mail`

ASK_SUPPORT = msg("mail.ask_support")


def remaining_credentials(labels: list[Message]) -> Message:
    bullets = tuple(("- ", label, "\n") for label in labels)
    return (msg("mail.still_open"), "\n", bullets, "\n") if bullets else ""


def render_default(catalogue: Catalogue, mail: Mail) -> tuple[str, str]:
    values = {name: value for name, value in vars(mail).items() if isinstance(value, str)}
    device = user_agents.device_name(mail.user_agent)
    request = msg("mail.request", when=(mail.when,), ip=mail.ip, user_agent=device)
    if not mail.ip:  # an operator or the app made the change
        request = msg("mail.time", when=(mail.when,))
    placeholders: dict[str, Message] = {**values, "request": request, "detail": (mail.detail,)}
    if mail.invited_by:  # an invitation's `detail` is the organisation's name, as it was typed
        placeholders["detail"] = (defang.name(mail.detail),)
        placeholders["invited_by"] = defang.email_address(mail.invited_by)
    placeholders["forgot"] = f"{mail.site.partition('#')[0]}#forgot"
    subject = catalogue.render(msg(f"mail.{mail.kind}.subject", **placeholders))
    text = catalogue.render(msg(f"mail.{mail.kind}.text", **placeholders))
    return subject, re.sub(r"\n{3,}", "\n\n", text).strip() + "\n"  # `detail` may be empty
