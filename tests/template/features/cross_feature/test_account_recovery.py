"""Account recovery cancels every pending action, and a login that stops at MFA changes nothing."""

import json

import pytest

from chalicelib.auth import admin
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, error, mailed_code, mailed_token
from tests.passkey import Passkey

THIEFS = "thief@example.com"


def reset(system, user_id):
    owner = Client(system)
    owner.post("/auth/password/forgot", {"email": EMAIL})
    body = {"token": mailed_token(system), "new_password": NEW_PASSWORD}
    assert owner.post("/auth/password/reset", body).status == 204


def disable_and_enable(system, user_id):
    admin.disable(system.services, user_id)
    admin.enable(system.services, user_id)


TAKERS = {
    "reset-mfa": lambda system, user_id: admin.reset_mfa(system.services, user_id),
    "revoke": lambda system, user_id: admin.revoke_credentials(system.services, user_id),
    "disable": disable_and_enable,
    "reset": reset,
}


@pytest.fixture
def provider(stand_in):
    provider = stand_in(trust_email=True)
    provider.person["email"] = EMAIL
    return provider


@pytest.mark.parametrize("taker", TAKERS)
def test_nothing_that_was_begun_can_be_finished(clock, system, provider, ada, taker):
    attacker = Client(system)
    ada.post("/auth/email/change", {"email": THIEFS}, headers=ada.step_up())
    move = {"token": mailed_token(system, THIEFS)}
    options = ada.post("/auth/passkeys/options", headers=ada.step_up()).json
    connecting = ada.post("/auth/providers/company/connect", headers=ada.step_up())
    connection = provider.answer(ada, connecting)
    at_the_gate = {"mfa_token": attacker.login().json["mfa_token"], "code": ada.code(1)}
    code = attacker.post("/auth/code", {"email": EMAIL}).json | {"code": mailed_code(system)}
    from_provider = provider.start(attacker)
    clock.advance(2)

    TAKERS[taker](system, ada.user_id)
    assert {
        "move": attacker.post("/auth/email/verify", move).status,
        "passkey": ada.post("/auth/passkeys", {"credential": Passkey().create(options)}).status,
        "connection": provider.finish(ada, connection).status,
        "gate": attacker.post("/auth/mfa/verify", at_the_gate).status,
        "code": attacker.post("/auth/login", code).status,
        "provider": provider.finish(attacker, from_provider).status,
    } == {"move": 400} | dict.fromkeys(["passkey", "connection", "gate", "code", "provider"], 401)

    code = attacker.post("/auth/code", {"email": EMAIL}).json | {"code": mailed_code(system)}
    for anew in (attacker.post("/auth/login", code), provider.sign_in(Client(system))):
        assert anew.status == 200 or "mfa_token" in anew.json


def test_each_command_says_what_still_opens_the_account(ctl, announce, system, provider, ada):
    announce(AUTH_EMAIL_CODE="on", AUTH_PASSKEY_DOMAIN="example.com")
    ada.new_passkey(), ada.new_api_key(), provider.connect(ada, ada.step_up())
    credentials = ["the password", f'company "{EMAIL}"', 'API key "ci"']
    by_address = [f"mail to {EMAIL}", f"whoever has {EMAIL} at company"]

    disabled = ctl("users", "disable", EMAIL).ok()
    assert disabled["still_opens"] == []
    assert set(disabled["opens_once_enabled"]) == {*credentials, 'passkey "My phone"', *by_address}
    ctl("users", "enable", EMAIL).ok()
    assert ctl("users", "reset-mfa", EMAIL, "--yes").ok()["still_opens"] == credentials + by_address
    assert all(f"- {label}\n" in system.mail()[-1]["text"] for label in credentials)
    assert ctl("users", "revoke-credentials", EMAIL, "--yes").ok()["still_opens"] == by_address


def test_a_provider_is_connected_only_once_the_gate_is_passed(system, provider, ada, client):
    def connected():
        told = any("company" in mail["text"] for mail in system.mail())
        return len(ada.get("/auth/identities").json["identities"]), told

    token = {"mfa_token": provider.sign_in(client).json["mfa_token"]}
    assert client.post("/auth/mfa/verify", token | {"code": "0"}).status == 401
    assert connected() == (0, False)
    assert client.post("/auth/mfa/verify", token | {"code": ada.code()}).status == 200
    assert connected() == (1, True)


