"""A walk through every route, good and bad, for the tests that watch what it gives off.

As a program: every_flow.py FILE_FOR_THE_SECRETS_USED XRAY_DAEMON_PORT
"""

import json
import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

import time_machine
from botocore.exceptions import ParamValidationError

from chalicelib.auth.base import security_log
from chalicelib.auth.store.aws import AwsError
from chalicelib.auth.store.email_outbox import Outbox
from tests.harness import (
    EMAIL,
    NEW_PASSWORD,
    PASSWORD,
    Client,
    aws_watchers,
    mailed_code,
    mailed_token,
)
from tests.outside_app import REDIRECT, OutsideApp
from tests.template.features.openid.app import App
from tests.template.features.openid.third_party import notes
from tests.template.features.orgs import team
from tests.template.features.providers.fake_provider import FakeProvider
from tools import project, stacks
from tools.local.aws import LocalAws, isolate
from tools.local.system import SENDER, STAGE, System

WRONG_PASSWORD = "walnut harbour signal 09"
NEW_EMAIL = "lovelace@example.org"
EVERYTHING_ON = {"AUTH_PASSKEY_DOMAIN": "example.com", "AUTH_EMAIL_CODE": "on"}
EVERYTHING_ON |= {"AUTH_OPENID": "on", "AUTH_ADMIN": "on"}
SETTINGS = EVERYTHING_ON | {"AUTH_REFRESH_GRACE_SECONDS": "0", "AUTH_IP_ATTEMPTS_PER_MINUTE": "999"}
SETTINGS["AUTH_CLIENT_REGISTRATION"] = "on"


def with_every_route(system):
    return notes.enable(team.enable(system))


def expect(status, response):
    assert response.status == status, (response.status, response.body)
    return response


def walk(system):
    """Needs a stopped clock, SETTINGS and `with_every_route`."""
    walk_passwords(system)
    walk_factors(system)
    with FakeProvider(system.services.settings.namespace, "apple") as provider:
        walk_providers(system, provider)
    walk_openid(system)
    walk_orgs(system)
    walk_grants(system)
    walk_support(system)
    system.mail()


def walk_grants(system):
    browser = Client(system)
    browser.register("barbara@example.com")
    browser.signed_in("barbara@example.com")
    for path in ("authorization-server", "protected-resource", "protected-resource/mcp"):
        expect(200, browser.get(f"/.well-known/oauth-{path}"))
    registered = expect(201, browser.post("/oauth/register", {"redirect_uris": [REDIRECT]}))
    app = OutsideApp(system, registered.json["client_id"])
    expect(200, app.ask(browser, allow=False))
    expect(200, app.sign_in(browser).refresh())
    expect(204, browser.delete(f"/auth/grants/{notes.listed(browser)[0]['id']}"))
    expect(400, app.refresh())


def walk_support(system):
    staff, user = Client(system), Client(system)
    for client, email in ((staff, "staff@example.com"), (user, "helped@example.com")):
        client.register(email)
        client.signed_in(email)
    expect(200, user.get("/auth/me/history"))
    expect(200, user.get("/auth/me/export", headers=user.step_up()))
    users, why = "/auth/admin/users", {"reason": "Ticket 41"}
    expect(200, staff.get("/auth/admin"))
    expect(403, staff.get(users))
    staff.with_mfa()
    with security_log.request("any", "any"):  # as a route of the app's would
        staff.grant("auth:admin")
    expect(200, staff.get(f"{users}?q=helped"))
    expect(201, staff.post(users, {"email": "invited@example.com"}))
    path = f"{users}/{user.user_id}"
    user.connect_app("/mcp")
    [grant] = expect(200, staff.get(path)).json["grants"]
    expect(204, staff.post(f"{path}/end-grant", {"grant": grant["id"]}))
    for action in ("send-reset", "end-sessions"):
        expect(204, staff.post(f"{path}/{action}"))
    more = why | {"email": "moved@example.com", "grant": ["billing"]}
    for action in ("disable", "enable", "reset-mfa", "revoke-credentials", "set-email", "scopes"):
        expect(204, staff.post(f"{path}/{action}", more, headers=staff.step_up()))
    expect(204, staff.post(f"{path}/delete", why, headers=staff.step_up()))
    expect(200, staff.get(f"{path}/history"))
    expect(404, staff.get(path))


