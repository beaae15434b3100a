"""The flows of MFA and email codes, as in flows.py."""

import re
from base64 import b32decode

from tests.harness import EMAIL, PASSWORD
from tests.passkey import Passkey, encode
from tests.template.every_flow import EVERYTHING_ON

from ..clients import logging_in, sending
from .flows import Flow, by, step_up_works

UNKNOWN_PASSKEY = {"user_handle": encode(b"0" * 32), "credential_id": "AA"}


def flow(*given, **more):
    return Flow(*given, settings=EVERYTHING_ON, **more)


def protected(scene):
    scene.browser.with_mfa()
    scene.phone.signed_in()
    scene.world.clock.advance(30)
    return scene


def alone(scene):
    """With no other session, which would lose its token with the app."""
    scene.browser.with_mfa()
    scene.world.clock.advance(30)


def at_the_gate(client, **factor):
    token = client.copy().login().json["mfa_token"]
    return sending(client, "POST", "/auth/mfa/verify", {"mfa_token": token, **factor})


def mailed_code_login(world, client, email=EMAIL):
    asked = client.post("/auth/code", {"email": email}).json
    world.run_mailer(world.queued("code")[-1])
    [code] = re.findall("[0-9]{8}", world.wire.mail[-1][1])
    return sending(client, "POST", "/auth/login", asked | {"code": code})


def stepped_up(method, path, before=lambda scene: scene.browser.verified()):
    def prepare(scene):
        if not hasattr(scene, "made"):  # a retry prepares again, for a new step-up token
            scene.made = before(scene)
        target = path or scene.made.path
        return sending(scene.browser, method, target, None, scene.browser.step_up())

    return prepare


def confirm_totp(scene):
    browser = scene.browser.verified()
    browser.seed = b32decode(stepped_up("POST", "/auth/mfa/totp")(scene)().json["secret"])
    return sending(browser, "POST", "/auth/mfa/totp/confirm", {"code": browser.code()})


def add_passkey(scene):
    options = stepped_up("POST", "/auth/passkeys/options")(scene)().json
    return sending(
        scene.browser, "POST", "/auth/passkeys", {"credential": Passkey().create(options)}
    )


def login_with_passkey(scene):
    body = scene.visitor.answer(scene.browser.new_passkey())
    return sending(scene.visitor, "POST", "/auth/login", body)


def step_up_with_code(scene):
    body = {"password": PASSWORD, "code": protected(scene).browser.code()}
    return sending(scene.browser, "POST", "/auth/step-up", body)


def verified(scene):
    scene.browser.verified()
    return scene.world


# What is spent unseen, as a code is, may be refused when the request is repeated.
FLOWS = {
    "factors": flow(by("browser", "GET", "/auth/mfa"), 200),
    "begin app": flow(stepped_up("POST", "/auth/mfa/totp"), 200, step_up=True),
    "confirm app": flow(confirm_totp, 200, {"totp": True, "phone": False}, 400),
    "remove app": flow(
        stepped_up("DELETE", "/auth/mfa/totp", alone), 204, {"totp": False}, 404, step_up=True
    ),
    "recovery codes": flow(
        stepped_up("POST", "/auth/mfa/recovery-codes", protected), 200, step_up=True
    ),
    "login, gate": flow(lambda s: logging_in(protected(s).visitor), 403),
    "verify code": flow(
        lambda s: at_the_gate(protected(s).visitor, code=s.browser.code()),
        200,
        holder="visitor",
        spent=401,
    ),
    "verify, wrong": flow(lambda s: at_the_gate(protected(s).visitor, code="0"), 401),
    "verify recovery code": flow(
        lambda s: at_the_gate(protected(s).visitor, recovery_code=s.browser.recovery_codes[0]),
        200,
        holder="visitor",
        spent=401,
    ),
    "step-up, code": flow(step_up_with_code, 200, works=step_up_works, spent=403),
    "challenge": flow(by("visitor", "POST", "/auth/passkeys/challenge"), 200),
    "is it removed": flow(by("visitor", "POST", "/auth/passkeys/removed", UNKNOWN_PASSKEY), 200),
    "passkey options": flow(stepped_up("POST", "/auth/passkeys/options"), 200, step_up=True),
    "add passkey": flow(add_passkey, 201, {"passkeys": 1}, 403),
    "list passkeys": flow(by("browser", "GET", "/auth/passkeys"), 200),
    "remove passkey": flow(
        stepped_up("DELETE", None, lambda s: s.browser.new_passkey()),
        204,
        {"passkeys": 0},
        404,
        step_up=True,
    ),
    "login, passkey": flow(login_with_passkey, 200, holder="visitor", spent=401),
    "ask for code": flow(by("visitor", "POST", "/auth/code", {"email": EMAIL}), 202, mail="code"),
    "login, mailed code": flow(
        lambda s: mailed_code_login(verified(s), s.visitor), 200, holder="visitor", spent=401
    ),
}