def test_a_mailed_code_removes_a_squatters_things_only_then(system, ada, client):
    ada.new_api_key()
    system.services.accounts.update(
        ada.user_id, lambda account: setattr(account, "email_verified", False)
    )
    code = client.post("/auth/code", {"email": EMAIL}).json | {"code": mailed_code(system)}
    token = {"mfa_token": client.post("/auth/login", code).json["mfa_token"]}
    assert len(ada.get("/auth/api-keys").json["api_keys"]) == 1
    assert not ada.get("/auth/me").json["email_verified"]
    assert client.post("/auth/mfa/verify", token | {"code": ada.code(1)}).status == 200
    assert (ada.admitted(), Client(system).login().status) == (False, 401)
    assert client.get("/auth/me").json["email_verified"]


def test_a_disconnected_identity_takes_its_sessions_and_its_sign_in_at_the_gate(
    system, provider, ada
):
    inside, waiting = Client(system), Client(system)
    provider.connect(ada, ada.step_up())
    tokens = [provider.sign_in(browser).json["mfa_token"] for browser in (inside, waiting)]
    inside.post("/auth/mfa/verify", {"mfa_token": tokens[0], "code": ada.code(1)})
    [identity] = inside.get("/auth/identities").json["identities"]
    assert ada.delete(f"/auth/identities/{identity['id']}", headers=ada.step_up()).status == 204
    late = {"mfa_token": tokens[1], "recovery_code": ada.recovery_codes[0]}
    assert error(waiting.post("/auth/mfa/verify", late)) == (401, "invalid_credentials")
    assert (inside.admitted(), ada.admitted()) == (False, True)


@pytest.fixture
def restore(ctl, tmp_path):
    """A function that exports the account, and returns a function that restores it."""

    def export():
        ctl("export", path := tmp_path / "users.jsonl").ok()
        return lambda: ctl("import", path, "--overwrite", "--yes").ok()

    return export


def test_a_restore_revives_no_passkey_identity_or_recovery_code(
    system, stand_in, ada, client, restore
):
    provider, passkey = stand_in(), ada.new_passkey()
    provider.connect(ada, ada.step_up())
    put_back, sheet = restore(), ada.recovery_codes
    [identity] = ada.get("/auth/identities").json["identities"]
    for path in (passkey.path, f"/auth/identities/{identity['id']}"):
        assert ada.delete(path, headers=ada.step_up()).status == 204
    ada.post("/auth/mfa/recovery-codes", headers=ada.step_up())
    ada.patch("/auth/me", {"details": {"damage": True}})

    result = put_back()
    assert result["withheld"][0]["of"] == ['passkey "My phone"', 'company "alan@gmail.com"']
    assert (result["overwritten"], system.services.accounts.find(EMAIL).details) == (1, {})
    assert client.post("/auth/login", client.answer(passkey)).status == 401
    assert provider.sign_in(client).json["user"]["id"] != ada.user_id
    body = {"mfa_token": client.login().json["mfa_token"], "recovery_code": sheet[0]}
    assert client.post("/auth/mfa/verify", body).status == 401

    client.signed_in()
    assert (put_back()["overwritten"], client.admitted()) == (0, True)


@pytest.mark.parametrize("since", ["revoked", "changed"])
def test_one_that_withholds_a_factor_restores_no_password(system, ada, client, restore, since):
    put_back = restore()
    if since == "revoked":
        admin.revoke_credentials(system.services, ada.user_id)
    else:
        ada.delete("/auth/mfa/totp", headers=ada.step_up())
        ada.post("/auth/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    result = put_back()
    assert result["withheld"][0]["of"] == ["authenticator app", "password"]
    assert "password" in json.dumps(result["warnings"])
    assert client.login().status == 401
    assert client.login(password=NEW_PASSWORD).status == (401 if since == "revoked" else 200)


def test_one_that_withholds_none_restores_the_password(ada, client, restore):
    put_back = restore()
    ada.post("/auth/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    assert put_back()["withheld"] == []
    assert client.login().json["error"] == "mfa_required"


def test_auth0s_other_file_revives_no_revoked_identity(ctl, system, tmp_path):
    google, path = {"provider": "google-oauth2", "user_id": "107"}, tmp_path / "auth0.ndjson"
    path.write_text(json.dumps({"user_id": "auth0|1", "email": EMAIL, "identities": [google]}))
    ctl("import", path).ok()
    ctl("users", "revoke-credentials", EMAIL, "--yes").ok()
    ctl("import", path).ok()
    assert system.services.accounts.find(EMAIL).identities == {}
