"""Each route, as a request whose right answer and whose effect on one account are known."""

from copy import copy
from dataclasses import dataclass, field

from chalicelib.auth import admin
from chalicelib.auth.features.passwords import brute_force, hashing
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD
from tools import stacks

from ..clients import (
    changing_password,
    creating_key,
    logging_in,
    refreshing,
    registering,
    resetting,
    reusing_refresh_token,
    sending,
    verifying,
)

NEW_EMAIL = "lovelace@example.com"
CLIENTS = "browser", "phone", "machine", "thief"


class Scene:
    """An account with two sessions and an API key, and a thief who holds an ended session."""

    def __init__(self, world, provider=None):
        self.seats = lambda system: []  # see org_flows.py
        self.helped = lambda system: None  # see console_flows.py
        self.grants = lambda system: None  # see grant_flows.py
        self.more_facts = lambda system: {}  # see `Flow.more_facts`
        self.world, self.provider = world, provider
        assert world.client().register().status in (201, 202)
        self.user_id = world.account().id
        admin.change_scopes(world.system.services, self.user_id, grant=["admin"])
        if world.system.services.settings.email_verification == "required":
            assert verifying(world.client(), world.link("verify"))().status == 204
        self.browser = world.client().signed_in()
        self.phone = world.client(native=True).signed_in()
        self.thief = world.client().signed_in()
        assert self.thief.copy().logout().status == 204
        self.key = self.browser.new_api_key()
        self.machine = world.client(native=True)
        assert self.machine.post("/auth/token", {"api_key": self.key["api_key"]}).status == 200
        self.visitor = world.client()

    def copy(self):
        twin = copy(self)
        for name in (*CLIENTS, "visitor"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def facts(self):
        accounts = {account.id: account for account in self.world.system.services.accounts.all()}
        account = accounts.pop(self.user_id, None)
        return {name: getattr(self, name).get("/hello").status == 200 for name in CLIENTS} | {
            "email": account and account.email,
            "verified": account and account.email_verified,
            "password": account and self._password(account),
            "api_keys": account and len(account.api_keys),
            "totp": account and account.totp is not None,
            "passkeys": account and len(account.passkeys),
            "identities": account and len(account.identities),
            "orgs": self.seats(self.world.system),
            "grants": self.grants(self.world.system),
            "helped": self.helped(self.world.system),
            **self.more_facts(self.world.system),
            # One that awaits its link is nobody's yet.
            "others": sorted(one.email for one in accounts.values() if not one.provisional),
        }

    def _password(self, account):
        return [p for p in (PASSWORD, NEW_PASSWORD) if hashing.matches(p, account.password_hash)]


@dataclass
class Flow:
    prepare: object  # Scene -> a function that sends the request
    status: int
    effect: dict = field(default_factory=dict)  # the facts that it changes
    repeated: int | None = None  # the answer once it has been done, if it can be done only once
    mail: str | None = None  # the kind that its answer promises
    alert: str | None = None  # the kind that it queues afterwards, unless a fault lasts
    more_facts: object = None  # System -> facts that only this flow needs
    holder: str | None = None  # the client whose tokens it hands out
    step_up: bool = False  # whether its step-up token is spent before the last of its calls
    works: object = None  # (Scene, the answer's JSON) -> whether the secret in it can be used
    spent: int | None = None  # the answer if a try that failed has used its one-time proof
    settings: dict = field(default_factory=dict)


def by(client, method, path, body=None):
    return lambda scene: sending(getattr(scene, client), method, path, body)


def stepped_up(method, path, body=None):
    return lambda s: sending(s.browser, method, path, body, s.browser.step_up())


def replay(scene):
    return reusing_refresh_token(scene.world, scene.phone)


def end_phone_session(scene):
    sessions = scene.browser.get("/auth/sessions").json["sessions"]
    [other] = [session["id"] for session in sessions if not session["current"]]
    return sending(scene.browser, "DELETE", f"/auth/sessions/{other}")


def confirm_move(scene):
    scene.world.ask_to_move(scene.browser, NEW_EMAIL)
    return verifying(scene.visitor, scene.world.link("change_email"))


def login_while_throttled(scene):
    for _ in range(brute_force.FREE_FAILURES):
        assert scene.visitor.login(password="a wrong guess").status == 401
    return logging_in(scene.visitor)


def login_before_verifying(scene):
    assert scene.visitor.register(NEW_EMAIL).status == 202
    return logging_in(scene.visitor, NEW_EMAIL)


def login_through_front_door(scene):
    name = scene.world.system.services.key_store.front_door_name
    stacks.client("secretsmanager").create_secret(Name=name, SecretString="a shared secret")
    body, headers = {"email": EMAIL, "password": PASSWORD}, {"X-Front-Door-Key": "a shared secret"}
    return sending(scene.visitor, "POST", "/auth/login", body, headers)


def exchange_key(scene):
    return sending(scene.visitor, "POST", "/auth/token", {"api_key": scene.key["api_key"]})


def step_up_works(scene, answer):
    return creating_key(scene.browser, {"X-Step-Up": answer["step_up_token"]})().status == 201


def key_works(scene, answer):
    return scene.visitor.send("POST", "/auth/token", {"api_key": answer["api_key"]}).status == 200


def token_works(scene, answer):
    headers = {"Authorization": f"Bearer {answer['access_token']}"}
    return scene.visitor.send("GET", "/hello", headers=headers).status == 200


def exchange_deleted_key(scene):
    assert scene.browser.delete(f"/auth/api-keys/{scene.key['id']}").status == 204
    return exchange_key(scene)


REQUIRED = {"AUTH_EMAIL_VERIFICATION": "required"}
ALL_OUT = {"browser": False, "phone": False, "machine": False}
GONE = ALL_OUT | dict.fromkeys(
    ["email", "verified", "password", "api_keys", "totp", "passkeys", "identities"]
)
NEW = {"password": [NEW_PASSWORD]}

FLOWS = {
    "jwks": Flow(by("visitor", "GET", "/.well-known/jwks.json"), 200),
    "authorizer": Flow(by("browser", "GET", "/hello"), 200),
    "authorizer, scope": Flow(by("browser", "GET", "/admin/hello"), 200),
    "authorizer, revoked": Flow(by("thief", "GET", "/hello"), 401),
    "register": Flow(
        lambda s: registering(s.visitor, NEW_EMAIL), 201, {"others": [NEW_EMAIL]}, 409
    ),
    "register, to verify": Flow(
        lambda s: registering(s.visitor, NEW_EMAIL), 202, mail="verify", settings=REQUIRED
    ),
    "register, taken": Flow(
        lambda s: registering(s.visitor, password=NEW_PASSWORD),
        202,
        mail="already_registered",
        settings=REQUIRED,
    ),
    "login": Flow(lambda s: logging_in(s.visitor), 200, holder="visitor"),
    "login, front door": Flow(
        login_through_front_door, 200, holder="visitor", settings={"AUTH_FRONT_DOOR": "on"}
    ),
    "login, wrong": Flow(lambda s: logging_in(s.visitor, password=NEW_PASSWORD), 401),
    "login, throttled": Flow(login_while_throttled, 429),
    "login, unverified": Flow(login_before_verifying, 403, settings=REQUIRED),
    "refresh": Flow(lambda s: refreshing(s.browser), 200, holder="browser"),
    "refresh, native": Flow(lambda s: refreshing(s.phone), 200, holder="phone"),
    "refresh, ended": Flow(lambda s: refreshing(s.thief), 401),
    "refresh, replayed": Flow(replay, 401, {"phone": False}),
    "logout": Flow(by("browser", "POST", "/auth/logout"), 204, {"browser": False}),
    "logout-all": Flow(by("browser", "POST", "/auth/logout-all"), 204, ALL_OUT, 401),
    "list sessions": Flow(by("browser", "GET", "/auth/sessions"), 200),
    "end session": Flow(end_phone_session, 204, {"phone": False}, 404),
    "step-up": Flow(
        by("browser", "POST", "/auth/step-up", {"password": PASSWORD}), 200, works=step_up_works
    ),
    "me": Flow(by("browser", "GET", "/auth/me"), 200),
    "details": Flow(by("browser", "PATCH", "/auth/me", {"details": {"name": "Ada"}}), 200),
    "delete account": Flow(stepped_up("DELETE", "/auth/me"), 204, GONE, 401, step_up=True),
    "change password": Flow(
        lambda s: changing_password(s.browser), 204, NEW | {"phone": False}, 403
    ),
    "forgot": Flow(
        by("visitor", "POST", "/auth/password/forgot", {"email": EMAIL}), 202, mail="reset"
    ),
    "reset": Flow(
        lambda s: resetting(s.visitor, s.world.reset_link()),
        204,
        NEW | ALL_OUT | {"api_keys": 0, "verified": True},
        400,
    ),
    "describe link": Flow(
        lambda s: sending(s.visitor, "POST", "/auth/link", {"token": s.world.reset_link()}), 200
    ),
    "verify": Flow(
        lambda s: verifying(s.visitor, s.world.link("verify")), 204, {"verified": True}, 400
    ),
    "resend": Flow(
        by("visitor", "POST", "/auth/email/resend", {"email": EMAIL}), 202, mail="verify"
    ),
    "ask to move": Flow(
        stepped_up("POST", "/auth/email/change", {"email": NEW_EMAIL}),
        202,
        mail="change_email",
        step_up=True,
    ),
    "confirm move": Flow(confirm_move, 204, {"email": NEW_EMAIL, "verified": True}, 400),
    "create key": Flow(
        lambda s: creating_key(s.browser, s.browser.step_up()),
        201,
        {"api_keys": 2},
        403,
        works=key_works,
    ),
    "list keys": Flow(by("browser", "GET", "/auth/api-keys"), 200),
    "delete key": Flow(
        lambda s: sending(s.browser, "DELETE", f"/auth/api-keys/{s.key['id']}"),
        204,
        {"api_keys": 0, "machine": False},
        404,
    ),
    "exchange key": Flow(exchange_key, 200, works=token_works),
    "exchange key, deleted": Flow(exchange_deleted_key, 401),
}
