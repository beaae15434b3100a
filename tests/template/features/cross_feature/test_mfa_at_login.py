"""Every sign-in method completes through `login.complete`, which checks MFA."""

import ast
import json
import re
import subprocess
import sys

import jwt
import pytest

from chalicelib.auth import admin
from tests.harness import (
    EMAIL,
    NEW_PASSWORD,
    PASSWORD,
    Client,
    error,
    mailed_code,
    mailed_token,
)
from tests.template.features.openid.app import App
from tools import project

REFUSED = 401, "invalid_credentials"
required = pytest.mark.parametrize("settings", [{"AUTH_MFA": "required"}])


def claims(client):
    return jwt.decode(client.jwt, options={"verify_signature": False})


def callers_of(name):
    """Our modules that call a function or a class of this name."""
    root = project.ROOT / "chalicelib" / "auth"
    return {
        str(path.relative_to(root))
        for path in root.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == name
    }


def test_only_login_completion_creates_a_session():
    """A token needs a TokenSubject, which only a stored session or API key gives.

    An OAuth client's session is a copy of a session that has completed login.
    """
    assert callers_of("TokenSubject") == {
        "core/session/refresh.py",
        "features/api_keys/key_lifecycle.py",
    }
    assert callers_of("issue_tokens") == {
        "core/session/refresh.py",
        "core/sign_in/login.py",
        "features/openid/client_sessions.py",
    }
    loads = {"store/accounts.py", "store/aws.py"}  # the second is botocore's
    assert callers_of("Session") - loads == {"core/sign_in/login.py"}
    other_completes = {path for path in callers_of("complete") if path.startswith("deployer/")}
    assert callers_of("complete") - other_completes == {
        "core/sign_in/mfa.py",
        "features/passwords/password_login.py",
        "features/email_codes/code_login.py",
        "features/passkeys/webauthn.py",
        "features/providers/account_linking.py",
    }


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("way", ["password", "mailed code", "reset"])
def test_one_factor_gets_no_token_and_no_cookie(system, ada, way, native):
    client = Client(system, native=native)
    body = {"email": EMAIL, "password": PASSWORD}
    if way == "mailed code":
        body = client.post("/auth/code", {"email": EMAIL}).json | {"code": mailed_code(system)}
    if way == "reset":
        client.post("/auth/password/forgot", {"email": EMAIL})
        client.post(
            "/auth/password/reset", {"token": mailed_token(system), "new_password": PASSWORD}
        )
    stopped = client.post("/auth/login", body | {"client": "native" if native else "browser"})
    assert (stopped.status, stopped.header("Set-Cookie")) == (403, None)
    assert set(stopped.json) == {"error", "message", "mfa_token", "methods"}
    assert (stopped.json["error"], stopped.json["methods"]) == (
        "mfa_required",
        ["totp", "recovery_code"],
    )

    second = {"mfa_token": stopped.json["mfa_token"], "code": ada.code()}
    if native:
        from_a_page = client.post(
            "/auth/mfa/verify", second, headers={"Origin": "https://api.example.com"}
        )
        assert error(from_a_page) == (403, "forbidden_origin")
    assert ("refresh_token" in client.post("/auth/mfa/verify", second).json) == native
    assert client.admitted()
    assert claims(client)["amr"] == ["mfa", "otp"] + ["pwd"] * (way != "mailed code")


