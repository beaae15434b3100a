"""What every change to an account's factors has in common: its owner stays in charge."""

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
    """Or a squatter's factor would outlast the reset by which the address's owner takes over."""
    if settings.mail_from and not account.email_verified:
        raise EmailUnverified(msg("error.verify_first"))


def require_sign_in_method(services: Services, account: Account) -> None:
    if enforced_sso.rule_for(services, account):  # which finds the account by its address
        return
    if not any(
        is_on and way.is_usable_by(services, account)
        for way, is_on in services.sign_in_methods.items()
    ):
        raise LastCredential(msg("error.only_way_in"))


def record_session_mfa(
    account: Account, user: User, amr: Iterable[str], verified_with: Collection[str] = ()
) -> None:
    """The session has shown a second factor. Its next token says so."""
    session_factors.record_mfa(account.session(user.session_id), list(amr), verified_with)
