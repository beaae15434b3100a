"""Making accounts."""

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
    way: str,
    client_info: ClientInfo,
    signup_input: SignupInput,
) -> None:
    """Fill in a new account for someone who has come by a way in, or refuse. Nothing is stored."""
    require_allowed(services, account, signup_input.invitation)
    apply_form_and_hooks(
        services,
        account,
        way,
        client_info,
        signup_form.validate(services, signup_input, client_info, account),
    )


def require_allowed(services: Services, account: Account, invitation: str | None = None) -> None:
    """One that is bound to the way in that it comes by needs no other leave to register."""
    if not account.sso_provider:
        enforced_sso.reject_if_enforced(services, account.email)
        if services.settings.registration == "closed" and not is_invited(
            services, account.email, invitation
        ):
            require_open(services)


def is_invited(services: Services, address: str, invitation: str | None) -> bool:
    """If so, the caller has read that address's mail. One that is no good raises."""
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
    way: str,
    client_info: ClientInfo,
    answered: ValidatedSignup,
) -> None:
    """The app's hook may refuse, or change the details."""
    answered.apply_to(account)
    asked = Registration(account.email, account.details, client_info.ip, way, answered.language)
    services.hooks.run_before_registration(asked)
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
        # The account exists and works. An error here would only send its owner into a 409.
        security_log.emit_crash("hook_failed", error, user=account.id)
    if account.email_verified:
        services.hooks.run_after_address_verified(account.profile())


def run_after_registration(services: Services, account: Account) -> None:
    """Data that a new account came with, as from a backup, outlasts a hook's first values."""
    services.hooks.run_after_registration(account.profile())
    if account.data and services.hooks.after_registration:
        services.accounts.update(account.id, lambda now: now.data.update(account.data))
