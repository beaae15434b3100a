"""The MFA refusals, alerts and log events that no other test covers."""

import pytest

from chalicelib.auth.features.passkeys import webauthn
from tests.harness import EMAIL, PASSWORD, Client, error, log_events, mailed_code
from tests.passkey import Passkey, encode

REFUSED = 401, "invalid_credentials"


def options_for(client):
    return client.verified().post("/auth/passkeys/options", headers=client.step_up()).json


def add(client, passkey, options, **more):
    return client.post("/auth/passkeys", {"credential": passkey.create(options), **more})


def mailed(system, client, email=EMAIL):
    return client.post("/auth/code", {"email": email}).json | {"code": mailed_code(system, email)}


@pytest.mark.parametrize(
    "route",
    [
        "POST /auth/passkeys/options",
        "DELETE /auth/passkeys/{id}",
        "POST /auth/mfa/totp",
        "DELETE /auth/mfa/totp",
        "POST /auth/mfa/recovery-codes",
    ],
)
def test_changing_a_factor_spends_a_step_up(ada, route):
    method, path = route.replace("/auth/passkeys/{id}", ada.new_passkey().path).split()
    header = ada.step_up()
    assert error(ada.request(method, path)) == (403, "step_up_required")
    assert ada.request(method, path, headers=header).status < 300
    assert error(ada.request(method, path, headers=header)) == (403, "step_up_required")


@pytest.mark.parametrize("path", ["/auth/passkeys/options", "/auth/mfa/totp"])
def test_an_address_must_be_verified_first_only_where_it_can_be(start, signed_in, path):
    assert error(signed_in.post(path, headers=signed_in.step_up())) == (403, "email_unverified")
    transport = signed_in.system.services.settings.transport
    signed_in.system = start(
        AUTH_MAIL_FROM="", AUTH_PASSKEY_DOMAIN="example.com", AUTH_TRANSPORT=transport
    )
    assert signed_in.post(path, headers=signed_in.step_up()).status == 200


@pytest.mark.parametrize("way", ["second factor", "passkey", "asking for a code", "mailed code"])
def test_each_way_in_counts_against_the_network(start, system, ada, client, way):
    path, body = {
        "second factor": lambda: (
            "/auth/mfa/verify",
            {"mfa_token": client.login().json["mfa_token"], "recovery_code": "x"},
        ),
        "passkey": lambda: ("/auth/login", {"passkey": {}}),
        "asking for a code": lambda: ("/auth/code", {"email": EMAIL}),
        "mailed code": lambda: ("/auth/login", {"code_token": "x", "code": "0"}),
    }[way]()
    client.ip, client.system = (
        "198.51.100.7",
        start(
            AUTH_PASSKEY_DOMAIN="example.com",
            AUTH_EMAIL_CODE="on",
            AUTH_IP_ATTEMPTS_PER_MINUTE=1,
            AUTH_TRANSPORT=system.services.settings.transport,
        ),
    )
    assert [client.post(path, body).status == 429 for _ in range(2)] == [False, True]


def test_a_dead_mfa_token_costs_the_owner_no_guess(system, ada, client):
    body = {"mfa_token": client.login().json["mfa_token"]}
    assert client.post("/auth/mfa/verify", body | {"code": ada.code()}).status == 200
    assert error(client.post("/auth/mfa/verify", body | {"code": "0"})) == REFUSED
    assert system.services.accounts.find(EMAIL).totp.guesses == 0


def test_a_proof_sent_only_with_the_second_factor_binds_the_session(system, ada):
    body = {"mfa_token": Client(system, native=True).login().json["mfa_token"], "code": ada.code()}
    phone = Client(system, native=True, dpop=True)
    assert phone.post("/auth/mfa/verify", body).json["token_type"] == "DPoP"


def test_a_code_is_no_factor_of_an_account_without_the_app(ada, client):
    body = {"mfa_token": client.login().json["mfa_token"], "code": ada.code()}
    assert ada.delete("/auth/mfa/totp", headers=ada.step_up()).status == 204
    assert error(client.post("/auth/mfa/verify", body)) == REFUSED


def test_a_sign_in_that_waits_offers_only_what_can_be_used(start, system, ada, client):
    ada.new_passkey()
    assert "passkey" in client.login().json["methods"]
    client.system = start(AUTH_TRANSPORT=system.services.settings.transport)
    assert "passkey" not in client.login().json["methods"]


def test_a_passkeys_name_and_size_are_bounded(signed_in):
    options, huge = options_for(signed_in), Passkey()
    for name in (" ", "n" * 65, "two\nlines"):
        assert error(add(signed_in, Passkey(), options, name=name)) == (400, "invalid_request")
    huge.id = bytes(webauthn.MAX_CREDENTIAL_BYTES)
    assert error(add(signed_in, huge, options)) == (403, "wrong_code")
    assert add(signed_in, Passkey(), options, name="n" * 64).status == 201