@pytest.mark.parametrize("end", ["time", "use", "password", "disabling"])
def test_an_mfa_token_ends(clock, system, ada, client, end):
    token, codes = client.login(remember=True).json["mfa_token"], iter(ada.recovery_codes)

    def verify():
        return client.post("/auth/mfa/verify", {"mfa_token": token, "recovery_code": next(codes)})

    if end == "time":
        clock.advance(300)
    elif end == "use":
        clock.advance(299)
        assert all("Max-Age" in cookie for cookie in verify().header_list("Set-Cookie"))
    elif end == "password":
        ada.post("/auth/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    else:
        admin.disable(system.services, ada.user_id)
        admin.enable(system.services, ada.user_id)
    assert error(verify()) == REFUSED
    assert len(system.services.accounts.find(EMAIL).recovery_codes) == 10 - (end == "use")


def test_a_ticket_has_one_purpose(ada, client):
    mfa_token = client.login().json["mfa_token"]
    code_token = client.post("/auth/code", {"email": EMAIL}).json["code_token"]
    for token in (code_token, ada.jwt, "", mfa_token[:-4]):
        assert (
            error(client.post("/auth/mfa/verify", {"mfa_token": token, "code": ada.code()}))
            == REFUSED
        )
    assert error(client.post("/auth/login", {"code_token": mfa_token, "code": "0"})) == REFUSED
    assert client.get("/hello", headers={"Authorization": f"Bearer {mfa_token}"}).status == 401


def test_requires_mfa_and_what_tokens_say(clock, system, signed_in):
    @system.app.route("/payouts")
    @system.auth.requires_mfa
    def payouts():
        return {"mfa": system.auth.user.mfa}

    system.redeploy()
    first = claims(signed_in)
    assert (first["amr"], error(signed_in.get("/payouts"))) == (["pwd"], (403, "mfa_required"))
    clock.advance(100)
    assert signed_in.with_mfa().get("/payouts").json == {"mfa": True}
    assert claims(signed_in)["auth_time"] == first["iat"]

    machine = Client(system)
    machine.post("/auth/token", {"api_key": signed_in.new_api_key()["api_key"]})
    assert error(machine.get("/payouts")) == (403, "mfa_required")


def test_a_hook_that_sets_amr_keeps_its_claim_and_proves_nothing(system, signed_in):
    system.auth.extra_claims(lambda user: {"amr": ["mfa"], "auth_time": "noon"})
    system.app.route("/who")(lambda: [system.auth.user.mfa, system.auth.user.claims])
    system.redeploy()
    assert signed_in.signed_in().get("/who").json == [False, {"amr": ["mfa"], "auth_time": "noon"}]


@required
def test_where_it_is_required_one_factor_can_only_enrol(system, signed_in):
    reachable = {
        (method, path)
        for path, methods in system.app.routes.items()
        for method, route in methods.items()
        if route.authorizer and "logout" not in path
        if b"mfa_required" not in signed_in.request(method, path.replace("{id}", "x")).body
    }
    assert {path.split("/")[2] for _, path in reachable} == {
        "me",
        "mfa",
        "passkeys",
        "step-up",
        "email",
    }
    assert {method for method, path in reachable if path == "/auth/me"} == {"GET", "DELETE"}
    assert [path for method, path in reachable if method == "DELETE"] == ["/auth/me"]
    assert signed_in.with_mfa().get("/hello").status == 200


@required
def test_there_a_passkey_protects_the_account_too(system, signed_in, client, verify):
    other = Client(system).signed_in()
    earlier, passkey = other.step_up(), signed_in.new_passkey()
    assert error(other.post("/auth/mfa/totp", headers=earlier)) == (403, "step_up_required")
    assert error(other.post("/auth/step-up", {"password": PASSWORD})) == (403, "mfa_required")
    assert client.login().json["methods"] == ["recovery_code", "passkey"]
    assert verify(**client.answer(passkey)).status == 200
    assert client.get("/hello").status == 200


def test_a_step_up_needs_the_second_factor_too(ada):
    def step_up(**body):
        return ada.post("/auth/step-up", body)

    assert error(step_up(password=PASSWORD)) == (403, "mfa_required")
    assert error(step_up(password=NEW_PASSWORD)) == (403, "mfa_required")
    assert error(step_up(code=ada.code())) == (400, "invalid_request")
    assert error(step_up(password=NEW_PASSWORD, code=ada.code())) == (403, "wrong_password")
    assert error(step_up(password=PASSWORD, code="000000")) == (403, "wrong_code")
    assert error(ada.delete("/auth/mfa/totp")) == (403, "step_up_required")
    assert step_up(password=PASSWORD, code=ada.code()).status == 200
    assert step_up(password=PASSWORD, recovery_code=ada.recovery_codes[0]).status == 200


def test_a_right_password_with_a_wrong_code_is_no_wrong_password(ada):
    passwords = [NEW_PASSWORD] * 4 + [PASSWORD, NEW_PASSWORD]
    answers = [
        ada.post("/auth/step-up", {"password": password, "code": "0"}) for password in passwords
    ]
    assert [error(password) for password in answers[-2:]] == [
        (403, "wrong_code"),
        (403, "wrong_password"),
    ]


def test_signing_in_again_takes_over_no_app_of_another_browser(system, signed_in, client):
    app = App(system)
    app.sign_in(signed_in)
    first = claims(app.client)
    assert client.signed_in().signed_in().logout().status == 204
    assert app.refresh().status == 200
    assert claims(app.client).keys() == first.keys()


@pytest.mark.parametrize(
    ("entry", "unwanted"),
    [
        ("chalicelib.auth.handlers", r"\.(login|features|http_client|dpop|moved|routes)\b"),
        ("app", r"\.(features\.\w+\.|http_client|dpop\b|moved)"),
    ],
)
def test_what_is_not_used_is_not_imported(entry, unwanted):
    code = f"import sys, json, {entry}; print(json.dumps(list(sys.modules)))"
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=project.ROOT))
    assert "chalicelib.auth.core.tokens.verifier" in loaded
    pattern = f"chalicelib.*{unwanted}|fido2|segno"
    assert [module for module in loaded if re.match(pattern, module)] == []


@pytest.mark.parametrize("factor", [Client.with_mfa, Client.new_passkey])
def test_a_move_that_one_factor_began_does_not_outlast_enrolment(start, system, signed_in, factor):
    signed_in.post(
        "/auth/email/change", {"email": "thief@example.com"}, headers=signed_in.step_up()
    )
    link = {"token": mailed_token(system, "thief@example.com")}
    signed_in.system = start(AUTH_MFA="required", AUTH_PASSKEY_DOMAIN="example.com")
    factor(signed_in)
    assert signed_in.post("/auth/email/verify", link).status == 400
