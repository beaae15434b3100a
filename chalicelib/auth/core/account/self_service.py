"""What users do to their own account: edit the profile, verify or change the email, delete it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from ...base import security_log
from ...base.errors import InvalidRequest, InvalidToken, Unavailable
from ...base.i18n.messages import LanguagePreference, msg
from ...base.models.account import Account, Priority
from ...base.models.client_info import ClientInfo
from ...base.models.user_metadata import valid_details as valid_details
from ...base.security import staff_scopes
from ...base.text import email_addresses
from ..email import email_queue
from ..protection import enforced_sso, rate_limit
from ..services import Services
from ..sign_in import step_up_tokens
from ..signup import signup_form
from ..tokens import email_links
from ..tokens.verifier import User

DELETION_ATTEMPTS = 3


def set_details(services: Services, user: User, details: object) -> Account:
    return update_profile(services, user, valid_details(details), None, LanguagePreference())


def update_profile(
    services: Services,
    user: User,
    details: object,
    language: str | None,
    language_preference: LanguagePreference,
) -> Account:
    """If `details` or `language` is None, that value is left unchanged."""
    new_details = None if details is None and language is not None else valid_details(details)
    new_language = None if language is None else valid_language(services, language)

    def change(account: Account) -> Account:
        account.require_session(user.session_id)
        if new_language:
            account.change_language(
                new_language, default=services.translations.catalogue_for().language
            )
        if new_details is not None:
            catalogue = services.translations.catalogue_for(
                language_preference.requested, account.language, language_preference.accepted
            )
            account.details = signup_form.validate_update(services, catalogue, account, new_details)
        return account

    account = services.accounts.update(user.id, change)
    if new_details is not None:
        security_log.emit("details_changed", user=user.id, session=user.session_id)
    if new_language is not None:
        security_log.emit("language_changed", user=user.id, session=user.session_id)
    return account


def valid_language(services: Services, tag: object) -> str:
    if language := isinstance(tag, str) and services.translations.best_match(tag):
        return language
    supported = ", ".join(services.translations.languages)
    raise InvalidRequest(msg("error.no_such_language", languages=supported))


def request_link(
    services: Services,
    purpose: str,
    email: str,
    client_info: ClientInfo,
    return_to: str = "",
    *,
    captcha: str | None = None,
) -> None:
    """Queues a "reset" or "verify" link.

    To prevent account enumeration, only the mailer looks up whether the address has an account.
    """
    address = email_addresses.normalize(email)
    email_queue.require_sender(services)
    if purpose == "reset":
        enforced_sso.reject_if_enforced(services, address)
    rate_limit.limit_by_ip(services, client_info)
    kind = "reset" if purpose == "reset" else "resend"
    email_queue.run_request_hooks(services, kind, address, client_info, captcha)
    email_queue.enqueue(
        services,
        purpose,
        address,
        detail=return_to,
        language_preference=client_info.language_preference,
    )


def inspect_link(services: Services, token: str) -> tuple[str, str, Account]:
    """The link's action ("verify" or "reset"), email address and account. Does not consume it."""
    user_id = email_links.unverified_user_id(token)
    account = services.accounts.require(user_id, if_gone=InvalidToken(email_links.INVALID_LINK))
    purpose = email_links.verify(account, token, *email_links.LIFETIME_SECONDS)
    if purpose == "change_email":
        return "verify", str(account.pending_email), account
    return email_links.action_of(purpose), account.email, account


def request_email_change(
    services: Services,
    user: User,
    step_up_token: str | None,
    email: str,
    client_info: ClientInfo,
    return_to: str = "",
) -> None:
    """To prevent account enumeration, only the person who opens the link learns whether the new
    email address is already in use.
    """
    address = email_addresses.normalize_deliverable(email)
    email_queue.require_sender(services)
    rate_limit.limit_by_ip(services, client_info)

    def set_pending_email(account: Account) -> None:
        step_up_tokens.consume(account, user, step_up_token)
        enforced_sso.reject_if_enforced(services, account, address)
        if address == account.email:
            raise InvalidRequest(msg("error.same_address"))
        account.pending_email = address
        email_links.revoke(account, "change_email")

    services.accounts.update(user.id, set_pending_email)
    security_log.emit("email_change_requested", user=user.id, session=user.session_id)
    email_queue.enqueue(
        services,
        "change_email",
        address,
        user_id=user.id,
        detail=return_to,
        language_preference=client_info.language_preference,
    )


def verify_email(services: Services, token: str, client_info: ClientInfo) -> None:
    def verify(account: Account) -> Account | None:
        purpose = email_links.redeem(account, token, "verify", "change_email")
        if purpose == "verify":
            mark_email_verified(services, account)
            return None
        if account.pending_email is None:
            raise InvalidToken(email_links.INVALID_LINK)
        enforced_sso.reject_if_enforced(services, account, account.pending_email)
        before_change = replace(account)
        account.set_email(account.pending_email)
        return before_change

    user_id = email_links.unverified_user_id(token)
    before_change = services.accounts.update(
        user_id, verify, if_gone=InvalidToken(email_links.INVALID_LINK)
    )
    security_log.emit("email_changed" if before_change else "email_verified", user=user_id)
    if before_change:
        email_queue.notify(services, "email_changed", before_change, client_info)


def mark_email_verified(services: Services, account: Account) -> None:
    """Call inside the account's update, after checking a token that was sent only to its email."""
    if (sso_rule := enforced_sso.rule_for(services, account)) and not sso_rule.has_signed_in:
        raise sso_rule.error  # account pre-hijacking: an attacker may have registered this account
    account.mark_verified()


def delete_own_account(services: Services, user: User, step_up_token: str | None) -> None:
    delete(
        services,
        step_up_tokens.consume_now(services, user, step_up_token, Priority.REVOKE_ALL),
        Priority.REVOKE_ALL,
    )


def delete(services: Services, account: Account, priority: Priority = Priority.OPERATOR) -> None:
    staff_scopes.reject_staff_target(account)
    # The app's hook runs first. If it fails, the account still exists and deletion can be retried.
    with _feature_deletion_hooks(services, account):
        services.hooks.run_on_deletion(account.profile())
    for _ in range(DELETION_ATTEMPTS):
        changed_account = services.accounts.delete(account.id, priority, seen=account)
        if changed_account is None:
            security_log.emit("account_deleted", user=account.id)
            return after_credentials_removed(services, account)
        # The account changed after it was read, so the features must see the new version too.
        account = changed_account
        with _feature_deletion_hooks(services, account):
            pass
    raise Unavailable("The account keeps changing. Disable it, and then delete it.")


@contextmanager
def _feature_deletion_hooks(services: Services, account: Account) -> Iterator[None]:
    contexts = (
        feature.around_deletion(services, account)
        for feature in services.features
        if feature.around_deletion
    )
    with ExitStack() as stack:
        for context in filter(None, contexts):
            stack.enter_context(context)
        yield


def after_credentials_removed(services: Services, account_before: Account) -> None:
    """Tells the features that all of the account's credentials have been removed."""
    for feature in services.features:
        if feature.after_credentials_removed:
            feature.after_credentials_removed(services, account_before)
