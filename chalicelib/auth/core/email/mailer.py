"""What the mailer function does with a job of mail.py's. One that raises is retried by SQS."""

from dataclasses import replace
from urllib.parse import urlencode

from ...base import security_log
from ...base.errors import NotFound
from ...base.i18n.messages import msg
from ...base.models.account import Account, Priority
from ...store.email_outbox import EmailJob
from ..email_templates import APP_EMAIL, Mail
from ..services import Services
from ..tokens import email_links
from . import email_rate_limits, html_body
from .email_queue import require_sender

MAX_QUERY_BYTES = 7680  # CloudFront takes a URL of 8 KB


def deliver(services: Services, job: EmailJob) -> None:
    require_sender(services)
    if job.kind == APP_EMAIL:
        return _deliver_own(services, job)
    kind, texts = services.mails[job.kind], services.translations
    has_link = job.kind in email_links.LIFETIME_SECONDS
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
    if not email_rate_limits.allows(services, job, account):
        return None
    catalogue = texts.catalogue_for(
        job.language, account.language if account else None, job.accepted
    )
    job = replace(job, language=catalogue.language)
    try:
        link = _mint_link(services, account, job) if account and has_link else ""
    except NotFound:
        return None

    mail = Mail(
        *(job.kind, job.to, link),
        site=_page(services, job, job.detail if kind.takes_return_to else ""),
        when=catalogue.format_time(job.at),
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
        html = html_body.render_sections(services.app_name, sections, mail)
        subject = f"{services.app_name}: {subject}" if services.settings.app_name else subject
    return _send(services, job, user_id, subject, text, html)


def _in_each_language(services: Services, job: EmailJob, mail: Mail) -> list[Mail]:
    versions = [mail]
    for language, detail in job.other_languages.items():
        catalogue = services.translations.catalogue_for(language)
        site = _page(services, replace(job, language=catalogue.language), "")
        when = catalogue.format_time(job.at)
        versions.append(
            replace(mail, language=catalogue.language, detail=detail, site=site, when=when)
        )
    return versions


def _section(services: Services, mail: Mail) -> html_body.Section:
    catalogue, support_url = (
        services.translations.catalogue_for(mail.language),
        services.settings.support_url,
    )
    if page_section := services.mails[mail.kind].page_section:
        mail = replace(mail, site=f"{mail.site}#{page_section}")
    subject, text = services.hooks.text_for(mail)
    is_our_alert = services.mails[mail.kind].is_alert and mail.kind not in services.hooks.mail_texts
    if is_our_alert and support_url:
        text += catalogue.render(("\n", msg("mail.contact_support"), f"\n{support_url}\n"))
    return html_body.Section(catalogue, subject, text, support_url)


def _deliver_own(services: Services, job: EmailJob) -> None:
    """To the address that the account has now."""
    if account := services.accounts.get(str(job.user_id)):
        catalogue = services.translations.catalogue_for(account.language)
        html = html_body.render(services.app_name, catalogue, job.subject, job.detail)
        _send(services, replace(job, to=account.email), account.id, job.subject, job.detail, html)


def _send(
    services: Services, job: EmailJob, user_id: str | None, subject: str, text: str, html: str
) -> None:
    # A line break in a subject would start a new header.
    services.outbox.send(job.to, " ".join(subject.split()), text, html)
    security_log.emit("mail_sent", user=user_id, reason=job.kind)


def _wants_link(account: Account, job: EmailJob) -> bool:
    """A link goes only to an address that the account holds now, letter for letter."""
    if account.disabled or (job.kind == "verify" and account.email_verified):
        return False
    if job.kind == "invite" and not account.invited:
        return False
    return job.to == (account.pending_email if job.kind == "change_email" else account.email)


def _mint_link(services: Services, seen: Account, job: EmailJob) -> str:
    unwanted = NotFound("The account no longer wants this link.")

    def mint(account: Account) -> str:
        if not _wants_link(account, job):
            raise unwanted
        return email_links.issue(account, job.kind)

    token = services.accounts.update(seen, mint, if_gone=unwanted, priority=Priority.MAILBOX)
    page = _page(services, job, job.detail, action=email_links.action_of(job.kind))
    # A fragment is never sent to a server, so the token reaches no access log or Referer.
    return f"{page}#token={token}"


def _page(services: Services, job: EmailJob, return_to: str, **query: str) -> str:
    """In the mail's language, and with `return_to` unless a link that long would not open."""
    query |= (
        {"lang": job.language} if job.language and len(services.translations.languages) > 1 else {}
    )
    with_it = query | {"return_to": return_to}
    fits = return_to and len(urlencode(with_it)) <= MAX_QUERY_BYTES
    return f"{services.settings.page_url}?{urlencode(with_it if fits else query)}".rstrip("?")
