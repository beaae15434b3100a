"""The OAuth authorization code flow with PKCE, in which we are the provider's client.

Stops login CSRF, code injection and replay (RFC 9700, RFC 7636). `state` is a signed token for one
provider and one browser. The PKCE verifier and the nonce are derived from that browser's cookie.
`state` is consumed before the provider is called.

oidc_client.py and github_oauth.py find out who the user is, and account_linking.py finds their
account. The provider's tokens are not stored, except as apple_revocation.py describes.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from ...base import crypto, security_log
from ...base.errors import InvalidCredentials, NotFound, ProviderRefused, Unavailable
from ...base.http_client import Unreachable
from ...base.i18n.messages import msg
from ...base.models.client_info import ClientInfo
from ...base.settings import MINUTE
from ...core.protection import rate_limit
from ...core.services import Services
from ...core.tokens import signed_tokens
from . import domain_allowlist, github_oauth, oidc_client, provider_errors
from .provider_api import CodeExchange, Provider, ProviderUser

FLOW_SECONDS = 15 * MINUTE
INVALID_FLOW = msg("error.flow_expired")


@dataclass(frozen=True)
class Flow:
    """One visit to a provider, to sign in or to link an identity."""

    id: str
    provider: Provider
    remember: bool  # "remember me", for the new session
    connecting: bool  # whether this is account linking, and not a login
    fresh: bool = False  # whether the user must sign in again at the provider
    began_at: float = field(default_factory=lambda: time.time())
    choose: bool = False  # whether the provider should show its account chooser


def require_provider(services: Services, name: str) -> Provider:
    stored = services.providers.latest().get(name)
    if stored is None:
        raise NotFound(msg("error.no_such_provider"))
    if not services.settings.api_url:
        raise Unavailable("Signing in with a provider needs AUTH_API_URL, for its callback.")
    return Provider(name, **stored)


def start(
    services: Services, flow: Flow, flow_cookie: str, return_to: str | None, lang: str = ""
) -> str:
    """Returns the provider's authorization URL. `flow_cookie` is this browser's secret."""
    claims = {
        "jti": flow.id,
        "to": return_to,
        "remember": flow.remember,
        "connect": flow.connecting,
        "browser": crypto.short_digest(flow_cookie),
        "fresh": flow.fresh,
        "lang": lang,
    }
    purpose = _purpose(flow.provider.name)
    state = signed_tokens.issue(services.signing_keys.get(), purpose, FLOW_SECONDS, claims)
    with reporting_provider_errors(flow.provider):
        exchange = _code_exchange(services, flow, flow_cookie)
        if flow.provider.vendor.id == "github":
            return github_oauth.authorization_url(exchange, state)
        return oidc_client.authorization_url(exchange, state)


def return_to_in_state(services: Services, name: str, state: str) -> str | None:
    return page_params_in_state(services, name, state).get("return_to")


def page_params_in_state(services: Services, name: str, state: str) -> dict[str, str]:
    """The query parameters for the account page, which `start` put in `state`."""
    claims = signed_tokens.verify(services.signing_keys.get(), _purpose(name), state) or {}
    params = {"return_to": claims.get("to"), "lang": claims.get("lang")}
    return {name: value for name, value in params.items() if value}


def finish(
    services: Services,
    name: str,
    callback_params: Mapping[str, str],
    flow_cookie: str | None,
    client_info: ClientInfo,
) -> tuple[Flow, ProviderUser]:
    """Verifies and consumes `state`, and then exchanges the code for the provider's user."""
    rate_limit.limit_by_ip(services, client_info)
    provider = require_provider(services, name)
    state = signed_tokens.verify(
        services.signing_keys.get(), _purpose(name), callback_params.get("state", "")
    )
    if not (state and flow_cookie and is_same_browser(state, flow_cookie)):
        raise InvalidCredentials(INVALID_FLOW)
    if callback_params.get("error") or not callback_params.get("code"):
        raise provider_errors.from_callback(provider, callback_params)
    if not services.single_use.consume_now(f"state {state['jti']}", state["exp"]):
        raise InvalidCredentials(INVALID_FLOW)

    flow = Flow(
        id=state["jti"],
        provider=provider,
        remember=state["remember"],
        connecting=state["connect"],
        fresh=state.get("fresh", False),
        began_at=state["exp"] - FLOW_SECONDS,
    )
    with reporting_provider_errors(provider):
        exchange = _code_exchange(services, flow, flow_cookie)
        if provider.vendor.id == "github":
            provider_user = github_oauth.fetch_user(exchange, callback_params)
        else:
            provider_user = oidc_client.fetch_user(exchange, callback_params)
    return flow, check_domain_and_auth_time(flow, provider_user)


def is_same_browser(claims: Mapping[str, Any], flow_cookie: str) -> bool:
    """Whether the token with these claims was issued to this browser. This stops login CSRF."""
    return crypto.constant_time_equal(claims["browser"], crypto.short_digest(flow_cookie))


def check_domain_and_auth_time(flow: Flow, provider_user: ProviderUser) -> ProviderUser:
    """Applies the domain allowlist, and works out when the user signed in at the provider.

    We trust the provider's `auth_time`. A time within this flow, allowing for clock skew, counts as
    now, and is returned as None. So does a missing time, because many vendors never send one.
    """
    provider_user = domain_allowlist.enforce(flow.provider, provider_user)
    auth_time = provider_user.signed_in_at
    if auth_time is None or auth_time >= flow.began_at - oidc_client.LEEWAY_SECONDS:
        return replace(provider_user, signed_in_at=None)
    if flow.fresh:
        label = flow.provider.label
        raise ProviderRefused(msg("error.provider_not_fresh", provider=label))
    return replace(provider_user, signed_in_at=auth_time if auth_time > 0 else 0)


def _code_exchange(services: Services, flow: Flow, flow_cookie: str) -> CodeExchange:
    key_set = services.signing_keys.get()
    return CodeExchange(
        provider=flow.provider,
        redirect_uri=flow.provider.callback(services.settings.api_url),
        verifier=signed_tokens.derive_key(key_set, f"pkce {flow.id} {flow_cookie}"),
        nonce=signed_tokens.derive_key(key_set, f"nonce {flow.id} {flow_cookie}"),
        fresh=flow.fresh,
        choose=flow.choose,
    )


def _purpose(name: str) -> str:
    return f"state {name}"


@contextmanager
def reporting_provider_errors(provider: Provider) -> Iterator[None]:
    """Wrap this around calls to the provider, and around checks of its responses.

    Their errors are only fragments, such as "it is old". This logs them, and raises a full message
    that names the provider.
    """
    try:
        yield
    except Unreachable as error:
        raise outage_error(provider, error) from None
    except InvalidCredentials as error:
        security_log.emit("login_failed", reason=str(error), provider=provider.name)
        raise InvalidCredentials(
            msg("error.provider_answer_refused", provider=provider.label, reason=str(error))
        ) from None


def outage_error(provider: Provider, error: Unreachable) -> Unavailable:
    security_log.emit("provider_failed", reason=str(error), provider=provider.name)
    return Unavailable(msg("error.provider_down", provider=provider.label, reason=str(error)))
