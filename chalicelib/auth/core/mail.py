"""Mail, sent off the request path.

A request only puts a job on an SQS queue, which outlives the function's freezing. mailer.py
then looks the address up, mints the link and sends. So a request does the same work for
every address, and no token is ever in the queue.
"""

import time
from collections.abc import Mapping

from ..base import acting, defang, events, opaque
from ..base.errors import MailNotConfigured, Unavailable
from ..base.model import Account, MailRequest, Visitor
from ..base.texts import Said, Wish
from ..store.mail import Job
from .mail_texts import OWN
from .services import Services


def require_sender(services: Services) -> None:
    if not services.settings.mail_from:
        raise MailNotConfigured("This service sends no mail: AUTH_MAIL_FROM is not set.")


def screen_request(
    services: Services, kind: str, address: str, visitor: Visitor, captcha: str | None
) -> None:
    """Run the app's `before_mail_request` hooks. Call it before looking up any account."""
    for hook in services.hooks.before_mail_request:
        hook(MailRequest(address, visitor.ip, kind, captcha))


def request(
    services: Services,
    kind: str,
    address: str,
    visitor: Visitor | None = None,
    user_id: str | None = None,
    detail: str = "",
    wish: Wish | None = None,
    invited: bool = False,
    *,
    other_languages: Mapping[str, str] | None = None,
    bulk: bool = False,
) -> None:
    """Queue a mail that the caller is waiting for. Raises if it cannot."""
    require_sender(services)
    language, accepted_language = wish or (visitor.wish if visitor else Wish())
    job = Job(
        id=opaque.new_id(),
        kind=kind,
        to=address,
        user_id=user_id,
        at=time.time(),
        ip=visitor.ip if visitor else _end_user_ip(),
        user_agent=visitor.user_agent if visitor else "",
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
    """Empty unless an end user's request is being served. mail_limits.py goes by this."""
    actor = acting.now()
    return actor.ip if actor.kind == acting.USER else ""


def request_own(services: Services, account: Account, subject: str, text: str) -> None:
    """The same, for one that the app has written."""
    require_sender(services)
    about = account.email, account.id, time.time(), "", "", text
    services.outbox.queue_bulk(Job(opaque.new_id(), OWN, *about, subject=subject))


def notify(
    services: Services,
    kind: str,
    address: str | Account,
    visitor: Visitor | None = None,
    detail: Said = "",
    wish: Wish | None = None,
    *,
    bulk: bool = False,
) -> bool:
    """Queue a mail about something that has already happened, and must not now fail.

    Returns whether it was queued.
    """
    if not services.settings.mail_from:
        return False
    texts, user_id, languages = services.texts, None, [services.texts.of().language]
    if isinstance(address, Account):
        languages = _alert_languages(services, address, visitor)
        wish = Wish(languages[0] if len(texts.languages) > 1 else "")
        user_id, address = address.id, address.email
    details = {language: texts.of(language).put(defang.names_in(detail)) for language in languages}
    first = details.pop(languages[0])
    try:
        request(
            services,
            kind,
            address,
            visitor,
            user_id,
            first,
            wish,
            other_languages=details,
            bulk=bulk,
        )
    except Unavailable:
        events.emit("mail_failed", reason=f"{kind} could not be queued")
        return False
    return True


def _alert_languages(services: Services, account: Account, visitor: Visitor | None) -> list[str]:
    """A thief could hide an alert by changing the account's language, or with Accept-Language if
    the account has none. So an alert is also written in each language that it would have had.
    """
    texts = services.texts
    current = texts.of(account.language, *(visitor.wish if visitor else ())).language
    expected = [*account.recent_languages(), account.language]
    return list(dict.fromkeys([*(texts.of(tag).language for tag in expected), current]))


def tell(
    services: Services,
    account: Account,
    change: str,
    what: str,
    visitor: Visitor,
    name: str | None = None,
    said: Said = "",
) -> None:
    """Of a change to how an account is opened. `change` is both an event and a kind of mail.

    `what` is for the log. The mail has `said`, or else `what` and `name`, which are users' text.
    """
    events.emit(change, user=account.id, reason=what)
    notify(
        services,
        change,
        account,
        visitor,
        said or (f'{what} "{defang.name(name)}"' if name else what),
    )
