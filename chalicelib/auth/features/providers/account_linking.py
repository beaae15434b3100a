"""Account linking: which account a provider's user signs in to, and adding or removing identities.

Stops account takeover through a matching email address, and account pre-hijacking. An identity is
its issuer and subject, never its email address (OpenID Connect Core, 5.7). An email address leads
to an existing account only if the operator trusts the provider for it: see `_may_link_by_email`.
Linking or unlinking by hand needs a step-up token.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ...base import security_log
from ...base.errors import (
    CredentialTaken,
    EmailTaken,
    EmailUnverified,
    InvalidCredentials,
    InvalidRequest,
    LastCredential,
    NotFound,
    ProviderRefused,
)
from ...base.http_client import Unreachable
from ...base.i18n.messages import msg
from ...base.models.account import MAX_IDENTITIES as MAX_IDENTITIES
from ...base.models.account import Account, Identity, Priority
from ...base.models.client_info import ClientInfo
from ...base.models.signup_fields import Text
from ...base.security import session_factors
from ...base.text import email_addresses
from ...core.email import email_queue
from ...core.protection import credential_guards, enforced_sso
from ...core.services import Services
from ...core.session.refresh import Tokens
from ...core.sign_in import login, step_up_tokens
from ...core.sign_in.login import SessionOptions, VerifiedCredential
from ...core.sign_in.verified_credential import LoginEffects
from ...core.signup import registration, signup_form
from ...core.signup.signup_form import SignupInput
from ...core.tokens.refresh_tokens import RefreshToken
from ...core.tokens.verifier import User
from ...store import credential_owners
from . import apple_revocation, login_effects, mobile_id_tokens, sso_domains
from .code_flow import FLOW_SECONDS, INVALID_FLOW, Flow, outage_error, require_provider
from .provider_api import Provider, ProviderUser

CLOCK_SKEW_SECONDS = 1
MAX_NAME_LENGTH = 200


def login_with_identity(
    services: Services,
    provider: Provider,
    provider_user: ProviderUser,
    client_info: ClientInfo,
    options: SessionOptions,
    began_at: float = math.inf,
    signup_input: SignupInput | None = None,
    return_to: str = "",
    consume_token: Callable[[], ProviderUser] | None = None,
) -> Tokens:
    """Signs in the provider's user, and first creates an account if they have none.

    `consume_token` uses up the nonce or sign-up token that `provider_user` came with, if that is
    still unused. It runs after the sign-up fields are validated, so that the user can correct them.
    Its result replaces `provider_user`, and may add a token to revoke.
    """
    identity = _identity_of(provider, provider_user)
    signup_input = signup_input or SignupInput()
    refusal = InvalidCredentials(msg("error.provider_cannot_sign_in", provider=provider.label))

    def find_account() -> Account:
        linked = _linked_account(services, identity)
        return linked or _account_by_email(services, provider, provider_user)

    account, signup_fields = find_account(), None
    is_new_account = not account.revision
    if is_new_account:
        account.details = _prefilled_details(services, provider_user, signup_input)
        registration.prepare_account(services, account, provider.name, client_info, signup_input)
    elif (provider.exclusive or account.invited) and (
        incomplete := signup_form.account_to_complete(services, account, signup_input)
    ):
        prefilled = _prefilled_details(services, provider_user, signup_input)
        incomplete = replace(incomplete, details=prefilled | incomplete.details)
        signup_fields = signup_form.validate(services, signup_input, client_info, incomplete)

    if consume_token:
        provider_user = consume_token()
    if is_new_account:
        with suppress(CredentialTaken, EmailTaken):  # a concurrent request created the account
            registration.create(services, account)
            if not account.email_verified:
                email_queue.notify(services, "verify", account.email, detail=return_to)
        account = find_account()
        if not account.revision:
            raise refusal
    is_new_link = identity.id not in account.identities

    def recheck(current: Account) -> None:
        if not (is_new_link or identity.id in current.identities):  # unlinked in the meantime
            raise refusal
        # Account recovery cancels the flows that began before it.
        if began_at < current.recovered_at - CLOCK_SKEW_SECONDS:
            raise InvalidCredentials(INVALID_FLOW)

    credential = VerifiedCredential(
        amr=["fed"],
        consume=recheck,
        verified_with=[session_factors.identity(identity.id)],
        effects=_effects_of_login(services, provider, provider_user, identity, account),
        signup_fields=signup_fields,
    )
    return login.complete(services, account, credential, client_info, options, refusal)


def _effects_of_login(
    services: Services,
    provider: Provider,
    provider_user: ProviderUser,
    identity: Identity,
    account: Account,
) -> LoginEffects:
    enforces_sso = provider.exclusive and email_addresses.domain(account.email) in provider.domains
    owns_email = (
        provider_user.vouched
        and not (provider_user.denied or provider_user.unsure)
        and identity.email == account.email
    )
    # An imported account may be unverified, with this identity as its only sign-in method.
    has_password = account.password_hash or account.former_password
    is_only_method = not has_password and account.credential_ids() == {identity.id}
    return LoginEffects(
        verifies_email=owns_email and (enforces_sso or is_only_method),
        resets_unverified_account=owns_email and enforces_sso,
        signed_in_at=provider_user.signed_in_at,
        method=provider.name,
        provider=provider.name,
        feature_data=login_effects.feature_data(
            identity,
            exclusive=enforces_sso,
            revocable=apple_revocation.encrypt_token(services, account.id, provider_user),
        ),
    )


def _account_by_email(
    services: Services, provider: Provider, provider_user: ProviderUser
) -> Account:
    """For an unlinked identity: an existing account to link it to, or a new, unsaved account."""
    identity = _identity_of(provider, provider_user)
    if identity.email:
        enforced_sso.reject_if_enforced(services, identity.email, unless_provider=provider.name)
    if provider_user.unsure:
        raise outage_error(provider, Unreachable("its userinfo did not answer"))
    if not (identity.email and provider_user.vouched):
        missing_claim = provider.vendor.verified_claim if identity.email else provider.email_claim
        security_log.emit(
            "provider_refused", reason=f"no {missing_claim} to go by", provider=provider.name
        )
        raise EmailUnverified(msg("error.provider_no_address", provider=provider.label))
    existing = services.accounts.find(identity.email)
    if existing is None:
        account = Account.new(identity.email, None)
        account.identities = {identity.id: identity}
        account.email_verified = not provider_user.denied
        account.sso_provider = provider.name if provider.exclusive else ""
        return account
    if identity.id in existing.identities:  # a concurrent request created the account
        return existing
    if not provider_user.denied and _may_link_by_email(provider, identity, existing):
        return existing
    if provider.exclusive:
        raise EmailTaken(msg("error.provider_not_the_owner", provider=provider.label))
    raise EmailTaken(msg("error.provider_address_taken", provider=provider.label))


def _prefilled_details(
    services: Services, provider_user: ProviderUser, signup_input: SignupInput
) -> dict[str, str]:
    """The user's names from the provider, leaving out any that the sign-up fields reject."""
    provider_names = {
        "name": provider_user.name,
        "given_name": provider_user.given_name,
        "family_name": provider_user.family_name,
    }
    text_fields = {field.name: field for field in services.hooks.fields if isinstance(field, Text)}
    details = {}
    for name, value in provider_names.items():
        if value and name in text_fields:
            with suppress(InvalidRequest):
                details[name] = text_fields[name].read(
                    value[: text_fields[name].max_length], services.translations.catalogue_for()
                )
        elif value and name == "name" and signup_input.details is None:
            details[name] = value[:MAX_NAME_LENGTH]
    return details


