"""Registration: who may create an account, and the hooks that run when they do."""

from ...base import security_log
from ...base.errors import RegistrationClosed
from ...base.i18n.messages import msg
from ...base.models.account import Account, Registration
from ...base.models.client_info import ClientInfo
from ...base.models.user_metadata import valid_details
from ..protection import enforced_sso
from ..services import Services
from . import signup_form
from .signup_form import SignupInput, ValidatedSignup


def prepare_account(
    services: Services,
    account: Account,
    sign_in_method: str,
    client_info: ClientInfo,
    signup_input: SignupInput,
) -> None:
    """Checks that registration is allowed, and fills in the new account. Nothing is stored."""
    require_allowed(services, account, signup_input.invitation)
    apply_form_and_hooks(
        services,
        account,
        sign_in_method,
        client_info,
        signup_form.validate(services, signup_input, client_info, account),
    )


def require_allowed(services: Services, account: Account, invitation: str | None = None) -> None:
    """An account that comes through its enforced SSO provider may always register."""
    if not account.sso_provider:
        enforced_sso.reject_if_enforced(services, account.email)
        if services.settings.registration == "closed" and not is_invited(
            services, account.email, invitation
        ):
            require_open(services)


def is_invited(services: Services, address: str, invitation: str | None) -> bool:
    """A valid invitation proves that the caller can read that mailbox. An invalid one raises."""
    if not invitation:
        return False
    verifiers = [
        feature.verify_invitation for feature in services.features if feature.verify_invitation
    ]
    for verify in verifiers:
        verify(services, address, invitation)
    return bool(verifiers)


def apply_form_and_hooks(
    services: Services,
    account: Account,
    sign_in_method: str,
    client_info: ClientInfo,
    form: ValidatedSignup,
) -> None:
    """The app's hook may refuse, or change the details."""
    form.apply_to(account)
    registration = Registration(
        account.email, account.details, client_info.ip, sign_in_method, form.language
    )
    services.hooks.run_before_registration(registration)
    account.details = valid_details(account.details)


def require_open(services: Services) -> None:
    if services.settings.registration == "closed":
        raise RegistrationClosed(msg("error.registration_closed"))


def create(services: Services, account: Account) -> None:
    enforced_sso.mark_account(services, account)
    services.accounts.create(account)
    security_log.emit("registered", user=account.id)
    try:
        run_after_registration(services, account)
    except Exception as error:
        # The account exists and works. An error here would make the user retry and get a 409.
        security_log.emit_crash("hook_failed", error, user=account.id)
    if account.email_verified:
        services.hooks.run_after_address_verified(account.profile())


def run_after_registration(services: Services, account: Account) -> None:
    """Data that the account came with, as from a backup, overrides defaults set by a hook."""
    services.hooks.run_after_registration(account.profile())
    if account.data and services.hooks.after_registration:
        services.accounts.update(account.id, lambda stored: stored.data.update(account.data))
