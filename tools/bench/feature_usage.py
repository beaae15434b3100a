"""The AWS usage of each optional sign-in method. The tests' clients play the user."""

import time
from collections.abc import Callable, Mapping

import time_machine

from tests.harness import Client, mailed_code
from tests.template.features.openid.app import App
from tests.template.features.providers.fake_provider import FakeProvider

from ..project import ToolError
from .builds import EVERYTHING
from .usage_meter import MeteredSystem, Usage

EMAIL = "features@example.com"


def measure(variables: Mapping[str, str]) -> dict[str, Usage]:
    """Each is done twice, and the second, on a warm instance, is counted."""
    system = MeteredSystem({**variables, **EVERYTHING, "AUTH_TRANSPORT": "header"})
    browser, phone = Client(system), Client(system, native=True, dpop=True)
    usages = {}

    def count(name: str, action: Callable[[], object]) -> None:
        for _ in range(2):
            usages[name] = system.usage_of(lambda: _require_tokens(name, action()))
            system.mail()

    def with_email_code() -> object:
        challenge = browser.post("/auth/code", {"email": EMAIL}).json
        return browser.post("/auth/login", challenge | {"code": mailed_code(system, EMAIL)})

    totp_steps = iter((0, 1))

    def with_totp() -> object:
        body = {
            "mfa_token": browser.login(EMAIL).json["mfa_token"],
            "code": browser.code(next(totp_steps)),
        }
        return browser.post("/auth/mfa/verify", body)

    # A stored time's digits count towards an item's size, so every run uses as many as possible.
    now = int(time.time()) + 0.1234567
    with (
        time_machine.travel(now, tick=False) as clock,
        FakeProvider(variables["AUTH_NAMESPACE"]) as provider,
    ):
        browser.register(EMAIL)
        passkey = browser.signed_in(EMAIL).new_passkey()
        oauth_client = App(system)
        provider_browser = Client(system)
        count("Login with a passkey", lambda: browser.post("/auth/login", browser.answer(passkey)))
        count("Login with a mailed code", with_email_code)
        count("Login with a provider", lambda: provider.sign_in(provider_browser))
        count("Refresh with DPoP", phone.signed_in(EMAIL).refresh)
        count(
            "An app's sign-in through OpenID",
            lambda: oauth_client.redeem(oauth_client.code(browser)),
        )
        count("Login with a password in a new browser", lambda: Client(system).login(EMAIL))
        browser.with_mfa()
        clock.shift(30)
        count("Login with a password and an app's code", with_totp)
    system.stop()
    return usages


def _require_tokens(name: str, response: object) -> None:
    if getattr(response, "status", None) != 200:
        raise ToolError(f"{name} was refused, so its count would mean nothing.")
