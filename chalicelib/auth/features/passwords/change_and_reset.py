"""Password change (with the current password) and password reset (with an emailed link).

Both end an account takeover, by revoking the sessions that an attacker may have. Reset follows
OWASP's Forgot Password Cheat Sheet: the link is random, expires, works once and does not sign the
user in.
"""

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


def check_new_password(services: Services, password: str, email: str) -> None:
    settings = services.settings
    hashing.check_strength(password, email, settings.password_min_length, services.app_name)
    if settings.breach_check_url:
        from . import breach_check

        breach_check.reject_if_breached(settings.breach_check_url, password)


def change_password(
    services: Services,
    user: User,
    current_password: str,
    new_password: str,
    client_info: ClientInfo,
) -> None:
    """Ends every session except the caller's."""
    hashing.check_length(current_password)
    hashing.check_length(new_password)
    snapshot = services.accounts.require(user.id)
    rate_limit.limit_by_ip(services, client_info)
    check_new_password(services, new_password, snapshot.email)
    clear_failures = brute_force.reauthenticate(
        services, snapshot, user.session_id, current_password, client_info
    )
    new_hash = hashing.hash_password(new_password)

    def change(account: Account) -> None:
        account.sessions = {user.session_id: account.require_session(user.session_id)}
        if not rate_limit.credentials_unchanged(account, snapshot):
            raise WrongPassword(msg("error.password_just_changed"))
        # Email verification links stay valid: they give nothing to someone who knew the old
        # password.
        verify_links = [link for link in account.links if link.purpose == "verify"]
        account.set_password(new_hash)
        account.links = verify_links
        if client_info.device and known_devices.is_valid_cookie(client_info.device):
            known_devices.remember(account, client_info.device)

    services.accounts.update(snapshot, change, also=[clear_failures], priority=Priority.REVOKE_ALL)
    security_log.emit("password_changed", user=user.id, session=user.session_id, reason="change")
    email_queue.notify(services, "password_changed", snapshot, client_info)


def reset_password(
    services: Services,
    token: str,
    new_password: str,
    client_info: ClientInfo,
    details: object = None,
) -> None:
    """Account recovery by the owner of the email address. Sessions and API keys stop working.

    MFA methods stay, or access to the mailbox would be enough to take the whole account. An
    attacker may have added an MFA method, so the alert lists them. `details` are the sign-up fields
    of a user who has not completed sign-up yet.
    """
    hashing.check_length(new_password)
    invalid_link = InvalidToken(email_links.INVALID_LINK)
    snapshot = services.accounts.require(
        email_links.unverified_user_id(token), if_gone=invalid_link
    )
    email_links.verify(snapshot, token, "reset", "invite")
    enforced_sso.reject_if_enforced(services, snapshot)
    signup_fields = signup_form.validate_if_incomplete(
        services, signup_form.SignupInput(details), client_info, snapshot
    )
    rate_limit.limit_by_ip(services, client_info)
    check_new_password(services, new_password, snapshot.email)
    new_hash = hashing.hash_password(new_password)

    def reset(account: Account) -> Message:
        email_links.redeem(account, token, "reset", "invite")
        if signup_fields:
            signup_fields.apply_to(account)
        account.set_password(new_hash)
        if not account.email_verified:
            # These identities came from an import, and may be an attacker's (pre-hijacking).
            account.identities.clear()
        account.mark_verified()
        account.revoke_for(SecurityEvent.PASSWORD_RESET)
        account.recover()
        if client_info.device:
            known_devices.remember(account, client_info.device)
        remaining = remaining_credentials(account.passwordless_method_labels())
        support_advice = (ASK_SUPPORT, "\n\n") if account.has_mfa_method else ()
        return remaining, support_advice

    counter_names = {
        rate_limit.UNKNOWN_DEVICES,
        known_devices.recognise(snapshot, client_info.device),
    }
    clear_failures = [
        services.counters.clear_failures(snapshot.email, name) for name in counter_names if name
    ]
    detail = services.accounts.update(
        snapshot, reset, if_gone=invalid_link, also=clear_failures, priority=Priority.PASSWORD_RESET
    )
    security_log.emit("password_changed", user=snapshot.id, reason="reset")
    if not snapshot.invited:
        email_queue.notify(services, "password_changed", snapshot, client_info, detail)


def alert_password_removed(services: Services, completed: CompletedLogin) -> str:
    """Alert the user that a login removed their password. Returns the login response's flag."""
    before = completed.before
    provider = completed.credential.effects.provider
    explanation: Message = msg("mail.password_removed.through", provider=provider), "\n\n"
    if not provider:
        explanation = (
            msg("mail.password_removed.unverified"),
            "\n\n",
            remaining_credentials(before.passwordless_method_labels()),
        )
    security_log.emit("password_changed", user=before.id, reason="removed")
    email_queue.notify(
        services, "password_removed", completed.after, completed.client_info, explanation
    )
    return "password_removed"
