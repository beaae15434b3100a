"""The flows of DPoP and of our OpenID provider, as in flows.py."""

from tests.template.features.openid.app import App

from ..clients import logging_in, refreshing
from .mfa_flows import flow


def redeem(scene):
    app = App(scene.world.system)
    code = app.code(scene.browser)
    return lambda: app.copy().redeem(code)


def signed_in(scene):
    app = App(scene.world.system)
    app.sign_in(scene.browser)
    return app


def again(scene, action):
    app = signed_in(scene)
    return lambda: action(app.copy())


def bound(scene):
    scene.visitor = scene.world.client(native=True, dpop=True)
    return scene.visitor


FLOWS = {
    "login, DPoP": flow(lambda s: logging_in(bound(s)), 200, holder="visitor"),
    "refresh, DPoP": flow(lambda s: refreshing(bound(s).signed_in()), 200, holder="visitor"),
    "redeem": flow(redeem, 200, spent=400),
    "refresh, app": flow(lambda s: again(s, App.refresh), 200),
    "userinfo": flow(lambda s: again(s, lambda app: app.client.get("/oauth/userinfo")), 200),
    "revoke": flow(
        lambda s: again(s, lambda app: app.post("/oauth/revoke", token=app.refresh_token)), 200
    ),
}
