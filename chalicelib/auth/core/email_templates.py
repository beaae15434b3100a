"""The kinds of mail, and what each says unless `@auth.mail_text` replaces it."""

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
    ip: str  # this and the next describe the request behind a notice
    user_agent: str
    app_name: str = ""
    detail: str = ""  # which factor; or, after either reset, what still opens the account
    code: str = field(default="", repr=False)  # for code
    language: str = "en"  # that it is to be written in
    user: Profile | None = None  # unless the address has no account
    invited_by: str = ""  # for org_invitation: the sender's address


# Only a step-up causes these, and one that goes unsent could hide a thief's.
CREDENTIAL_ALERTS_PER_HOUR = 30


def _if_registered_again(job: EmailJob) -> str | None:
    """A registration that replaces another needs a new link, however many were sent before it."""
    return "registered_again" if job.user_id else None


def counter_per_detail(job: EmailJob) -> str:
    """Alerts that say different things are counted apart, so that a thief cannot use up the limit
    with harmless ones first. The action behind such an alert must be rate limited itself.
    """
    return f"{job.kind} {crypto.short_digest(job.detail)}"


# Each feature has its own beside these.
CORE_EMAIL_KINDS = {
    "verify": EmailKind(counter_name=_if_registered_again),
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


def remaining_credentials(ways_in: list[Message]) -> Message:
    listed = tuple(("- ", one, "\n") for one in ways_in)
    return (msg("mail.still_open"), "\n", listed, "\n") if listed else ""


def render_default(catalogue: Catalogue, mail: Mail) -> tuple[str, str]:
    values = {name: value for name, value in vars(mail).items() if isinstance(value, str)}
    device = user_agents.device_name(mail.user_agent)
    request = msg("mail.request", when=(mail.when,), ip=mail.ip, user_agent=device)
    if not mail.ip:  # an operator or the app made the change
        request = msg("mail.time", when=(mail.when,))
    said: dict[str, Message] = {**values, "request": request, "detail": (mail.detail,)}
    if mail.invited_by:  # an invitation's `detail` is the organisation's name, as it was typed
        said["detail"] = (defang.name(mail.detail),)
        said["invited_by"] = defang.email_address(mail.invited_by)
    said["forgot"] = f"{mail.site.partition('#')[0]}#forgot"
    subject, text = (
        catalogue.render(msg(f"mail.{mail.kind}.{x}", **said)) for x in ("subject", "text")
    )
    return subject, re.sub(r"\n{3,}", "\n\n", text).strip() + "\n"  # `detail` may be empty
