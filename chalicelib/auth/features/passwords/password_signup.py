"""Registration with a password.

Where email verification is required, this stops two attacks. Account enumeration: the response is
the same whether or not the email address is in use (OWASP Authentication Cheat Sheet). Account
pre-hijacking: an attacker who registers someone else's address first does not get their account.
"""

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
    """Returns None if verification is required, to hide whether the email address was in use."""
    settings = services.settings
    address = email_addresses.normalize_deliverable(email)
    account = Account.new(address, None)
    registration.require_allowed(services, account, invitation)
    hashing.check_length(password)
    signup_fields = signup_form.validate(
        services, signup_form.SignupInput(details), client_info, account
    )
    rate_limit.limit_by_ip(services, client_info)
    account.email_verified = registration.is_invited(services, address, invitation)
    change_and_reset.check_new_password(services, password, address)
    # These come last, so that a weak password does not use up an invitation or a CAPTCHA.
    email_queue.run_request_hooks(services, "registration", address, client_info, captcha)
    registration.apply_form_and_hooks(services, account, "password", client_info, signup_fields)
    account.password_hash = hashing.hash_password(password)

    if account.email_verified:
        _create_verified(services, account)
        return services.accounts.require(account.id).profile()
    if settings.email_verification == "optional":
        create(services, account)
        email_queue.notify(services, "verify", address, detail=return_to)
        return account.profile()

    account.provisional = True
    try:
        create(services, account)
        kind, replaced_id = "verify", None
    except EmailTaken:
        replaced_id = _replace_unverified(services, account)
        kind = "verify" if replaced_id else "already_registered"
    email_queue.enqueue(
        services,
        kind,
        address,
        user_id=replaced_id,
        detail=return_to,
        language_preference=client_info.language_preference,
    )
    return None


def _create_verified(services: Services, account: Account) -> None:
    """An invitation proves who owns the email address, so it replaces an unverified account."""
    try:
        create(services, account)
    except EmailTaken:
        if not (replaced_id := _replace_unverified(services, account)):
            raise
        account.id = replaced_id


def _replace_unverified(services: Services, new_account: Account) -> str | None:
    """Until its email address is verified, an account belongs to whoever registered last.

    Otherwise an attacker could register first, and the real owner's click on the link would
    activate the attacker's password. Returns the account's id if the registration was replaced.
    """

    def supersede(account: Account) -> str | None:
        # If an operator or the app has granted scopes, the account already belongs to someone.
        is_unclaimed = account.provisional and not account.scopes
        is_invitee = account.invited and new_account.email_verified and not account.disabled
        if not (is_unclaimed or is_invitee) or account.email != new_account.email:
            if account.provisional:  # we cannot tell which of the two registrants owns the mailbox
                convert_verify_links_to_resets(account)
            return None
        if is_invitee:
            new_account.details = account.details | new_account.details
            account.invited = False
            email_links.revoke(account, "invite")
        # Reset links stay valid. Only the mailbox's owner has them, and they work even if an
        # attacker keeps registering again.
        account.password_hash, account.details = new_account.password_hash, new_account.details
        account.consents, account.language = new_account.consents, new_account.language
        account.password_changes += 1
        account.former_password = False
        convert_verify_links_to_resets(account)
        if new_account.email_verified:
            account.mark_verified()
        return account.id

    try_again = Unavailable("The registration met another change. Try again.")
    existing = services.accounts.find(new_account.email)
    if existing is None:
        raise try_again
    return services.accounts.update(existing, supersede, if_gone=try_again)


def convert_verify_links_to_resets(account: Account) -> None:
    """Call when another registration has replaced the password that the links were sent for.

    The links must not activate the new password, which may be an attacker's. They still prove
    access to the mailbox, so they let its owner choose a password, even if the rate limit allows no
    more email.
    """
    expires_at = time.time() + email_links.LIFETIME_SECONDS["reset"]
    reset_links = [
        EmailLink("reset", link.digest, expires_at)
        for link in account.links
        if link.purpose == "verify"
    ]
    email_links.revoke(account, "verify")
    account.links = [*account.links, *reset_links][-2 * email_links.MAX_PER_PURPOSE :]
