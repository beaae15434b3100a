"""A sign-up that waits for the app's sign-up fields, after the provider's code has been used.

The signed `sign_up_token` holds the provider's user. To stop CSRF and replay, it works only once,
and only in the browser that began the flow.
"""

from collections.abc import Callable
from dataclasses import asdict, replace

from ...base import crypto
from ...base.errors import InvalidCredentials
from ...core.protection import encryption
from ...core.services import Services
from ...core.tokens import signed_tokens
from .code_flow import (
    FLOW_SECONDS,
    INVALID_FLOW,
    Flow,
    check_domain_and_auth_time,
    is_same_browser,
    require_provider,
)
from .provider_api import ProviderUser

_ENCRYPTION_CONTEXT = "sign-up"


def issue_token(
    services: Services, flow: Flow, provider_user: ProviderUser, flow_cookie: str, return_to: str
) -> str:
    if provider_user.revocable:  # the browser can read a signed token, so encrypt this
        client_id, refresh_token = provider_user.revocable
        encrypted = encryption.encrypt(services, _ENCRYPTION_CONTEXT, refresh_token.encode())
        provider_user = replace(provider_user, revocable=(client_id, encrypted))
    claims: dict[str, object] = {
        "remember": flow.remember,
        "began_at": flow.began_at,
        "person": asdict(provider_user),
        "browser": crypto.short_digest(flow_cookie),
        "to": return_to,
    }
    return signed_tokens.issue(services.signing_keys.get(), _purpose(flow), FLOW_SECONDS, claims)


def verify_token(
    services: Services, name: str, unverified: str, flow_cookie: str | None
) -> tuple[Flow, ProviderUser, str, Callable[[], ProviderUser]]:
    """Returns the flow, the user, `return_to`, and a function that consumes the token."""
    flow = Flow("", require_provider(services, name), remember=False, connecting=False)
    claims = signed_tokens.verify(services.signing_keys.get(), _purpose(flow), unverified)
    if not (claims and flow_cookie and is_same_browser(claims, flow_cookie)):
        raise InvalidCredentials(INVALID_FLOW)
    flow = replace(flow, remember=claims["remember"], began_at=claims["began_at"])
    provider_user = ProviderUser(**claims["person"])
    if provider_user.revocable:
        client_id, encrypted = provider_user.revocable
        refresh_token = encryption.decrypt(services, _ENCRYPTION_CONTEXT, encrypted).decode()
        provider_user = replace(provider_user, revocable=(client_id, refresh_token))

    provider_user = check_domain_and_auth_time(flow, provider_user)

    def consume_token() -> ProviderUser:
        if not services.single_use.consume_now(f"sign-up {claims['jti']}", claims["exp"]):
            raise InvalidCredentials(INVALID_FLOW)
        return provider_user

    return flow, provider_user, claims["to"], consume_token


def _purpose(flow: Flow) -> str:
    """Includes the issuer, because an operator may reuse the name for another provider."""
    return f"sign-up {flow.provider.name} {flow.provider.issuer}"