def _may_link_by_email(provider: Provider, identity: Identity, account: Account) -> bool:
    if not provider.exclusive:
        return provider.trust_email and account.email_verified
    # A company may give a former employee's email address to a new employee. The provider then
    # sends a different subject, who must not get the former employee's account.
    has_other_subject = any(
        linked.issuer == identity.issuer
        and email_addresses.domain(linked.email or account.email) in provider.domains
        for linked in account.identities.values()
    )
    return not (account.email_verified and has_other_subject)


def start_linking(services: Services, user: User, step_up_token: str | None, flow: Flow) -> None:
    def change(account: Account) -> None:
        _authorize_linking(services, account, user, step_up_token, flow.provider)
        step_up_tokens.save_enrolment(account, user, "connect", flow.id, FLOW_SECONDS)

    services.accounts.update(user.id, change)


def _authorize_linking(
    services: Services, account: Account, user: User, step_up_token: str | None, provider: Provider
) -> None:
    step_up_tokens.consume(account, user, step_up_token)
    enforced_sso.reject_if_enforced(services, account, unless_provider=provider.name)
    credential_guards.require_verified_email(services.settings, account)


def link_with_id_token(
    services: Services,
    user: User,
    step_up_token: str | None,
    name: str,
    unverified: mobile_id_tokens.UnverifiedIdToken,
    client_info: ClientInfo,
) -> None:
    """For a mobile app, which already has an ID token from the provider's SDK."""
    provider = require_provider(services, name)

    def authorize(account: Account) -> None:
        _authorize_linking(services, account, user, step_up_token, provider)

    # A dry run on a copy of the account, so that a refusal does not consume the nonce.
    authorize(services.accounts.require(user.id))
    try:
        _, _, consume_nonce = mobile_id_tokens.verify(services, name, unverified, client_info)
        provider_user = consume_nonce()
    except InvalidCredentials as error:  # not a 401, since the caller's access token is valid
        raise ProviderRefused(error.response_message) from None
    _link(services, user, provider, provider_user, client_info, authorize)


