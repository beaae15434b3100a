"""A browser's sign-up that waits for the app's fields, once the provider's answer is spent.

The `sign_up_token` carries who the provider said they are. It works in that browser, and once.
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
    require_provider,
)
from .provider_api import ProviderUser

_SEALED_FOR = "sign-up"


def issue_token(
    services: Services, flow: Flow, person: ProviderUser, browser: str, return_to: str
) -> str:
    if person.revocable:  # its holder can read a ticket
        client_id, secret = person.revocable
        sealed = encryption.encrypt(services, _SEALED_FOR, secret.encode())
        person = replace(person, revocable=(client_id, sealed))
    said: dict[str, object] = {"remember": flow.remember, "began_at": flow.began_at}
    said |= {"person": asdict(person), "browser": crypto.short_digest(browser), "to": return_to}
    return signed_tokens.issue(services.signing_keys.get(), _purpose(flow), FLOW_SECONDS, said)


def verify_token(
    services: Services, name: str, unverified: str, browser: str | None
) -> tuple[Flow, ProviderUser, str, Callable[[], ProviderUser]]:
    """The flow, the person, where they are going, and a function that spends the token."""
    flow = Flow("", require_provider(services, name), remember=False, connecting=False)
    said = signed_tokens.verify(services.signing_keys.get(), _purpose(flow), unverified)
    if not (
        said
        and browser
        and crypto.constant_time_equal(said["browser"], crypto.short_digest(browser))
    ):
        raise InvalidCredentials(INVALID_FLOW)
    flow = replace(flow, remember=said["remember"], began_at=said["began_at"])
    person = ProviderUser(**said["person"])
    if person.revocable:
        client_id, sealed = person.revocable
        secret = encryption.decrypt(services, _SEALED_FOR, sealed).decode()
        person = replace(person, revocable=(client_id, secret))

    person = check_domain_and_auth_time(flow, person)

    def spend() -> ProviderUser:
        if not services.single_use.consume_now(f"sign-up {said['jti']}", said["exp"]):
            raise InvalidCredentials(INVALID_FLOW)
        return person

    return flow, person, said["to"], spend


def _purpose(flow: Flow) -> str:
    """With the issuer, since an operator may give the name to another provider meanwhile."""
    return f"sign-up {flow.provider.name} {flow.provider.issuer}"
