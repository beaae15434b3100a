"""Choosing a new password: with the current one, or with a mailed link."""

from ...base import security_log
from ...base.errors import InvalidToken, WrongPassword
from ...base.i18n.messages import Message, msg
from ...base.invalidation import SecurityEvent
from ...base.models.account import Account, Priority
from ...base.models.client_info import ClientInfo
from ...core.email import email_queue
from ...core.email_templates import ASK_SUPPORT, remaining_credentials
from ...core.protection import enforced_sso, known_devices, rate_limit
from ...core.services import Services
from ...core.sign_in.verified_credential import CompletedLogin
from ...core.signup import signup_form
from ...core.tokens import email_links
from ...core.tokens.verifier import User
from . import brute_force, hashing


def check_new_password(services: Services, password: str, address: str) -> None:
    settings = services.settings
    hashing.check_strength(password, address, settings.password_min_length, services.app_name)
    if settings.breach_check_url:
        from . import breach_check

        breach_check.reject_if_breached(settings.breach_check_url, password)


def change_password(
    services: Services, user: User, current: str, new: str, client_info: ClientInfo
) -> None:
    """Every other session ends."""
    hashing.check_length(current)
    hashing.check_length(new)
    checked = services.accounts.require(user.id)
    rate_limit.limit_by_ip(services, client_info)
    check_new_password(services, new, checked.email)
    pardon = brute_force.reauthenticate(services, checked, user.session_id, current, client_info)
    new_hash = hashing.hash_password(new)

    def change(account: Account) -> None:
        account.sessions = {user.session_id: account.session(user.session_id)}
        if not rate_limit.credentials_unchanged(account, checked):
            raise WrongPassword(msg("error.password_just_changed"))
        # Whoever knew the old password gains nothing by the address being verified.
        verifying = [link for link in account.links if link.purpose == "verify"]
        account.set_password(new_hash)
        account.links = verifying
        if client_info.device and known_devices.is_valid_cookie(client_info.device):
            known_devices.remember(account, client_info.device)

    services.accounts.update(checked, change, also=[pardon], priority=Priority.ENDS_ALL)
    security_log.emit("password_changed", user=user.id, session=user.session_id, reason="change")
    email_queue.notify(services, "password_changed", checked, client_info)


def reset_password(
    services: Services, token: str, new: str, client_info: ClientInfo, details: object = None
) -> None:
    """The mailbox's owner takes the account back: sessions and keys stop working.

    Factors stay, or the mailbox would be the whole account. A thief may have added one, so the
    owner is told which there are. `details` are for an owner who has yet to sign up.
    """
    hashing.check_length(new)
    no_good = InvalidToken(email_links.INVALID_LINK)
    checked = services.accounts.require(email_links.unverified_user_id(token), if_gone=no_good)
    email_links.verify(checked, token, "reset", "invite")
    enforced_sso.reject_if_enforced(services, checked)
    answered = signup_form.validate_if_incomplete(
        services, signup_form.SignupInput(details), client_info, checked
    )
    rate_limit.limit_by_ip(services, client_info)
    check_new_password(services, new, checked.email)
    new_hash = hashing.hash_password(new)

    def reset(account: Account) -> Message:
        email_links.redeem(account, token, "reset", "invite")
        if answered:
            answered.apply_to(account)
        account.set_password(new_hash)
        if not account.email_verified:  # they came from an import, and may be a squatter's
            account.identities.clear()
        account.mark_verified()
        account.revoke_for(SecurityEvent.PASSWORD_RESET)
        account.recover()
        if client_info.device:
            known_devices.remember(account, client_info.device)
        return remaining_credentials(account.passwordless_method_labels()), (
            ASK_SUPPORT,
            "\n\n",
        ) * account.has_mfa_method

    allowances = {rate_limit.UNKNOWN_DEVICES, known_devices.recognise(checked, client_info.device)}
    pardons = [services.counters.clear_failures(checked.email, name) for name in allowances if name]
    detail = services.accounts.update(
        checked, reset, if_gone=no_good, also=pardons, priority=Priority.MAILBOX
    )
    security_log.emit("password_changed", user=checked.id, reason="reset")
    if not checked.invited:
        email_queue.notify(services, "password_changed", checked, client_info, detail)


def alert_password_removed(services: Services, completed: CompletedLogin) -> str:
    """For a sign-in that has cost the account its password. Returns the flag for its answer."""
    before, through = completed.before, completed.credential.effects.provider
    why: Message = msg("mail.password_removed.through", provider=through), "\n\n"
    if not through:
        why = (
            msg("mail.password_removed.unverified"),
            "\n\n",
            remaining_credentials(before.passwordless_method_labels()),
        )
    security_log.emit("password_changed", user=before.id, reason="removed")
    email_queue.notify(services, "password_removed", completed.after, completed.client_info, why)
    return "password_removed"
