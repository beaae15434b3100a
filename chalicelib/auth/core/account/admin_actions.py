"""Administrative actions on an account, including account recovery by an operator.

Nothing here checks authorization: the caller must. Each change takes effect from the account's next
request.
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

# These events get no audit log entry of their own. The audit log records only the resulting change
# to the account, if there is one.
_AUDITED_BY_DIFF = ("details_changed", "data_changed", "language_changed", "email_changed")


def change_scopes(
    services: Services, user_id: str, grant: Iterable[str] = (), remove: Iterable[str] = ()
) -> Account:
    """A removed scope stops working at once. A granted scope is in the user's next token."""
    granted, removed = _scope_names(grant), _scope_names(remove)

    def change(account: Account) -> None:
        account.scopes = valid_scopes((set(account.scopes) | granted) - removed)

    return _update_account(services, user_id, "scopes_changed", change)


def disable(services: Services, user_id: str) -> Account:
    """Ends every session. Nobody can sign in to the account until `enable` is called."""
    return _update_account(services, user_id, "account_disabled", disable_account)


def disable_account(account: Account) -> None:
    account.disabled = True
    account.recover()


def enable(services: Services, user_id: str) -> Account:
    def change(account: Account) -> None:
        account.disabled = False

    return _update_account(services, user_id, "account_enabled", change)


def end_sessions(services: Services, user_id: str) -> Account:
    return _update_account(services, user_id, "sessions_ended", Account.revoke_all_tokens)


def revoke_credentials(services: Services, user_id: str) -> Account:
    """For a stolen account: removes every credential. The owner recovers it with a reset link."""
    before: list[Account] = []

    def change(account: Account) -> None:
        before[:] = [deepcopy(account)]
        account.remove_all_credentials()
        account.recover()

    account = _update_account(services, user_id, "credentials_revoked", change)
    if before[0].has_mfa_method:
        email_queue.notify(services, "factors_reset", account)
    self_service.after_credentials_removed(services, before[0])
    return account


def reset_mfa(services: Services, user_id: str) -> Account:
    """For a lost phone. Sessions end too, because the phone may be signed in."""

    def change(account: Account) -> None:
        account.revoke_for(SecurityEvent.MFA_RESET)
        account.recover()

    account = _update_account(services, user_id, "factors_reset", change)
    email_queue.notify(
        services,
        "factors_reset",
        account,
        detail=remaining_credentials(account.credential_labels()),
    )
    return account


def set_email(services: Services, user_id: str, email: str) -> Account:
    """The operator vouches for the new email address, so it counts as verified.

    The old address gets a security alert.
    """
    if not isinstance(email, str):
        raise InvalidRequest("email must be a string.")
    address = email_addresses.normalize_deliverable(email)

    before: list[Account] = []

    def change(account: Account) -> None:
        before[:] = [deepcopy(account)]
        account.set_email(address)
        enforced_sso.mark_account(services, account)

    account = _update_account(services, user_id, "email_changed", change)
    if before[0].email != address:
        email_queue.notify(services, "email_changed", before[0])
    return account


def send_reset(services: Services, user_id: str) -> Account:
    """Writes the audit event first, so that no reset link is sent without a record of it."""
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

    account = _update_account(services, user_id, "reset_requested", check, even_if_unchanged=True)
    email_queue.enqueue(services, "reset", account.email)
    return account


def set_details(services: Services, user_id: str, details: object) -> Account:
    valid = valid_details(details)

    def change(account: Account) -> None:
        account.details = valid

    return _update_account(services, user_id, "details_changed", change)


def set_data(services: Services, user_id: str, data: object) -> Account:
    valid = valid_details(data, "data")

    def change(account: Account) -> None:
        account.data = valid

    return _update_account(services, user_id, "data_changed", change)


def set_language(services: Services, user_id: str, language: str) -> Account:
    valid = self_service.valid_language(services, language)

    def change(account: Account) -> None:
        account.language = valid

    return _update_account(services, user_id, "language_changed", change)


def invite(
    services: Services, email: str, details: object = None, language: str | None = None
) -> Account:
    """Inviting a user again before they accept sends a new link, and applies the new values."""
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


def _invite_again(services: Services, invitee: Account) -> Account:
    def change(account: Account) -> Account:
        is_unclaimed = account.provisional and not account.scopes
        if (
            account.disabled
            or account.email != invitee.email
            or not (account.invited or is_unclaimed)
        ):
            raise EmailTaken
        if is_unclaimed:  # account pre-hijacking: an attacker may have registered it
            account.remove_all_credentials()
            account.details, account.consents, account.language = (
                invitee.details,
                {},
                invitee.language,
            )
            account.invited, account.provisional = True, False
        account.details = invitee.details or account.details
        account.language = invitee.language or account.language
        return account

    existing = services.accounts.find(invitee.email)
    if existing is None:
        raise Unavailable("The invitation met another change. Try again.")
    return services.accounts.update(
        existing, change, if_gone=EmailTaken(), action="invited", always=True
    )


def _scope_names(scopes: object) -> set[str]:
    """A string is one scope. If it were iterated as letters, removing it would do nothing."""
    names = (
        list(scopes) if isinstance(scopes, Iterable) and not isinstance(scopes, str) else [scopes]
    )
    if not all(isinstance(name, str) for name in names):
        raise InvalidRequest("Scopes must be strings.")
    return set(map(str, names))


def _update_account(
    services: Services,
    user_id: str,
    event: str,
    change: Callable[[Account], None],
    *,
    even_if_unchanged: bool = False,
) -> Account:
    def apply(account: Account) -> Account:
        change(account)
        return account

    not_found = NotFound(NO_SUCH_USER)
    # During a user's request only the app's own code calls this, so the actor is the app.
    audit_actor = actor.Actor() if actor.current().kind == actor.USER else actor.current()
    action = "" if event in _AUDITED_BY_DIFF else event
    with actor.acting_as(audit_actor):
        account = services.accounts.update(
            user_id,
            apply,
            if_gone=not_found,
            priority=Priority.OPERATOR,
            action=action,
            always=even_if_unchanged,
        )
    staff_fields = {"by": audit_actor.name()} if audit_actor.kind == actor.STAFF else {}
    security_log.emit(event, user=user_id, reason=audit_actor.kind, **staff_fields)
    return account