def test_options_make_one_passkey_and_none_is_added_twice(signed_in):
    options, passkey = options_for(signed_in), Passkey()
    assert [add(signed_in, device, options).status for device in (passkey, Passkey())] == [201, 403]
    assert error(add(signed_in, passkey, options_for(signed_in))) == (400, "invalid_request")


def test_two_sessions_cannot_share_the_last_place(monkeypatch, system, signed_in):
    monkeypatch.setattr(webauthn, "MAX_PASSKEYS", 1)
    both = [(browser, options_for(browser)) for browser in (signed_in, Client(system).signed_in())]
    assert add(both[0][0], Passkey(), both[0][1]).status == 201
    assert add(both[1][0], Passkey(), both[1][1]).status in (400, 403)
    assert signed_in.get("/auth/mfa").json["passkeys"] == 1


@pytest.mark.parametrize("settings", [{"AUTH_MFA": "required"}])
def test_adding_a_passkey_counts_as_showing_it(signed_in):
    signed_in.new_passkey()
    signed_in.refresh()
    assert signed_in.get("/hello").status == 200


def test_the_last_factor_takes_the_recovery_codes_and_no_earlier_one_does(system, ada):
    passkey = ada.new_passkey()
    assert ada.delete("/auth/mfa/totp", headers=ada.step_up()).status == 204
    assert ada.get("/auth/mfa").json["recovery_codes"] == 10
    token = ada.post("/auth/step-up", ada.answer(passkey)).json["step_up_token"]
    assert ada.delete(passkey.path, headers={"X-Step-Up": token}).status == 204
    assert ada.get("/auth/mfa").json["recovery_codes"] == 0
    assert system.mail()[-1]["subject"] == "A way to sign in was removed"
    assert 'passkey "My phone"' in system.mail()[-1]["text"]


@pytest.mark.parametrize(
    ("settings", "spare"), [({"AUTH_EMAIL_CODE": "off"}, True), ({"AUTH_EMAIL_CODE": "on"}, False)]
)
def test_another_passkey_or_a_mailed_code_is_a_way_in(system, signed_in, spare):
    passkey, *_ = [signed_in.new_passkey() for _ in range(1 + spare)]
    system.services.accounts.update(signed_in.user_id, lambda account: account.set_password(None))
    assert signed_in.delete(passkey.path, headers=signed_in.step_up(None)).status == 204


def test_a_passkey_of_nobodys_or_under_anothers_handle_is_refused(signed_in, client, capsys):
    passkey = signed_in.new_passkey()
    passkey.user_handle = encode(b"0" * 32)
    assert error(client.post("/auth/login", client.answer(passkey))) == REFUSED
    assert [line["reason"] for line in log_events(capsys, "login_failed")] == ["wrong passkey"]
    assert error(signed_in.post("/auth/step-up", signed_in.answer(passkey))) == (403, "wrong_code")


def test_new_recovery_codes_are_mailed_and_logged(system, ada, capsys):
    system.mail()
    log_events(capsys)
    assert ada.post("/auth/mfa/recovery-codes", headers=ada.step_up()).status == 200
    assert [line["reason"] for line in log_events(capsys, "factor_added")] == ["new recovery codes"]
    assert "new recovery codes" in system.mail()[-1]["text"]


def test_an_enrolment_is_confirmed_once(clock, ada):
    again = ada.post("/auth/mfa/totp/confirm", {"code": ada.code()})
    assert error(again) == (400, "invalid_request")


def test_the_gate_and_wrong_codes_are_logged(ada, verify, capsys):
    log_events(capsys)
    assert [verify(code="0").status for _ in range(6)][-2:] == [401, 429]
    logged = [(line["event"], line.get("reason")) for line in log_events(capsys)]
    assert logged.count(("mfa_asked", None)) == 6
    assert logged.count(("login_failed", "wrong second factor")) == 5
    assert logged.count(("throttled", "wrong codes")) == 1


def test_a_mailed_code_is_logged_wrong_or_as_proof_of_the_address(
    system, signed_in, client, capsys
):
    log_events(capsys)
    assert (client.login().status, log_events(capsys, "email_verified")) == (200, [])
    body = mailed(system, client)
    assert client.post("/auth/login", body | {"code": "0"}).status == 401
    assert [line["reason"] for line in log_events(capsys, "login_failed")] == ["wrong code"]
    assert client.post("/auth/login", body).status == 200
    assert len(log_events(capsys, "email_verified")) == 1
    assert client.get("/auth/me").json["email_verified"]
    assert client.post("/auth/login", mailed(system, client)).status == 200
    assert log_events(capsys, "email_verified") == []


@pytest.mark.parametrize("kind", ["code", "recovery_code", "passkey"])
def test_a_step_up_spends_its_factor(ada, kind):
    body = {
        "code": lambda: {"password": PASSWORD, "code": ada.code()},
        "recovery_code": lambda: {"password": PASSWORD, "recovery_code": ada.recovery_codes[0]},
        "passkey": lambda: ada.answer(ada.new_passkey()),
    }[kind]()
    assert ada.post("/auth/step-up", body).status == 200
    assert error(ada.post("/auth/step-up", body)) == (403, "wrong_code")
