"""What every change to an account's factors has in common: its owner stays in charge."""

from collections.abc import Iterable

from .. import events, mail
from ..errors import EmailUnverified, LastCredential
from ..model import Account, Visitor
from ..services import Services
from ..settings import Settings
from ..verifier import User


def require_verified(settings: Settings, account: Account) -> None:
    """Or a squatter's factor would outlast the reset by which the address's owner takes over."""
    if settings.mail_from and not account.email_verified:
        raise EmailUnverified("Verify your email address first.")


def require_a_way_in(services: Services, account: Account) -> None:
    settings = services.settings
    has_passkey = account.passkeys and settings.passkey_domain
    if account.password_hash or has_passkey or settings.email_code == "on":
        return
    if not any(one.provider in services.providers.get() for one in account.identities.values()):
        raise LastCredential("This is your only way to sign in. Add another first.")


def count_as_shown(account: Account, user: User, amr: Iterable[str]) -> None:
    """The session has shown a second factor. Its next token says so."""
    session = account.session(user.session_id)
    session.amr = sorted({*session.amr, *amr, "mfa"})


def drop_idle_recovery_codes(settings: Settings, account: Account) -> None:
    """Or a sheet that was thrown away would work again once another factor is added."""
    if not account.is_protected(settings):
        account.recovery_codes = []


def tell(
    services: Services,
    account: Account,
    change: str,
    what: str,
    visitor: Visitor,
    name: str | None = None,
) -> None:
    """`change` is both an event and a kind of mail. `name` is a user's text, so is not logged."""
    events.emit(change, user=account.id, reason=what)
    mail.notify(services, change, account.email, visitor, f'{what} "{name}"' if name else what)
