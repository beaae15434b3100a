"""The flows of the console and of the audit log, as in flows.py."""

from chalicelib.auth import users
from chalicelib.auth.store import account_audit_log

from ..clients import sending
from .flows import by, stepped_up
from .mfa_flows import flow

BOB, USERS = "bob@example.com", "/auth/admin/users"


def helped(system):
    """For `Scene.facts`: Bob's account, and what staff are said to have done to it. So a change
    that is stored without its entry, or an entry without its change, is left half done.
    """
    services = system.services
    for bob in (one for one in services.accounts.all() if one.email.startswith("bob")):
        entries, _ = account_audit_log.page(services.table, bob.id, "", 50)
        said = sorted({one.event for one in entries if one.reason})
        return bob.disabled, bool(bob.sessions), bool(bob.password_hash), bob.scopes, said
    return None


def on(method, path="", step_up=False, disabled=False, **body):
    def prepare(scene):
        if not hasattr(scene, "made"):  # a retry prepares again, for a new step-up token
            scene.made = scene.world.user(BOB).user_id
            scene.browser.with_mfa().grant("auth:admin"), scene.phone.signed_in()
            if disabled:
                users.disable(scene.made)
        target, headers = USERS + path.format(scene.made), step_up and scene.browser.step_up()
        said = body | {"reason": "Ticket 41"} if method == "POST" else None
        return sending(scene.browser, method, target, said, headers or None)

    return prepare


def act(action, event, is_admins=True, facts=None, given=None, **state):
    bob = {"is_disabled": False, "sessions": True, "password": True, "scopes": []} | state
    effect = {"helped": (*bob.values(), [event])} | (facts or {})
    return flow(
        on("POST", "/{}/" + action, is_admins, **given or {}), 204, effect, step_up=is_admins
    )


MOVED, NEW = "bob@example.org", "new@example.com"
FLOWS = {
    "history": flow(by("browser", "GET", "/auth/me/history"), 200),
    "export": flow(stepped_up("GET", "/auth/me/export"), 200, step_up=True),
    "console, search": flow(on("GET", "?q=bob"), 200),
    "console, show": flow(on("GET", "/{}"), 200),
    "console, history": flow(on("GET", "/{}/history"), 200),
    "console, invite": flow(on("POST", email=NEW), 201, {"others": [BOB, NEW]}, mail="invite"),
    "console, send-reset": act("send-reset", "reset_requested", False),
    "console, end-sessions": act("end-sessions", "sessions_ended", False, sessions=False),
    "console, disable": act("disable", "account_disabled", is_disabled=True, sessions=False),
    "console, enable": act("enable", "account_enabled", given={"disabled": True}, sessions=False),
    "console, reset-mfa": act("reset-mfa", "factors_reset", sessions=False),
    "console, revoke": act(
        "revoke-credentials", "credentials_revoked", sessions=False, password=False
    ),
    "console, set-email": act(
        "set-email", "email_changed", True, {"others": [MOVED]}, {"email": MOVED}
    ),
    "console, scopes": act("scopes", "scopes_changed", given={"grant": ["x"]}, scopes=["x"]),
    "console, delete": flow(
        on("POST", "/{}/delete", True), 204, {"helped": None, "others": []}, 404, step_up=True
    ),
}