def finish_linking(
    services: Services,
    session: RefreshToken | None,
    flow: Flow,
    provider_user: ProviderUser,
    client_info: ClientInfo,
) -> None:
    """The browser's `session` must be the session that did the step-up in `start_linking`."""
    invalid_flow = InvalidCredentials(INVALID_FLOW)
    if session is None:
        raise invalid_flow
    user = User(
        session.user_id, session.session_id, scopes=frozenset(), via_api_key=False, claims={}
    )

    def authorize(account: Account) -> None:
        step_up_tokens.take_enrolment(account, user, "connect", flow.id, invalid_flow)

    _link(services, user, flow.provider, provider_user, client_info, authorize)


def _link(
    services: Services,
    user: User,
    provider: Provider,
    provider_user: ProviderUser,
    client_info: ClientInfo,
    authorize: Callable[[Account], None],
) -> None:
    identity = _identity_of(provider, provider_user)
    revocable = apple_revocation.encrypt_token(services, user.id, provider_user)

    def change(account: Account) -> Account:
        authorize(account)
        account.link_identity(identity, revocable)
        return account

    account = services.accounts.update(user.id, change, if_gone=InvalidCredentials(INVALID_FLOW))
    email_queue.log_and_alert(
        services, account, "factor_added", identity.provider, client_info, message=identity.label
    )


def unlink(
    services: Services,
    user: User,
    step_up_token: str | None,
    identity_id: str,
    client_info: ClientInfo,
) -> None:
    def change(account: Account) -> tuple[Account, Identity]:
        step_up_tokens.consume(account, user, step_up_token)
        if identity_id not in account.identities:
            raise NotFound(msg("error.no_such_identity"))
        with session_factors.changing_credentials(services.settings, account, by=user.session_id):
            removed = account.identities.pop(identity_id)
        was_last_of_issuer = all(
            linked.issuer != removed.issuer for linked in account.identities.values()
        )
        if was_last_of_issuer and removed.provider == sso_domains.enforced_provider(
            services, account
        ):
            raise LastCredential(msg("error.only_provider"))
        credential_guards.require_sign_in_method(services, account)
        return account, removed

    account, removed = services.accounts.update(user.id, change, priority=Priority.REVOKE_ONE)
    email_queue.log_and_alert(
        services, account, "factor_removed", removed.provider, client_info, message=removed.label
    )
    apple_revocation.revoke(services, account, [removed])


def _identity_of(provider: Provider, provider_user: ProviderUser) -> Identity:
    email = None
    with suppress(InvalidRequest):
        email = email_addresses.normalize_deliverable(provider_user.email or "")
    return Identity(provider.name, provider_user.issuer, provider_user.subject, email, time.time())


def _linked_account(services: Services, identity: Identity) -> Account | None:
    user_id = credential_owners.owner(services.table, identity.id)
    account = services.accounts.get(user_id) if user_id else None
    return account if account and identity.id in account.identities else None
