"""What the mailer function does with a job of mail.py's. One that raises is retried by SQS."""

from dataclasses import replace
from urllib.parse import urlencode

from ..base import events
from ..base.errors import NotFound
from ..base.model import Account, Rank
from ..base.texts import say
from ..store.mail import Job
from . import links, mail_html, mail_limits
from .mail import require_sender
from .mail_limits import would_hold_back as would_hold_back
from .mail_texts import OWN, Mail
from .services import Services

MAX_QUERY_BYTES = 7680  # CloudFront takes a URL of 8 KB


def deliver(services: Services, job: Job) -> None:
    require_sender(services)
    if job.kind == OWN:
        return _deliver_own(services, job)
    kind, texts = services.mails[job.kind], services.texts
    has_link = job.kind in links.LIFETIME_SECONDS
    has_hook = job.kind in services.hooks.mail_texts
    account = None
    if has_link or has_hook or (len(texts.languages) > 1 and not job.language):
        accounts = services.accounts
        account = accounts.get(job.user_id) if job.user_id else accounts.find(job.to)
    if has_link and not (account and _wants_link(account, job)):
        return None
    if kind.is_wanted and not kind.is_wanted(services, job):
        return None
    user_id = account.id if account else job.user_id
    if not mail_limits.allows(services, job, account):
        return None
    catalogue = texts.of(job.language, account.language if account else None, job.accepted)
    job = replace(job, language=catalogue.language)
    try:
        link = _mint_link(services, account, job) if account and has_link else ""
    except NotFound:
        return None

    mail = Mail(
        *(job.kind, job.to, link),
        site=_page(services, job, job.detail if kind.takes_return_to else ""),
        when=catalogue.when(job.at),
        ip=job.ip,
        user_agent=job.user_agent,
        app_name=services.app_name,
        detail="" if link or kind.make_code else job.detail,
        code=kind.make_code(services, job) if kind.make_code else "",
        language=catalogue.language,
        user=account.profile() if account else None,
    )
    if kind.prepare:
        action, token, more = kind.prepare(services, job)
        # The language of the mail may be only a guess, which must not become the account's.
        own = job if account and account.language else replace(job, language="")
        mail = replace(
            mail, link=f"{_page(services, own, '', action=action)}#token={token}", **more
        )
    sections = [_section(services, version) for version in _in_each_language(services, job, mail)]
    subject = " / ".join(section.subject for section in sections)
    text = "\n\n".join(section.text for section in sections)
    html = ""
    if not has_hook:  # whose text goes out as it is written
        html = mail_html.of_sections(services.app_name, sections, mail)
        subject = f"{services.app_name}: {subject}" if services.settings.app_name else subject
    return _send(services, job, user_id, subject, text, html)


def _in_each_language(services: Services, job: Job, mail: Mail) -> list[Mail]:
    versions = [mail]
    for language, detail in job.other_languages.items():
        catalogue = services.texts.of(language)
        site = _page(services, replace(job, language=catalogue.language), "")
        when = catalogue.when(job.at)
        versions.append(
            replace(mail, language=catalogue.language, detail=detail, site=site, when=when)
        )
    return versions


def _section(services: Services, mail: Mail) -> mail_html.Section:
    catalogue, support_url = services.texts.of(mail.language), services.settings.support_url
    if page_section := services.mails[mail.kind].page_section:
        mail = replace(mail, site=f"{mail.site}#{page_section}")
    subject, text = services.hooks.text_for(mail)
    is_our_alert = services.mails[mail.kind].is_alert and mail.kind not in services.hooks.mail_texts
    if is_our_alert and support_url:
        text += catalogue.put(("\n", say("mail.contact_support"), f"\n{support_url}\n"))
    return mail_html.Section(catalogue, subject, text, support_url)


def _deliver_own(services: Services, job: Job) -> None:
    """To the address that the account has now."""
    if account := services.accounts.get(str(job.user_id)):
        catalogue = services.texts.of(account.language)
        html = mail_html.of(services.app_name, catalogue, job.subject, job.detail)
        _send(services, replace(job, to=account.email), account.id, job.subject, job.detail, html)


def _send(
    services: Services, job: Job, user_id: str | None, subject: str, text: str, html: str
) -> None:
    # A line break in a subject would start a new header.
    services.outbox.send(job.to, " ".join(subject.split()), text, html)
    events.emit("mail_sent", user=user_id, reason=job.kind)


def _wants_link(account: Account, job: Job) -> bool:
    """A link goes only to an address that the account holds now, letter for letter."""
    if account.disabled or (job.kind == "verify" and account.email_verified):
        return False
    if job.kind == "invite" and not account.invited:
        return False
    return job.to == (account.pending_email if job.kind == "change_email" else account.email)


def _mint_link(services: Services, seen: Account, job: Job) -> str:
    unwanted = NotFound("The account no longer wants this link.")

    def mint(account: Account) -> str:
        if not _wants_link(account, job):
            raise unwanted
        return links.mint(account, job.kind)

    token = services.accounts.update(seen, mint, if_gone=unwanted, rank=Rank.MAILBOX)
    page = _page(services, job, job.detail, action=links.action_of(job.kind))
    # A fragment is never sent to a server, so the token reaches no access log or Referer.
    return f"{page}#token={token}"


def _page(services: Services, job: Job, return_to: str, **query: str) -> str:
    """In the mail's language, and with `return_to` unless a link that long would not open."""
    query |= {"lang": job.language} if job.language and len(services.texts.languages) > 1 else {}
    with_it = query | {"return_to": return_to}
    fits = return_to and len(urlencode(with_it)) <= MAX_QUERY_BYTES
    return f"{services.settings.page_url}?{urlencode(with_it if fits else query)}".rstrip("?")
