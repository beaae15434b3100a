"""The flows of signing in with a provider, as in flows.py."""

from ..clients import sending
from .flows import by
from .mfa_flows import flow

PATH = "/auth/providers/company"


def connected(scene):
    if not hasattr(scene, "made"):
        scene.made = scene.provider.connect(scene.browser.verified(), scene.browser.step_up())
    return scene


def finishing(provider, client, verb="start", headers=None):
    answer = provider.answer(client, client.post(f"{PATH}/{verb}", headers=headers))
    provider.spends_codes = False  # it is not put back between runs, as the table is
    return sending(client, "POST", f"{PATH}/finish", answer)


def begin_connecting(scene):
    header = scene.browser.verified().step_up()
    return sending(scene.browser, "POST", f"{PATH}/connect", None, header)


def with_an_id_token(scene):
    body = connected(scene).provider.native_login(scene.visitor)
    return sending(scene.visitor, "POST", "/auth/login", body)


def disconnect(scene):
    listed = connected(scene).browser.get("/auth/identities").json["identities"]
    path = f"/auth/identities/{listed[0]['id'] if listed else 'gone'}"
    return sending(scene.browser, "DELETE", path, None, scene.browser.step_up())


FLOWS = {
    "providers": flow(by("visitor", "GET", "/auth/providers"), 200),
    "start": flow(by("visitor", "POST", f"{PATH}/start"), 200),
    "callback": flow(by("visitor", "GET", f"{PATH}/callback"), 303),
    "callback, form": flow(by("visitor", "POST", f"{PATH}/callback"), 303),
    "begin connecting": flow(begin_connecting, 200, step_up=True),
    "finish": flow(
        lambda s: finishing(s.provider, connected(s).visitor), 200, holder="visitor", spent=401
    ),
    "nonce": flow(by("visitor", "POST", f"{PATH}/nonce"), 200),
    "login, ID token": flow(with_an_id_token, 200, spent=401),
    "identities": flow(by("browser", "GET", "/auth/identities"), 200),
    "disconnect": flow(disconnect, 204, {"identities": 0}, 404, step_up=True),
}