def walk_orgs(system):
    ada, bob = (Client(system) for _ in range(2))
    for client, email in ((ada, "owner@example.com"), (bob, "member@example.com")):
        client.register(email)
        client.signed_in(email)
    org = expect(201, ada.verified().post("/auth/orgs", {"name": "Acme"})).json["id"]
    path, token = f"/auth/orgs/{org}", {"token": team.invite(ada, org, "member@example.com")}
    expect(200, ada.get(f"{path}/invitations"))
    expect(200, bob.post("/auth/invitations/describe", token))
    expect(403, ada.post("/auth/invitations/accept", token))
    expect(200, bob.post("/auth/invitations/accept", token))
    expect(409, team.inviting(ada, org, "member@example.com"))
    other = expect(201, team.inviting(ada, org, NEW_EMAIL)).json["id"]
    expect(204, ada.delete(f"{path}/invitations/{other}"))
    for target in ("/auth/orgs", path, f"{path}/members"):
        expect(200, bob.get(target))
    expect(403, bob.patch(path, {"name": "Beta"}))
    expect(200, ada.patch(path, {"name": "Beta"}))
    expect(200, ada.get(f"{path}/history"))
    expect(200, team.set_role(ada, org, bob, "admin"))
    expect(409, ada.delete("/auth/me", headers=ada.step_up()))
    expect(204, team.remove(bob, org, bob))
    expect(204, ada.delete(path, headers=ada.step_up()))


def walk_openid(system):
    browser, app = Client(system), App(system)
    browser.register("edsger@example.com")
    browser.signed_in("edsger@example.com")
    for path in ("/.well-known/openid-configuration", "/oauth/jwks"):
        expect(200, browser.get(path))
    expect(200, app.post("/oauth/authorize", **app.parameters))
    expect(400, browser.get("/oauth/authorize"))
    tokens = app.sign_in(browser)
    expect(400, app.redeem("wrong"))
    expect(200, app.refresh())
    for method in ("GET", "POST"):
        expect(200, app.client.request(method, "/oauth/userinfo"))
    expect(200, app.post("/oauth/revoke", token=tokens["refresh_token"]))
    expect(401, app.client.get("/oauth/userinfo"))
    expect(200, browser.get("/oauth/logout"))
    expect(200, app.post("/oauth/logout", id_token_hint=tokens["id_token"]))


def walk_providers(system, provider):
    browser = Client(system)
    system.services.providers._asked_at = -1
    expect(200, browser.get("/auth/providers"))
    expect(200, provider.sign_in(browser))
    phone = Client(system, native=True)
    expect(200, phone.post("/auth/login", provider.native_login(phone)))
    provider.person = {"sub": "another"}
    expect(204, provider.connect(browser, browser.step_up(None)))
    provider.lies = {"nonce": "another"}
    expect(401, provider.sign_in(browser))
    expect(303, browser.get("/auth/providers/apple/callback"))
    first, _ = expect(200, browser.get("/auth/identities")).json["identities"]
    expect(204, browser.delete(f"/auth/identities/{first['id']}", headers=browser.step_up(None)))


def walk_factors(system):
    browser, other, email = Client(system), Client(system), "grace@example.com"
    expect(201, browser.register(email))
    passkey = browser.signed_in(email).with_mfa().new_passkey()
    expect(200, browser.get("/auth/mfa"))
    expect(200, browser.get("/auth/passkeys"))
    expect(200, other.post("/auth/login", other.answer(passkey)))

    asked = expect(202, other.post("/auth/code", {"email": email})).json
    expect(401, other.post("/auth/login", asked | {"code": "0"}))
    stopped = expect(403, other.post("/auth/login", asked | {"code": mailed_code(system, email)}))
    token = {"mfa_token": stopped.json["mfa_token"]}
    expect(401, other.post("/auth/mfa/verify", token | {"code": browser.code()}))
    recovery = token | {"recovery_code": browser.recovery_codes[0]}
    expect(200, other.post("/auth/mfa/verify", recovery))

    expect(200, browser.post("/auth/mfa/recovery-codes", headers=browser.step_up()))
    expect(204, browser.delete(passkey.path, headers=browser.step_up()))
    named = {"user_handle": passkey.user_handle, "credential_id": "AA"}
    expect(200, other.post("/auth/passkeys/removed", named))
    expect(204, browser.delete("/auth/mfa/totp", headers=browser.step_up()))


