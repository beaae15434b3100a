"""The flows of third-party clients, as in flows.py."""

from tests.outside_app import OutsideApp
from tests.template.features.openid.third_party.notes import listed

from ..clients import sending
from .flows import replay
from .mfa_flows import flow


def connected(scene):
    return OutsideApp.added(scene.world.system).sign_in(scene.browser)


def redeem(scene):
    app = OutsideApp.added(scene.world.system)
    code = app.code(scene.browser)
    return lambda: app.copy().redeem(code)


def again(action):
    def prepare(scene):
        app = connected(scene)
        return lambda: action(app.copy())

    return prepare


def revoke(scene):
    connected(scene)
    return sending(scene.browser, "DELETE", f"/auth/grants/{listed(scene.browser)[0]['id']}")


def reuse(scene):
    """The browser's session has allowed another client, whose grant must stay."""
    connected(scene)
    OutsideApp.added(scene.world.system, client_id="other").sign_in(scene.phone)
    return replay(scene)


def end_for_them(scene):
    bob = scene.world.user("bob@example.com")
    bob.connect_app("/mcp")
    scene.browser.with_mfa().grant("auth:support"), scene.phone.signed_in()
    path = f"/auth/admin/users/{bob.user_id}/end-grant"
    return sending(scene.browser, "POST", path, {"grant": listed(bob)[0]["id"]})


def held(system):
    """For `Scene.facts`: how many grants there are."""
    services = system.services
    return sum(len(services.grants.list_for(account, 0)) for account in services.accounts.all())


FLOWS = {
    "grant, refresh": flow(again(OutsideApp.refresh), 200),
    "grant, call": flow(again(lambda app: app.client.post("/mcp")), 200),
    "grant, redeem": flow(redeem, 200, spent=400, alert="grant_added"),
    "grant, list": flow(lambda s: connected(s) and sending(s.browser, "GET", "/auth/grants"), 200),
    "grant, revoke": flow(revoke, 204, {"grants": 0}, 404),
    "grant, ended by refresh token reuse": flow(
        reuse, 401, {"phone": False, "grants": 1}, alert="token_reuse"
    ),
    "grant, ended by support": flow(end_for_them, 204, {"grants": 0}, 404),
}
