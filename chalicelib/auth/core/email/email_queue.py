"""Queues email, so that it is sent outside the request.

A request only puts a job on an SQS queue, where the job survives Lambda freezing the function.
mailer.py then looks up the account, creates the link and sends the email. So a request does the
same work for every email address, which prevents account enumeration by timing (OWASP Forgot
Password Cheat Sheet), and the queue never contains a token.
"""

import time
from collections.abc import Mapping

from ...base import crypto, security_log
from ...base.audit import actor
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
    """Queues an email that the caller is waiting for. Raises if it cannot be queued."""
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
    """Empty unless an end user's request is being served. email_rate_limits.py relies on that."""
    current_actor = actor.current()
    return current_actor.ip if current_actor.kind == actor.USER else ""


def enqueue_app_email(services: Services, account: Account, subject: str, text: str) -> None:
    """Like `enqueue`, for an email whose subject and text the app has written."""
    require_sender(services)
    job = EmailJob(
        id=crypto.new_id(),
        kind=APP_EMAIL,
        to=account.email,
        user_id=account.id,
        at=time.time(),
        ip="",
        user_agent="",
        detail=text,
        subject=subject,
    )
    services.outbox.queue_bulk(job)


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
    """Queues an email about a change that has already happened.

    A failure here must not fail the request, so this returns whether the email was queued.
    """
    if not services.settings.mail_from:
        return False
    translations = services.translations
    user_id = None
    languages = [translations.catalogue_for().language]
    if isinstance(address, Account):
        languages = _alert_languages(services, address, client_info)
        language_preference = LanguagePreference(
            languages[0] if len(translations.languages) > 1 else ""
        )
        user_id, address = address.id, address.email
    detail_by_language = {
        language: translations.catalogue_for(language).render(defang.names_in(detail))
        for language in languages
    }
    primary_detail = detail_by_language.pop(languages[0])
    try:
        enqueue(
            services,
            kind,
            address,
            client_info,
            user_id=user_id,
            detail=primary_detail,
            language_preference=language_preference,
            other_languages=detail_by_language,
            bulk=bulk,
        )
    except Unavailable:
        security_log.emit("mail_failed", reason=f"{kind} could not be queued")
        return False
    return True


def _alert_languages(
    services: Services, account: Account, client_info: ClientInfo | None
) -> list[str]:
    """An attacker could make an alert unreadable by changing the account's language, or with
    Accept-Language if the account has none. So the alert is also written in each language that the
    owner would expect.
    """
    translations = services.translations
    current = translations.catalogue_for(
        account.language, *(client_info.language_preference if client_info else ())
    ).language
    tags = [*account.recent_languages(), account.language]
    expected = [translations.catalogue_for(tag).language for tag in tags]
    return list(dict.fromkeys([*expected, current]))


def log_and_alert(
    services: Services,
    account: Account,
    event: str,
    credential_type: str,
    client_info: ClientInfo,
    name: str | None = None,
    message: Message = "",
) -> None:
    """Logs a change to an account's credentials, and sends the owner a security alert.

    `event` names both the log event and the kind of email. The log gets `credential_type`. The
    email gets `message`, or else `credential_type` and `name`, which is untrusted user input.
    """
    security_log.emit(event, user=account.id, reason=credential_type)
    notify(
        services,
        event,
        account,
        client_info,
        message or (f'{credential_type} "{defang.name(name)}"' if name else credential_type),
    )
