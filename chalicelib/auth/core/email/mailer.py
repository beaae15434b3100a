"""The mailer function: renders and sends one job from email_queue.py. SQS retries a failure."""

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

MAX_QUERY_BYTES = 7680  # CloudFront's limit for a URL is 8 KB


def deliver(services: Services, job: EmailJob) -> None:
    require_sender(services)
    if job.kind == APP_EMAIL:
        return _deliver_app_email(services, job)
    kind, translations = services.mails[job.kind], services.translations
    has_link = job.kind in email_links.LIFETIME_SECONDS
    has_hook = job.kind in services.hooks.mail_texts
    account = None
    if has_link or has_hook or (len(translations.languages) > 1 and not job.language):
        accounts = services.accounts
        account = accounts.get(job.user_id) if job.user_id else accounts.find(job.to)
    if has_link and not (account and _may_receive_link(account, job)):
        return None
    if kind.is_wanted and not kind.is_wanted(services, job):
        return None
    user_id = account.id if account else job.user_id
    if not email_rate_limits.allows(services, job, account):
        return None
    catalogue = translations.catalogue_for(
        job.language, account.language if account else None, job.accepted
    )
    job = replace(job, language=catalogue.language)
    try:
        link = _issue_link(services, account, job) if account and has_link else ""
    except NotFound:
        return None

    mail = Mail(
        kind=job.kind,
        to=job.to,
        link=link,
        site=_page_url(services, job, job.detail if kind.takes_return_to else ""),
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
        action, token, extra_fields = kind.prepare(services, job)
        # The email's language may be only a guess, which the link must not save to the account.
        link_job = job if account and account.language else replace(job, language="")
        mail = replace(
            mail,
            link=f"{_page_url(services, link_job, '', action=action)}#token={token}",
            **extra_fields,
        )
    sections = [_section(services, version) for version in _in_each_language(services, job, mail)]
    subject = " / ".join(section.subject for section in sections)
    text = "\n\n".join(section.text for section in sections)
    html = ""
    if not has_hook:  # a hook's text is sent exactly as written
        html = html_body.render_sections(services.app_name, sections, mail)
        subject = f"{services.app_name}: {subject}" if services.settings.app_name else subject
    return _send(services, job, user_id, subject, text, html)


def _in_each_language(services: Services, job: EmailJob, mail: Mail) -> list[Mail]:
    versions = [mail]
    for language, detail in job.other_languages.items():
        catalogue = services.translations.catalogue_for(language)
        site = _page_url(services, replace(job, language=catalogue.language), "")
        when = catalogue.format_time(job.at)
        versions.append(
            replace(mail, language=catalogue.language, detail=detail, site=site, when=when)
        )
    return versions


def _section(services: Services, mail: Mail) -> html_body.Section:
    catalogue = services.translations.catalogue_for(mail.language)
    support_url = services.settings.support_url
    if page_section := services.mails[mail.kind].page_section:
        mail = replace(mail, site=f"{mail.site}#{page_section}")
    subject, text = services.hooks.text_for(mail)
    is_our_alert = services.mails[mail.kind].is_alert and mail.kind not in services.hooks.mail_texts
    if is_our_alert and support_url:
        text += catalogue.render(("\n", msg("mail.contact_support"), f"\n{support_url}\n"))
    return html_body.Section(catalogue, subject, text, support_url)


def _deliver_app_email(services: Services, job: EmailJob) -> None:
    """Sends to the account's current email address, which may have changed since queueing."""
    if account := services.accounts.get(str(job.user_id)):
        catalogue = services.translations.catalogue_for(account.language)
        html = html_body.render(services.app_name, catalogue, job.subject, job.detail)
        _send(services, replace(job, to=account.email), account.id, job.subject, job.detail, html)


def _send(
    services: Services, job: EmailJob, user_id: str | None, subject: str, text: str, html: str
) -> None:
    # Header injection: a line break in the subject would start a new header.
    services.outbox.send(job.to, " ".join(subject.split()), text, html)
    security_log.emit("mail_sent", user=user_id, reason=job.kind)


def _may_receive_link(account: Account, job: EmailJob) -> bool:
    """A link is sent only to an exact match of the account's current or pending email address."""
    if account.disabled or (job.kind == "verify" and account.email_verified):
        return False
    if job.kind == "invite" and not account.invited:
        return False
    return job.to == (account.pending_email if job.kind == "change_email" else account.email)


def _issue_link(services: Services, loaded_account: Account, job: EmailJob) -> str:
    link_not_needed = NotFound("The account no longer wants this link.")

    def issue_token(account: Account) -> str:
        if not _may_receive_link(account, job):
            raise link_not_needed
        return email_links.issue(account, job.kind)

    token = services.accounts.update(
        loaded_account, issue_token, if_gone=link_not_needed, priority=Priority.PASSWORD_RESET
    )
    page = _page_url(services, job, job.detail, action=email_links.action_of(job.kind))
    # A fragment is never sent to a server, so the token reaches no access log or Referer.
    return f"{page}#token={token}"


def _page_url(services: Services, job: EmailJob, return_to: str, **query: str) -> str:
    """The account page in the email's language, with `return_to` unless that makes it too long."""
    if job.language and len(services.translations.languages) > 1:
        query["lang"] = job.language
    with_return_to = query | {"return_to": return_to}
    if return_to and len(urlencode(with_return_to)) <= MAX_QUERY_BYTES:
        query = with_return_to
    return f"{services.settings.page_url}?{urlencode(query)}".rstrip("?")
