"""Making an account with a password."""

import time

from ...base.errors import EmailTaken, Unavailable
from ...base.models.account import Account, EmailLink, Profile
from ...base.models.client_info import ClientInfo
from ...base.text import email_addresses
from ...core.email import email_queue
from ...core.protection import rate_limit
from ...core.services import Services
from ...core.signup import registration, signup_form
from ...core.signup.registration import create
from ...core.tokens import email_links
from . import change_and_reset, hashing


def register(
    services: Services,
    email: str,
    password: str,
    client_info: ClientInfo,
    details: object = None,
    return_to: str = "",
    invitation: str | None = None,
    *,
    captcha: str | None = None,
) -> Profile | None:
    """None where verification is required: the caller may not learn if the address was free."""
    settings = services.settings
    address = email_addresses.normalize_deliverable(email)
    account = Account.new(address, None)
    registration.require_allowed(services, account, invitation)
    hashing.check_length(password)
    answered = signup_form.validate(
        services, signup_form.SignupInput(details), client_info, account
    )
    rate_limit.limit_by_ip(services, client_info)
    account.email_verified = registration.is_invited(services, address, invitation)
    change_and_reset.check_new_password(services, password, address)
    # Last, so that a weak password does not use up an invitation or a CAPTCHA.
    email_queue.run_request_hooks(services, "registration", address, client_info, captcha)
    registration.apply_form_and_hooks(services, account, "password", client_info, answered)
    account.password_hash = hashing.hash_password(password)

    if account.email_verified:
        _create_for_its_owner(services, account)
        return services.accounts.require(account.id).profile()
    if settings.email_verification == "optional":
        create(services, account)
        email_queue.notify(services, "verify", address, detail=return_to)
        return account.profile()

    account.provisional = True
    try:
        create(services, account)
        kind, taken_over = "verify", None
    except EmailTaken:
        taken_over = _take_over(services, account)
        kind = "verify" if taken_over else "already_registered"
    email_queue.enqueue(
        services,
        kind,
        address,
        user_id=taken_over,
        detail=return_to,
        language_preference=client_info.language_preference,
    )
    return None


def _create_for_its_owner(services: Services, account: Account) -> None:
    """An invitation shows whose the address is, so a registration that is nobody's gives way."""
    try:
        create(services, account)
    except EmailTaken:
        if not (taken_over := _take_over(services, account)):
            raise
        account.id = taken_over


def _take_over(services: Services, newcomer: Account) -> str | None:
    """Until its address is verified, an account belongs to whoever registered last.

    Otherwise a stranger could register first, and the owner's click would verify the
    stranger's password. Returns the account's id if it was taken over.
    """

    def supersede(account: Account) -> str | None:
        # Scopes are an operator's word, or the app's, that the account is somebody's.
        is_nobodys = account.provisional and not account.scopes
        is_awaited = account.invited and newcomer.email_verified and not account.disabled
        if not (is_nobodys or is_awaited) or account.email != newcomer.email:
            if account.provisional:  # there is no telling which of the two reads the mail
                convert_verify_links_to_resets(account)
            return None
        if is_awaited:
            newcomer.details, account.invited = account.details | newcomer.details, False
            email_links.revoke(account, "invite")
        # Reset links stay: only the owner has them, and they get past a persistent stranger.
        account.password_hash, account.details = newcomer.password_hash, newcomer.details
        account.consents, account.language = newcomer.consents, newcomer.language
        account.password_changes, account.former_password = account.password_changes + 1, False
        convert_verify_links_to_resets(account)
        if newcomer.email_verified:
            account.mark_verified()
        return account.id

    just_freed = Unavailable("The registration met another change. Try again.")
    existing = services.accounts.find(newcomer.email)
    if existing is None:
        raise just_freed
    return services.accounts.update(existing, supersede, if_gone=just_freed)


def convert_verify_links_to_resets(account: Account) -> None:
    """For when the password that the verification links stood for has been replaced.

    They must not verify the new one, which may be a stranger's. But they still prove the mailbox,
    so they let its owner choose a password, even when no more mail can be sent.
    """
    ends = time.time() + email_links.LIFETIME_SECONDS["reset"]
    turned = [
        EmailLink("reset", one.digest, ends) for one in account.links if one.purpose == "verify"
    ]
    email_links.revoke(account, "verify")
    account.links = [*account.links, *turned][-2 * email_links.MAX_PER_PURPOSE :]
