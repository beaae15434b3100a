"""An ID token that a mobile app has from Apple's or Google's own SDK.

The nonce is a ticket for one provider, so asking for one stores nothing. It is spent before
anything is stored, but not by a request that only lacks the app's sign-up fields.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ...base import crypto, security_log
from ...base.errors import AuthError, InvalidCredentials, InvalidRequest
from ...base.i18n.messages import msg
from ...base.models.client_info import ClientInfo
from ...core.protection import rate_limit
from ...core.services import Services
from ...core.tokens import signed_tokens
from . import oidc_client, oidc_discovery
from .code_flow import (
    FLOW_SECONDS,
    Flow,
    check_domain_and_auth_time,
    reporting_provider_errors,
    require_provider,
)
from .provider_api import Provider, ProviderUser, redeem_code, text_or_none

INVALID_NONCE = msg("error.nonce_no_good")


@dataclass(frozen=True)
class UnverifiedIdToken:
    id_token: str = field(repr=False)
    nonce: str = field(repr=False)
    code: str | None = field(default=None, repr=False)  # Apple's, for a token to revoke


def new_nonce(services: Services, name: str) -> str:
    _find(services, name)
    return signed_tokens.issue(services.signing_keys.get(), f"nonce {name}", FLOW_SECONDS, {})


def verify(
    services: Services, name: str, mfa_response: UnverifiedIdToken, client_info: ClientInfo
) -> tuple[Flow, ProviderUser, Callable[[], ProviderUser]]:
    """The function spends the nonce, and gives the person with what that has bought."""
    rate_limit.limit_by_ip(services, client_info)
    provider = _find(services, name)
    ticket = signed_tokens.verify(services.signing_keys.get(), f"nonce {name}", mfa_response.nonce)
    if ticket is None:
        raise InvalidCredentials(INVALID_NONCE)
    with reporting_provider_errors(provider):
        nonces = mfa_response.nonce, crypto.digest(mfa_response.nonce)
        claims = oidc_client.verify_id_token(provider, mfa_response.id_token, nonces)
        app = _app_of(provider, oidc_client.audiences(claims), claims.get("azp"))
        is_partial = oidc_client.needs_userinfo(provider, claims)
    person = oidc_client.user_from_claims(provider, claims, claims)
    if is_partial:  # there is no token to ask with, so assume the worst answer
        person = replace(person, denied=True)
    began_at = min(ticket["exp"] - FLOW_SECONDS, time.time())
    flow = Flow(ticket["jti"], provider, remember=False, connecting=False, began_at=began_at)
    person = check_domain_and_auth_time(flow, person)

    def spend() -> ProviderUser:
        if not services.single_use.consume_now(f"nonce {ticket['jti']}", ticket["exp"]):
            raise InvalidCredentials(INVALID_NONCE)
        if mfa_response.code and provider.vendor.revokes_at:
            return replace(
                person, revocable=_revocable(replace(provider, client_id=app), mfa_response)
            )
        return person

    return flow, person, spend


def _find(services: Services, name: str) -> Provider:
    provider = require_provider(services, name)
    if provider.vendor.id == "github" or not provider.vendor.returns_nonce:
        raise InvalidRequest(f"{provider.label} has no ID token with a nonce. Use a browser.")
    return provider


def _app_of(provider: Provider, audiences: list[str], given_to: object) -> str:
    """Its client id there."""
    ours = provider.client_id, *provider.audiences
    if not audiences or any(one not in ours for one in audiences):
        raise InvalidCredentials("it is meant for another client. List the app's with --audience")
    # Google gives one client a token for another only within one project.
    if given_to not in (None, *ours) and provider.vendor.id != "google":
        raise InvalidCredentials("it was given to another client")
    return audiences[0]


def _revocable(app: Provider, mfa_response: UnverifiedIdToken) -> tuple[str, str] | None:
    """The ID token has shown who it is, so a failure here is only logged."""
    try:
        metadata = oidc_discovery.metadata(app)
        tokens = redeem_code(
            metadata["token_endpoint"],
            str(mfa_response.code),
            *oidc_client.client_authentication(app, metadata),
        )
    except AuthError as error:
        security_log.emit(
            "provider_failed", reason=f"no token to revoke: {error}", provider=app.name
        )
        return None
    token = text_or_none(tokens.get("refresh_token"))
    return (app.client_id, token) if token else None
