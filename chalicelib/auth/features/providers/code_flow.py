"""Signing in with another provider: the code flow, with PKCE.

`state` is a ticket for one provider and one browser, whose cookie also yields the PKCE verifier and
the nonce. It is spent before the provider is called. oidc.py and github.py find out who the person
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
from . import domain_allowlist, github, oidc, provider_errors
from .config import Exchange, Person, Provider

FLOW_SECONDS = 15 * MINUTE
NOT_OURS = msg("error.flow_expired")


@dataclass(frozen=True)
class Flow:
    id: str
    provider: Provider
    remember: bool
    connecting: bool
    fresh: bool = False
    began_at: float = field(default_factory=lambda: time.time())
    choose: bool = False


def find(services: Services, name: str) -> Provider:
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
    with naming_faults(flow.provider):
        return str(_kind(flow.provider).url(_exchange(services, flow, browser), state))


def return_to(services: Services, name: str, state: str) -> str | None:
    return for_the_page(services, name, state).get("return_to")


def for_the_page(services: Services, name: str, state: str) -> dict[str, str]:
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
) -> tuple[Flow, Person]:
    """`answer` has what came to the callback."""
    rate_limit.limit_by_ip(services, client_info)
    provider = find(services, name)
    said = signed_tokens.verify(
        services.signing_keys.get(), _purpose(name), answer.get("state", "")
    )
    if not (
        said
        and browser
        and crypto.constant_time_equal(said["browser"], crypto.short_digest(browser))
    ):
        raise InvalidCredentials(NOT_OURS)
    if answer.get("error") or not answer.get("code"):
        raise provider_errors.refusal(provider, answer)
    if not services.single_use.consume_now(f"state {said['jti']}", said["exp"]):
        raise InvalidCredentials(NOT_OURS)
    more = said.get("fresh", False), said["exp"] - FLOW_SECONDS
    flow = Flow(said["jti"], provider, said["remember"], said["connect"], *more)
    with naming_faults(provider):
        person = _kind(provider).person(_exchange(services, flow, browser), answer)
    return flow, believed(flow, person)


def believed(flow: Flow, person: Person) -> Person:
    """A time that the provider gives is believed. One within this flow, as far as two clocks can
    tell, is as good as now, and so is none at all: many vendors never give one.
    """
    person = domain_allowlist.hold_to_them(flow.provider, person)
    said = person.signed_in_at
    if said is None or said >= flow.began_at - oidc.LEEWAY_SECONDS:
        return replace(person, signed_in_at=None)
    if flow.fresh:
        label = flow.provider.label
        raise ProviderRefused(msg("error.provider_not_fresh", provider=label))
    return replace(person, signed_in_at=said if said > 0 else 0)


def _exchange(services: Services, flow: Flow, browser: str) -> Exchange:
    key_set, provider = services.signing_keys.get(), flow.provider
    verifier, nonce = (
        signed_tokens.derive_key(key_set, f"{x} {flow.id} {browser}") for x in ("pkce", "nonce")
    )
    callback = provider.callback(services.settings.api_url)
    return Exchange(provider, callback, verifier, nonce, flow.fresh, flow.choose)


def _kind(provider: Provider) -> Any:
    return github if provider.vendor.id == "github" else oidc


def _purpose(name: str) -> str:
    return f"state {name}"


@contextmanager
def naming_faults(provider: Provider) -> Iterator[None]:
    """Around calls to it and checks of its answers, whose errors are only a clause."""
    try:
        yield
    except Unreachable as error:
        raise outage(provider, error) from None
    except InvalidCredentials as error:
        security_log.emit("login_failed", reason=str(error), provider=provider.name)
        raise InvalidCredentials(
            msg("error.provider_answer_refused", provider=provider.label, reason=str(error))
        ) from None


def outage(provider: Provider, error: Unreachable) -> Unavailable:
    security_log.emit("provider_failed", reason=str(error), provider=provider.name)
    return Unavailable(msg("error.provider_down", provider=provider.label, reason=str(error)))
