"""Sign-in with an ID token that a mobile app got from Apple's or Google's own SDK.

A single-use nonce stops replay of the ID token, and the audience check stops the use of a token
that was issued to another app (OpenID Connect Core, 3.1.3.7).

The nonce is a signed token for one provider, so issuing it stores nothing. It is consumed before
anything is stored. A request that only lacks the app's sign-up fields does not consume it.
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
    code: str | None = field(default=None, repr=False)  # from Apple, to get a token to revoke


def new_nonce(services: Services, name: str) -> str:
    _require_provider_with_nonce(services, name)
    return signed_tokens.issue(services.signing_keys.get(), f"nonce {name}", FLOW_SECONDS, {})


def verify(
    services: Services, name: str, unverified: UnverifiedIdToken, client_info: ClientInfo
) -> tuple[Flow, ProviderUser, Callable[[], ProviderUser]]:
    """Verifies the ID token, but does not consume its nonce.

    The caller must call the returned function, which consumes the nonce. That function returns the
    same user, with Apple's refresh token if there was a code to exchange for it.
    """
    rate_limit.limit_by_ip(services, client_info)
    provider = _require_provider_with_nonce(services, name)
    nonce_claims = signed_tokens.verify(
        services.signing_keys.get(), f"nonce {name}", unverified.nonce
    )
    if nonce_claims is None:
        raise InvalidCredentials(INVALID_NONCE)
    with reporting_provider_errors(provider):
        nonces = unverified.nonce, crypto.digest(unverified.nonce)
        claims = oidc_client.verify_id_token(provider, unverified.id_token, nonces)
        client_id = _verified_client_id(provider, oidc_client.audiences(claims), claims.get("azp"))
        needs_userinfo = oidc_client.needs_userinfo(provider, claims)
    provider_user = oidc_client.user_from_claims(provider, claims, claims)
    # Without an access token we cannot call userinfo, so assume that the email is unverified.
    if needs_userinfo:
        provider_user = replace(provider_user, denied=True)
    began_at = min(nonce_claims["exp"] - FLOW_SECONDS, time.time())
    flow = Flow(nonce_claims["jti"], provider, remember=False, connecting=False, began_at=began_at)
    provider_user = check_domain_and_auth_time(flow, provider_user)

    def consume_nonce() -> ProviderUser:
        if not services.single_use.consume_now(f"nonce {nonce_claims['jti']}", nonce_claims["exp"]):
            raise InvalidCredentials(INVALID_NONCE)
        if unverified.code and provider.vendor.revokes_at:
            return replace(
                provider_user,
                revocable=_fetch_revocable_token(
                    replace(provider, client_id=client_id), unverified
                ),
            )
        return provider_user

    return flow, provider_user, consume_nonce


def _require_provider_with_nonce(services: Services, name: str) -> Provider:
    provider = require_provider(services, name)
    if provider.vendor.id == "github" or not provider.vendor.returns_nonce:
        raise InvalidRequest(f"{provider.label} has no ID token with a nonce. Use a browser.")
    return provider


def _verified_client_id(provider: Provider, audiences: list[str], authorized_party: object) -> str:
    """Checks `aud` and `azp`, and returns the mobile app's client id at the provider."""
    our_client_ids = provider.client_id, *provider.audiences
    if not audiences or any(audience not in our_client_ids for audience in audiences):
        raise InvalidCredentials("it is meant for another client. List the app's with --audience")
    # Google issues a token to one client for another only if both are in the same project.
    if authorized_party not in (None, *our_client_ids) and provider.vendor.id != "google":
        raise InvalidCredentials("it was given to another client")
    return audiences[0]


def _fetch_revocable_token(
    provider: Provider, unverified: UnverifiedIdToken
) -> tuple[str, str] | None:
    """The ID token has already identified the user, so a failure here is only logged."""
    try:
        metadata = oidc_discovery.metadata(provider)
        tokens = redeem_code(
            metadata["token_endpoint"],
            str(unverified.code),
            *oidc_client.client_authentication(provider, metadata),
        )
    except AuthError as error:
        security_log.emit(
            "provider_failed", reason=f"no token to revoke: {error}", provider=provider.name
        )
        return None
    token = text_or_none(tokens.get("refresh_token"))
    return (provider.client_id, token) if token else None
