"""Mail, sent off the request path.

A request only puts a job on an SQS queue, which outlives the function's freezing. mailer.py
then looks the address up, mints the link and sends. So a request does the same work for
every address, and no token is ever in the queue.
"""

import time
from collections.abc import Mapping

from ...base import crypto, security_log
from ...base.audit import actor as acting
from ...base.errors import MailNotConfigured, Unavailable
from ...base.i18n.messages import LanguagePreference, Message
from ...base.models.account import Account, MailRequest
from ...base.models.client_info import ClientInfo
from ...base.text import defang
from ...store.email_outbox import EmailJob
from ..email_templates import APP_EMAIL
from ..services import Services


def require_sender(services: Services) -> None:
    if not services.settings.mail_from:
        raise MailNotConfigured("This service sends no mail: AUTH_MAIL_FROM is not set.")


def run_request_hooks(
    services: Services, kind: str, address: str, client_info: ClientInfo, captcha: str | None
) -> None:
    """Run the app's `before_mail_request` hooks. Call it before looking up any account."""
    for hook in services.hooks.before_mail_request:
        hook(MailRequest(address, client_info.ip, kind, captcha))


def enqueue(
    services: Services,
    kind: str,
    address: str,
    client_info: ClientInfo | None = None,
    user_id: str | None = None,
    detail: str = "",
    language_preference: LanguagePreference | None = None,
    invited: bool = False,
    *,
    other_languages: Mapping[str, str] | None = None,
    bulk: bool = False,
) -> None:
    """Queue a mail that the caller is waiting for. Raises if it cannot."""
    require_sender(services)
    language, accepted_language = language_preference or (
        client_info.language_preference if client_info else LanguagePreference()
    )
    job = EmailJob(
        id=crypto.new_id(),
        kind=kind,
        to=address,
        user_id=user_id,
        at=time.time(),
        ip=client_info.ip if client_info else _end_user_ip(),
        user_agent=client_info.user_agent if client_info else "",
        detail=detail,
        language=language,
        accepted=accepted_language,
        invited=invited,
        other_languages=dict(other_languages or {}),
    )
    if bulk or services.mails[kind].is_bulk:
        services.outbox.queue_bulk(job)
    else:
        services.outbox.queue(job)


def _end_user_ip() -> str:
    """Empty unless an end user's request is being served. email_rate_limits.py goes by this."""
    actor = acting.current()
    return actor.ip if actor.kind == acting.USER else ""


def enqueue_app_email(services: Services, account: Account, subject: str, text: str) -> None:
    """The same, for one that the app has written."""
    require_sender(services)
    about = account.email, account.id, time.time(), "", "", text
    services.outbox.queue_bulk(EmailJob(crypto.new_id(), APP_EMAIL, *about, subject=subject))


def notify(
    services: Services,
    kind: str,
    address: str | Account,
    client_info: ClientInfo | None = None,
    detail: Message = "",
    language_preference: LanguagePreference | None = None,
    *,
    bulk: bool = False,
) -> bool:
    """Queue a mail about something that has already happened, and must not now fail.

    Returns whether it was queued.
    """
    if not services.settings.mail_from:
        return False
    texts, user_id, languages = (
        services.translations,
        None,
        [services.translations.catalogue_for().language],
    )
    if isinstance(address, Account):
        languages = _alert_languages(services, address, client_info)
        language_preference = LanguagePreference(languages[0] if len(texts.languages) > 1 else "")
        user_id, address = address.id, address.email
    details = {
        language: texts.catalogue_for(language).render(defang.names_in(detail))
        for language in languages
    }
    first = details.pop(languages[0])
    try:
        enqueue(
            services,
            kind,
            address,
            client_info,
            user_id,
            first,
            language_preference,
            other_languages=details,
            bulk=bulk,
        )
    except Unavailable:
        security_log.emit("mail_failed", reason=f"{kind} could not be queued")
        return False
    return True


def _alert_languages(
    services: Services, account: Account, client_info: ClientInfo | None
) -> list[str]:
    """A thief could hide an alert by changing the account's language, or with Accept-Language if
    the account has none. So an alert is also written in each language that it would have had.
    """
    texts = services.translations
    current = texts.catalogue_for(
        account.language, *(client_info.language_preference if client_info else ())
    ).language
    expected = [*account.recent_languages(), account.language]
    return list(dict.fromkeys([*(texts.catalogue_for(tag).language for tag in expected), current]))


def log_and_alert(
    services: Services,
    account: Account,
    change: str,
    what: str,
    client_info: ClientInfo,
    name: str | None = None,
    message: Message = "",
) -> None:
    """Of a change to how an account is opened. `change` is both an event and a kind of mail.

    `what` is for the log. The mail has `said`, or else `what` and `name`, which are users' text.
    """
    security_log.emit(change, user=account.id, reason=what)
    notify(
        services,
        change,
        account,
        client_info,
        message or (f'{what} "{defang.name(name)}"' if name else what),
    )