def walk_passwords(system):
    browser, phone, machine = Client(system), Client(system, native=True), Client(system)
    for path in ("/health", "/.well-known/jwks.json", "/", "/static/auth.js"):
        expect(200, browser.get(path))
    expect(400, browser.register(password="passwordpassword"))
    expect(201, browser.register())
    expect(409, browser.register())
    expect(202, browser.post("/auth/email/resend", {"email": EMAIL}))
    verification = {"token": mailed_token(system)}
    expect(200, browser.post("/auth/link", verification))
    expect(204, browser.post("/auth/email/verify", verification))
    expect(400, browser.post("/auth/email/verify", verification))

    expect(401, browser.login(password=WRONG_PASSWORD))
    expect(401, browser.login(email=f"{PASSWORD.replace(' ', '-')}@example.com"))
    expect(400, browser.post("/auth/login", body=f'{{"password": "{PASSWORD}'.encode()))
    expect(403, browser.post("/auth/login", {}, headers={"Origin": "https://evil.example"}))
    expect(200, browser.login(remember=True))
    expect(200, browser.get("/hello"))
    expect(401, browser.get("/hello", headers={"Cookie": None}))
    expect(403, browser.get("/admin/hello"))
    expect(200, browser.get("/auth/me"))
    expect(200, browser.patch("/auth/me", {"details": {"name": "Ada"}}))
    expect(200, browser.refresh())

    thief = phone.signed_in().copy()
    expect(200, phone.refresh())
    expect(401, thief.refresh())
    expect(204, phone.signed_in().logout())
    phone.signed_in()
    sessions = expect(200, browser.get("/auth/sessions")).json["sessions"]
    other = next(session["id"] for session in sessions if not session["current"])
    expect(204, browser.delete(f"/auth/sessions/{other}"))
    expect(404, browser.delete(f"/auth/sessions/{other}"))

    key = browser.new_api_key()
    expect(200, browser.get("/auth/api-keys"))
    expect(200, machine.post("/auth/token", {"api_key": key["api_key"]}))
    expect(204, browser.delete(f"/auth/api-keys/{key['id']}"))
    expect(401, machine.post("/auth/token", {"api_key": key["api_key"]}))

    expect(403, browser.post("/auth/step-up", {"password": WRONG_PASSWORD}))
    change = {"current_password": PASSWORD, "new_password": NEW_PASSWORD}
    expect(204, browser.post("/auth/password", change))
    expect(202, browser.post("/auth/password/forgot", {"email": EMAIL}))
    reset = {"token": mailed_token(system), "new_password": PASSWORD}
    expect(204, browser.post("/auth/password/reset", reset))
    expect(204, browser.signed_in().post("/auth/logout-all"))

    step_up = browser.signed_in().step_up()
    expect(202, browser.post("/auth/email/change", {"email": NEW_EMAIL}, headers=step_up))
    expect(204, browser.post("/auth/email/verify", {"token": mailed_token(system, NEW_EMAIL)}))
    expect(403, browser.delete("/auth/me", headers=step_up))
    expect(204, browser.delete("/auth/me", headers=browser.step_up()))
    for _ in range(5):
        expect(401, browser.login())
    expect(429, browser.login())


def fail_in_ways_that_quote_secrets(system):
    client = Client(system)
    client.register("bob@example.com")

    @system.auth.mail_text("verify")
    def careless(mail):
        raise ValueError(mail.link)

    system.mail()

    # SES's refusal of a sender, like the sandbox's of a recipient, quotes the address.
    with security_log.request("any", "any"), suppress(AwsError):
        Outbox("any", "bob@example.com").send(EMAIL, "Hello", "Hello")

    def quote_the_request(call):
        if call.operation == "TransactWriteItems":
            raise ParamValidationError(report=str(call.params))

    aws_watchers.append(quote_the_request)
    assert client.login("bob@example.com").status == 503
    aws_watchers.remove(quote_the_request)


def main(secrets_file, daemon_port):
    isolate()  # before moto is imported
    from tests.template import speedups

    speedups.Direct.moto = LocalAws()
    isolate(speedups.Direct.moto.endpoint)
    os.environ["AWS_XRAY_DAEMON_ADDRESS"] = f"127.0.0.1:{daemon_port}"
    namespace = project.environment(STAGE)["AUTH_NAMESPACE"]
    stacks.provision(namespace)
    system = System(
        {
            "AUTH_NAMESPACE": namespace,
            "AUTH_MAIL_FROM": SENDER,
            "AUTH_PUBLIC_URL": "https://api.example.com",
            **SETTINGS,
        }
    )
    with_every_route(system)
    traffic, handle = [], system.gateway.handle
    system.gateway.handle = lambda request: traffic.append(handle(request)) or traffic[-1]

    with time_machine.travel(time.time(), tick=False) as clock:
        walk(system)
        fail_in_ways_that_quote_secrets(system)
        clock.shift(31 * 86400)
        system.invoke("key_rotation", {})

    # Every 256-bit value and every signature that a client or a mailbox was given.
    given = f"{traffic}{system.mail()}"
    secrets = {found[-64:] for found in re.findall(r"[0-9a-f]{64,}", given)}
    secrets |= set(re.findall(r"eyJ[\w-]+\.[\w-]+\.([\w-]+)", given))
    secrets |= set(re.findall(r"(?:[a-z2-7]{4}-){5}[a-z2-7]{4}|[A-Z2-7]{32}", given))
    secrets |= {system.services.seed_key.get(), mailed_code(system, "grace@example.com")}
    key_set = system.services.key_store.signing_keys()
    secrets |= {key_set.refresh_key, *(key.pem.splitlines()[2] for key in key_set.keys)}
    secrets |= {PASSWORD, NEW_PASSWORD, WRONG_PASSWORD, PASSWORD.replace(" ", "-")}
    secrets |= {EMAIL, NEW_EMAIL, "bob@example.com", "$argon2", "#token="}
    Path(secrets_file).write_text(json.dumps(sorted(secrets)))


if __name__ == "__main__":
    main(*sys.argv[1:])
