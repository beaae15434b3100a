"""What a person at a provider opens here. They are their issuer and subject, not their address."""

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
from ...core.sign_in import login as gate
from ...core.sign_in import step_up_tokens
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
    person: ProviderUser,
    client_info: ClientInfo,
    options: SessionOptions,
    began_at: float = math.inf,
    signup_input: SignupInput | None = None,
    return_to: str = "",
    spend: Callable[[], ProviderUser] | None = None,
) -> Tokens:
    """`spend` uses up whatever showed `person`, if that is still to do, and may learn more."""
    identity, signup_input = _identity(provider, person), signup_input or SignupInput()
    refusal = InvalidCredentials(msg("error.provider_cannot_sign_in", provider=provider.label))
    checked = _owner(services, identity) or _by_address(services, provider, person)
    answered = None
    if not checked.revision:  # it is yet to be made
        checked.details = _details(services, person, signup_input)
        registration.prepare_account(services, checked, provider.name, client_info, signup_input)
    elif (provider.exclusive or checked.invited) and (
        theirs := signup_form.account_to_complete(services, checked, signup_input)
    ):
        theirs = replace(theirs, details=_details(services, person, signup_input) | theirs.details)
        answered = signup_form.validate(services, signup_input, client_info, theirs)
    person = spend() if spend else person
    if not checked.revision:
        with suppress(CredentialTaken, EmailTaken):  # by a request that ran beside this one
            registration.create(services, checked)
            if not checked.email_verified:
                email_queue.notify(services, "verify", checked.email, detail=return_to)
        checked = _owner(services, identity) or _by_address(services, provider, person)
        if not checked.revision:
            raise refusal
    joining = identity.id not in checked.identities

    def settle(account: Account) -> None:
        if not (joining or identity.id in account.identities):
            raise refusal
        if began_at < account.recovered_at - CLOCK_SKEW_SECONDS:
            raise InvalidCredentials(INVALID_FLOW)

    is_bound = provider.exclusive and email_addresses.domain(checked.email) in provider.domains
    is_theirs = (
        person.vouched and not (person.denied or person.unsure) and identity.email == checked.email
    )
    # As an imported account may be: unverified, and with no way in but this one.
    has_a_password = checked.password_hash or checked.former_password
    is_alone = not has_a_password and checked.credential_ids() == {identity.id}
    arrival = LoginEffects(
        verifies_email=is_theirs and (is_bound or is_alone),
        resets_unverified_account=is_theirs and is_bound,
        signed_in_at=person.signed_in_at,
        method=provider.name,
        provider=provider.name,
        feature_data=login_effects.feature_data(
            identity, is_bound, apple_revocation.encrypt_token(services, checked.id, person)
        ),
    )
    verified_with = [session_factors.identity(identity.id)]
    proof = VerifiedCredential(
        ["fed"], settle, verified_with=verified_with, effects=arrival, signup_fields=answered
    )
    return gate.complete(services, checked, proof, client_info, options, refusal)


def _by_address(services: Services, provider: Provider, person: ProviderUser) -> Account:
    """For someone whom no account knows: one that they may join, or a new one, not yet stored."""
    identity = _identity(provider, person)
    if identity.email:
        enforced_sso.reject_if_enforced(services, identity.email, unless_provider=provider.name)
    if person.unsure:
        raise outage_error(provider, Unreachable("its userinfo did not answer"))
    if not (identity.email and person.vouched):
        lacking = provider.vendor.verified_claim if identity.email else provider.email_claim
        security_log.emit(
            "provider_refused", reason=f"no {lacking} to go by", provider=provider.name
        )
        raise EmailUnverified(msg("error.provider_no_address", provider=provider.label))
    existing = services.accounts.find(identity.email)
    if existing is None:
        account = Account.new(identity.email, None)
        account.identities, account.email_verified = {identity.id: identity}, not person.denied
        account.sso_provider = provider.name if provider.exclusive else ""
        return account
    if identity.id in existing.identities:  # made by a request that ran beside this one
        return existing
    if not person.denied and _may_join(provider, identity, existing):
        return existing
    if provider.exclusive:
        raise EmailTaken(msg("error.provider_not_the_owner", provider=provider.label))
    raise EmailTaken(msg("error.provider_address_taken", provider=provider.label))


