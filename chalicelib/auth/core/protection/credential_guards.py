"""Checks shared by all changes to credentials. They prevent account pre-hijacking and lockout."""

from collections.abc import Collection, Iterable

from ...base.errors import EmailUnverified, LastCredential
from ...base.i18n.messages import msg
from ...base.models.account import Account
from ...base.security import session_factors
from ...base.settings import Settings
from ..services import Services
from ..tokens.verifier import User
from . import enforced_sso


def require_verified_email(settings: Settings, account: Account) -> None:
    """Prevents account pre-hijacking: an MFA method that an attacker added to an unverified account
    would survive the password reset with which the email's real owner claims the account.
    """
    if settings.mail_from and not account.email_verified:
        raise EmailUnverified(msg("error.verify_first"))


def require_sign_in_method(services: Services, account: Account) -> None:
    """Refuses a change that would leave the account with no usable sign-in method."""
    if enforced_sso.rule_for(services, account):  # enforced SSO finds the account by email address
        return
    if not any(
        is_on and method.is_usable_by(services, account)
        for method, is_on in services.sign_in_methods.items()
    ):
        raise LastCredential(msg("error.only_way_in"))


def record_session_mfa(
    account: Account, user: User, amr: Iterable[str], verified_with: Collection[str] = ()
) -> None:
    """Records that the session has completed MFA. Its next access token carries that claim."""
    session_factors.record_mfa(account.require_session(user.session_id), list(amr), verified_with)
