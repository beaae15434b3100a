"""What operators do to an account. Nothing here checks who is asking: the caller must.

Each change applies from the account's next request.
"""

from collections.abc import Callable, Iterable
from copy import deepcopy

from ...base import security_log
from ...base.audit import actor
from ...base.errors import EmailTaken, InvalidRequest, NotFound, Unavailable
from ...base.i18n.messages import msg
from ...base.invalidation import SecurityEvent
from ...base.models.account import Account, Priority
from ...base.models.scopes import valid_scopes
from ...base.models.user_metadata import valid_details
from ...base.text import email_addresses
from ..email import email_queue, email_rate_limits
from ..email_templates import remaining_credentials
from ..protection import enforced_sso
from ..services import Services
from ..signup import registration
from . import self_service

NO_SUCH_USER = msg("error.no_such_user")

# For these the history has only what differs in the account afterwards, if anything.
_NO_ACTIONS = "details_changed", "data_changed", "language_changed", "email_changed"


def change_scopes(
    services: Services, user_id: str, grant: Iterable[str] = (), remove: Iterable[str] = ()
) -> Account:
    """A removed scope stops at once; a granted one arrives with the user's next token."""
    granted, removed = _names(grant), _names(remove)

    def change(account: Account) -> None:
        account.scopes = valid_scopes((set(account.scopes) | granted) - removed)

    return _change(services, user_id, "scopes_changed", change)


def disable(services: Services, user_id: str) -> Account:
    """Ends every session. Nothing opens the account until `enable`."""
    return _change(services, user_id, "account_disabled", disable_account)


def disable_account(account: Account) -> None:
    account.disabled = True
    account.recover()


def enable(services: Services, user_id: str) -> Account:
    def change(account: Account) -> None:
        account.disabled = False

    return _change(services, user_id, "account_enabled", change)


def end_sessions(services: Services, user_id: str) -> Account:
    return _change(services, user_id, "sessions_ended", Account.revoke_all_tokens)


def revoke_credentials(services: Services, user_id: str) -> Account:
    """For a stolen account: all that opens it goes. A reset link gets it back."""
    before: list[Account] = []

    def change(account: Account) -> None:
        before[:] = [deepcopy(account)]
        account.remove_all_credentials()
        account.recover()

    account = _change(services, user_id, "credentials_revoked", change)
    if before[0].has_mfa_method:
        email_queue.notify(services, "factors_reset", account)
    self_service.after_credentials_removed(services, before[0])
    return account


def reset_mfa(services: Services, user_id: str) -> Account:
    """For a lost phone, which may hold sessions as well as factors."""

    def change(account: Account) -> None:
        account.revoke_for(SecurityEvent.MFA_RESET)
        account.recover()

    account = _change(services, user_id, "factors_reset", change)
    email_queue.notify(
        services,
        "factors_reset",
        account,
        detail=remaining_credentials(account.credential_labels()),
    )
    return account


def set_email(services: Services, user_id: str, email: str) -> Account:
    """The operator vouches for the address, so it counts as verified. The old one is told."""
    if not isinstance(email, str):
        raise InvalidRequest("email must be a string.")
    address = email_addresses.normalize_deliverable(email)

    before: list[Account] = []

    def change(account: Account) -> None:
        before[:] = [deepcopy(account)]
        account.set_email(address)
        enforced_sso.mark_account(services, account)

    account = _change(services, user_id, "email_changed", change)
    if before[0].email != address:
        email_queue.notify(services, "email_changed", before[0])
    return account


def send_reset(services: Services, user_id: str) -> Account:
    """It is recorded first, so that no link goes out that the history does not show."""
    email_queue.require_sender(services)

    def check(account: Account) -> None:
        if account.disabled:
            raise InvalidRequest("The account is disabled, and would get no link. Enable it first.")
        if account.sso_provider:
            enforced_sso.reject_if_enforced(services, account)
        if email_rate_limits.would_suppress(services, "reset", account):
            raise InvalidRequest(
                "This address has had all the reset mails that it may have in an hour. The links "
                "in those work for an hour each."
            )

    account = _change(services, user_id, "reset_requested", check, even_if_unchanged=True)
    email_queue.enqueue(services, "reset", account.email)
    return account


def set_details(services: Services, user_id: str, details: object) -> Account:
    valid = valid_details(details)

    def change(account: Account) -> None:
        account.details = valid

    return _change(services, user_id, "details_changed", change)


def set_data(services: Services, user_id: str, data: object) -> Account:
    valid = valid_details(data, "data")

    def change(account: Account) -> None:
        account.data = valid

    return _change(services, user_id, "data_changed", change)


def set_language(services: Services, user_id: str, language: str) -> Account:
    valid = self_service.valid_language(services, language)

    def change(account: Account) -> None:
        account.language = valid

    return _change(services, user_id, "language_changed", change)


def invite(
    services: Services, email: str, details: object = None, language: str | None = None
) -> Account:
    """Asked again before its owner has come, it sends another link, and takes what is given."""
    if not isinstance(email, str):
        raise InvalidRequest("email must be a string.")
    account = Account.new(email_addresses.normalize_deliverable(email), None)
    account.details = valid_details({} if details is None else details)
    account.language = language and self_service.valid_language(services, language)
    email_queue.require_sender(services)
    account.invited = True
    try:
        registration.create(services, account)
    except EmailTaken:
        account = _invite_again(services, account)
    if account.sso_provider:
        email_queue.enqueue(services, "invite_through", account.email, detail=account.sso_provider)
    else:
        email_queue.enqueue(services, "invite", account.email)
    return account


def _invite_again(services: Services, new: Account) -> Account:
    def change(account: Account) -> Account:
        is_nobodys = account.provisional and not account.scopes
        if account.disabled or account.email != new.email or not (account.invited or is_nobodys):
            raise EmailTaken
        if is_nobodys:  # a stranger may have registered it
            account.remove_all_credentials()
            account.details, account.consents, account.language = new.details, {}, new.language
            account.invited, account.provisional = True, False
        account.details = new.details or account.details
        account.language = new.language or account.language
        return account

    existing = services.accounts.find(new.email)
    if existing is None:
        raise Unavailable("The invitation met another change. Try again.")
    return services.accounts.update(
        existing, change, if_gone=EmailTaken(), action="invited", always=True
    )


def _names(given: object) -> set[str]:
    """A string is one scope. Taken for its letters, removing it would remove nothing."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(one, str) for one in names):
        raise InvalidRequest("Scopes must be strings.")
    return set(map(str, names))


def _change(
    services: Services,
    user_id: str,
    event: str,
    change: Callable[[Account], None],
    even_if_unchanged: bool = False,
) -> Account:
    def apply(account: Account) -> Account:
        change(account)
        return account

    gone = NotFound(NO_SUCH_USER)
    # In a user's request, only the app's own code gets here.
    who = actor.Actor() if actor.current().kind == actor.USER else actor.current()
    action = "" if event in _NO_ACTIONS else event
    with actor.acting_as(who):
        account = services.accounts.update(
            user_id,
            apply,
            if_gone=gone,
            priority=Priority.OPERATOR,
            action=action,
            always=even_if_unchanged,
        )
    by = {"by": who.name()} if who.kind == actor.STAFF else {}
    security_log.emit(event, user=user_id, reason=who.kind, **by)
    return account