def _details(services: Services, person: ProviderUser, signup_input: SignupInput) -> dict[str, str]:
    """What the provider says, as far as it will do for an answer."""
    said = {"name": person.name, "given_name": person.given_name, "family_name": person.family_name}
    asked = {one.name: one for one in services.hooks.fields if isinstance(one, Text)}
    details = {}
    for name, value in said.items():
        if value and name in asked:
            with suppress(InvalidRequest):
                details[name] = asked[name].read(
                    value[: asked[name].max_length], services.translations.catalogue_for()
                )
        elif value and name == "name" and signup_input.details is None:
            details[name] = value[:MAX_NAME_LENGTH]
    return details


def _may_join(provider: Provider, identity: Identity, account: Account) -> bool:
    if not provider.exclusive:
        return provider.trust_email and account.email_verified
    # A company may give a leaver's address to a newcomer, who is someone else at its provider.
    is_anothers = any(
        one.issuer == identity.issuer
        and email_addresses.domain(one.email or account.email) in provider.domains
        for one in account.identities.values()
    )
    return not (account.email_verified and is_anothers)


def start_linking(services: Services, user: User, step_up_token: str | None, flow: Flow) -> None:
    def change(account: Account) -> None:
        _allow_connecting(services, account, user, step_up_token, flow.provider)
        step_up_tokens.save_enrolment(account, user, "connect", flow.id, FLOW_SECONDS)

    services.accounts.update(user.id, change)


def _allow_connecting(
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
    mfa_response: mobile_id_tokens.UnverifiedIdToken,
    client_info: ClientInfo,
) -> None:
    """For a mobile app, which has the provider's answer already."""
    provider = require_provider(services, name)

    def allow(account: Account) -> None:
        _allow_connecting(services, account, user, step_up_token, provider)

    allow(services.accounts.require(user.id))  # on a copy: a refusal must not spend the nonce
    try:
        *_, spend = mobile_id_tokens.verify(services, name, mfa_response, client_info)
        person = spend()
    except InvalidCredentials as error:  # not a 401, since the caller's own token is good
        raise ProviderRefused(error.message) from None
    _connect(services, user, provider, person, client_info, allow)


def finish_linking(
    services: Services,
    session: RefreshToken | None,
    flow: Flow,
    person: ProviderUser,
    client_info: ClientInfo,
) -> None:
    """`session` is the browser's, which must be the one that stepped up to begin this."""
    not_ours = InvalidCredentials(INVALID_FLOW)
    if session is None:
        raise not_ours
    user = User(session.user_id, session.session_id, frozenset(), False, {})

    def allow(account: Account) -> None:
        step_up_tokens.take_enrolment(account, user, "connect", flow.id, not_ours)

    _connect(services, user, flow.provider, person, client_info, allow)


def _connect(
    services: Services,
    user: User,
    provider: Provider,
    person: ProviderUser,
    client_info: ClientInfo,
    allow: Callable[[Account], None],
) -> None:
    identity, revocable = (
        _identity(provider, person),
        apple_revocation.encrypt_token(services, user.id, person),
    )

    def change(account: Account) -> Account:
        allow(account)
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
        is_the_only = all(one.issuer != removed.issuer for one in account.identities.values())
        if is_the_only and removed.provider == sso_domains.enforced_provider(services, account):
            raise LastCredential(msg("error.only_provider"))
        credential_guards.require_sign_in_method(services, account)
        return account, removed

    account, removed = services.accounts.update(user.id, change, priority=Priority.ENDS_ONE)
    email_queue.log_and_alert(
        services, account, "factor_removed", removed.provider, client_info, message=removed.label
    )
    apple_revocation.revoke(services, account, [removed])


def _identity(provider: Provider, person: ProviderUser) -> Identity:
    email = None
    with suppress(InvalidRequest):
        email = email_addresses.normalize_deliverable(person.email or "")
    return Identity(provider.name, person.issuer, person.subject, email, time.time())


def _owner(services: Services, identity: Identity) -> Account | None:
    user_id = credential_owners.owner(services.table, identity.id)
    account = services.accounts.get(user_id) if user_id else None
    return account if account and identity.id in account.identities else None
