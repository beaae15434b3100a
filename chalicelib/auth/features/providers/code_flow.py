"""Signing in with another provider: the code flow, with PKCE.

`state` is a ticket for one provider and one browser, whose cookie also yields the PKCE verifier and
the nonce. It is spent before the provider is called. oidc_client.py and github_oauth.py find out who the person
is, and identities.py what that opens. The provider's tokens are not kept, but see apple_revocation.py.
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
    id: str
    provider: Provider
    remember: bool
    connecting: bool
    fresh: bool = False
    began_at: float = field(default_factory=lambda: time.time())
    choose: bool = False


def require_provider(services: Services, name: str) -> Provider:
    stored = services.providers.latest().get(name)
    if stored is None:
        raise NotFound(msg("error.no_such_provider"))
    if not services.settings.api_url:
        raise Unavailable("Signing in with a provider needs AUTH_API_URL, for its callback.")
    return Provider(name, **stored)


def start(
    services: Services, flow: Flow, browser: str, return_to: str | None, lang: str = ""
) -> str:
    """The provider's URL. `browser` is the secret in this browser's cookie."""
    said = {"jti": flow.id, "to": return_to, "remember": flow.remember, "connect": flow.connecting}
    said |= {"browser": crypto.short_digest(browser), "fresh": flow.fresh, "lang": lang}
    purpose = _purpose(flow.provider.name)
    state = signed_tokens.issue(services.signing_keys.get(), purpose, FLOW_SECONDS, said)
    with reporting_provider_errors(flow.provider):
        return str(
            _kind(flow.provider).authorization_url(_exchange(services, flow, browser), state)
        )


def return_to_in_state(services: Services, name: str, state: str) -> str | None:
    return page_params_in_state(services, name, state).get("return_to")


def page_params_in_state(services: Services, name: str, state: str) -> dict[str, str]:
    """What the start asked the account page to have in its query."""
    said = signed_tokens.verify(services.signing_keys.get(), _purpose(name), state) or {}
    asked = {"return_to": said.get("to"), "lang": said.get("lang")}
    return {name: value for name, value in asked.items() if value}


def finish(
    services: Services,
    name: str,
    answer: Mapping[str, str],
    browser: str | None,
    client_info: ClientInfo,
) -> tuple[Flow, ProviderUser]:
    """`answer` has what came to the callback."""
    rate_limit.limit_by_ip(services, client_info)
    provider = require_provider(services, name)
    said = signed_tokens.verify(
        services.signing_keys.get(), _purpose(name), answer.get("state", "")
    )
    if not (
        said
        and browser
        and crypto.constant_time_equal(said["browser"], crypto.short_digest(browser))
    ):
        raise InvalidCredentials(INVALID_FLOW)
    if answer.get("error") or not answer.get("code"):
        raise provider_errors.from_callback(provider, answer)
    if not services.single_use.consume_now(f"state {said['jti']}", said["exp"]):
        raise InvalidCredentials(INVALID_FLOW)
    more = said.get("fresh", False), said["exp"] - FLOW_SECONDS
    flow = Flow(said["jti"], provider, said["remember"], said["connect"], *more)
    with reporting_provider_errors(provider):
        person = _kind(provider).fetch_user(_exchange(services, flow, browser), answer)
    return flow, check_domain_and_auth_time(flow, person)


def check_domain_and_auth_time(flow: Flow, person: ProviderUser) -> ProviderUser:
    """A time that the provider gives is believed. One within this flow, as far as two clocks can
    tell, is as good as now, and so is none at all: many vendors never give one.
    """
    person = domain_allowlist.enforce(flow.provider, person)
    said = person.signed_in_at
    if said is None or said >= flow.began_at - oidc_client.LEEWAY_SECONDS:
        return replace(person, signed_in_at=None)
    if flow.fresh:
        label = flow.provider.label
        raise ProviderRefused(msg("error.provider_not_fresh", provider=label))
    return replace(person, signed_in_at=said if said > 0 else 0)


def _exchange(services: Services, flow: Flow, browser: str) -> CodeExchange:
    key_set, provider = services.signing_keys.get(), flow.provider
    verifier, nonce = (
        signed_tokens.derive_key(key_set, f"{x} {flow.id} {browser}") for x in ("pkce", "nonce")
    )
    callback = provider.callback(services.settings.api_url)
    return CodeExchange(provider, callback, verifier, nonce, flow.fresh, flow.choose)


def _kind(provider: Provider) -> Any:
    return github_oauth if provider.vendor.id == "github" else oidc_client


def _purpose(name: str) -> str:
    return f"state {name}"


@contextmanager
def reporting_provider_errors(provider: Provider) -> Iterator[None]:
    """Around calls to it and checks of its answers, whose errors are only a clause."""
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
