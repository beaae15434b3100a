"""Ordinary mistakes with codes, links and passkeys must not lock a user out."""

import re
from base64 import b32decode
from urllib.parse import parse_qs, urlsplit

import pytest

from chalicelib.auth import admin
from chalicelib.auth.base.errors import InvalidCredentials, TooManyAttempts, Unavailable
from chalicelib.auth.base.models.client_info import ClientInfo
from chalicelib.auth.base.settings import Settings, SettingsError
from chalicelib.auth.features.totp import authenticator
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client, error, mailed_code, mailed_token
from tests.passkey import Passkey, encode

REFUSED = 401, "invalid_credentials"
ANDROID = "android:apk-key-hash:" + "A" * 43


@pytest.fixture
def send_code(system, client):
    """Requests a code as a browser tab does, with its previous token. Returns the login body."""
    previous = {}

    def send_code(email=EMAIL):
        answer = client.post("/auth/code", {"email": email, **previous})
        assert answer.status == 202, answer.body
        previous.update(answer.json)
        return previous | {"code": mailed_code(system, email)}

    return send_code


def test_each_mail_to_one_tab_works_for_its_ten_minutes(clock, client, send_code):
    first = send_code()
    clock.advance(500)
    second = send_code()
    assert first["code"] == second["code"]
    clock.advance(599)
    assert client.post("/auth/login", second).status == 200
    assert send_code()["code"] != first["code"]


def test_sending_it_again_brings_no_more_guesses(client, send_code):
    for _ in range(5):
        body = send_code()
        assert error(client.post("/auth/login", body | {"code": "0"})) == REFUSED
    assert error(client.post("/auth/login", body)) == REFUSED


def test_a_code_that_is_used_up_or_void_or_anothers_is_not_sent_again(system, client, send_code):
    bobs, first = send_code("bob@example.com"), send_code()
    for _ in range(5):
        client.post("/auth/login", first | {"code": "0"})
    second = send_code()
    client.register()
    admin.reset_mfa(system.services, system.services.accounts.find(EMAIL).id)
    third = send_code()
    assert len({body["code"] for body in (bobs, first, second, third)}) == 4
    assert client.post("/auth/login", third).status == 200


def test_a_last_try_that_fails_for_another_reason_brings_a_new_code(client, send_code):
    body = send_code()
    for _ in range(4):
        client.post("/auth/login", body | {"code": "0"})
    assert client.post("/auth/login", body | {"details": []}).status == 400
    assert client.post("/auth/login", send_code()).status == 200


def test_being_told_to_wait_uses_none_of_a_codes_tries(clock, system, client, send_code):
    for _ in range(3):
        strangers = client.post("/auth/code", {"email": EMAIL}).json | {"code": "0"}
        for _ in range(5):
            client.post("/auth/login", strangers)
    body = send_code()
    assert {client.post("/auth/login", body).status for _ in range(5)} == {429}
    clock.advance(60)
    assert client.post("/auth/login", body).status == 200


def test_a_code_that_could_not_be_queued_uses_up_nothing(system, client, monkeypatch):
    def down(job):
        raise Unavailable("SQS is down.")

    with monkeypatch.context() as patch:
        patch.setattr(system.services.outbox, "queue", down)
        assert {client.post("/auth/code", {"email": EMAIL}).status for _ in range(6)} == {503}
    assert client.post("/auth/code", {"email": EMAIL}).status == 202


def test_as_many_codes_are_promised_to_one_mailboxs_spellings_as_are_sent(system, client):
    responses = [client.post("/auth/code", {"email": f"ada+{n}@example.com"}) for n in range(7)]
    assert [response.status for response in responses].count(202) == len(system.mail()) == 5


@pytest.mark.parametrize("settings", [{}, {"AUTH_REGISTRATION": "closed"}])
def test_a_code_that_would_be_held_back_is_refused_whoever_it_is_for(clock, client):
    answers = [client.post("/auth/code", {"email": EMAIL}) for _ in range(6)]
    assert [response.status for response in answers] == [202] * 5 + [429]
    clock.advance(int(answers[-1].header("Retry-After")))
    assert client.post("/auth/code", {"email": EMAIL}).status == 202


def test_a_job_that_is_run_twice_mails_one_code(system, client, aws_calls):
    client.post("/auth/code", {"email": EMAIL})
    [job] = [call.params["MessageBody"] for call in aws_calls if call.operation == "SendMessage"]
    first = mailed_code(system)
    system.invoke("mailer", {"Records": [{"body": job}]})
    assert (len(system.mail()), mailed_code(system)) == (2, first)


@pytest.mark.parametrize("zero", ["０", "٠", "۰", "०"])
def test_a_code_can_be_typed_in_any_scripts_digits(ada, client, verify, send_code, zero):
    def typed(code):
        return "\N{RIGHT-TO-LEFT MARK}" + "-".join(chr(ord(zero) + int(digit)) for digit in code)

    assert verify(code=typed(ada.code())).status == 200
    body = send_code()
    assert "mfa_token" in client.post("/auth/login", body | {"code": typed(body["code"])}).json
    full_width = "".join(chr(ord(char) + 0xFEE0) for char in ada.recovery_codes[0])
    assert verify(recovery_code=full_width).status == 200


def returns_to(system):
    link = re.search(r"https://\S+#token=\S+", system.mail()[-1]["text"])[0]
    return parse_qs(urlsplit(link).query).get("return_to")


@pytest.mark.parametrize("settings", [{}, {"AUTH_EMAIL_VERIFICATION": "required"}])
def test_return_to_travels_in_every_mailed_link(system, client, signed_in):
    bob, to = {"email": "bob@example.com"}, {"return_to": "/x?a=b&c=%0A#d"}
    for path, body, headers in [
        ("/auth/register", bob | {"password": PASSWORD}, None),
        ("/auth/email/resend", bob, None),
        ("/auth/password/forgot", bob, None),
        ("/auth/email/change", {"email": "new@example.com"}, signed_in.step_up()),
    ]:
        elsewhere = {"return_to": "https://evil.example/"}
        assert signed_in.post(path, body | elsewhere, headers=headers).status == 400
        assert signed_in.post(path, body | to, headers=headers).status < 300
        assert returns_to(system) == [to["return_to"]]
    client.post("/auth/password/forgot", bob)
    assert returns_to(system) is None


def test_a_return_to_that_would_break_the_link_is_left_out(system, signed_in):
    signed_in.post("/auth/password/forgot", {"email": EMAIL, "return_to": "/x" + "&" * 3000})
    assert returns_to(system) is None


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_VERIFICATION": "required"}])
def test_and_it_travels_to_someone_who_had_an_account_already(system, signed_in, client):
    client.post("/auth/register", {"email": EMAIL, "password": PASSWORD, "return_to": "/x"})
    assert "?return_to=%2Fx" in system.mail()[-1]["text"]


@pytest.mark.parametrize("verified", [False, True])
def test_losing_a_password_to_a_mailed_code_is_said(system, signed_in, client, send_code, verified):
    signed_in.verified() if verified else None
    answer = client.post("/auth/login", send_code()).json
    told = "Your password was removed" in [mail["subject"] for mail in system.mail()]
    assert (answer.get("password_removed", False), told) == (not verified, not verified)


def test_the_first_verification_link_outlasts_a_change_of_password(system, signed_in):
    link = {"token": mailed_token(system)}
    signed_in.post("/auth/password", {"current_password": PASSWORD, "new_password": NEW_PASSWORD})
    assert signed_in.post("/auth/email/verify", link).status == 204


@pytest.mark.parametrize("settings", [{"AUTH_MFA": "required"}])
def test_where_a_factor_is_required_a_mistyped_address_can_be_corrected_or_left(system, sign_in):
    ada, bob = sign_in("ada@exmaple.com"), sign_in("bob@exmaple.com")
    assert ada.post("/auth/email/change", {"email": EMAIL}, headers=ada.step_up()).status == 202
    assert ada.post("/auth/email/verify", {"token": mailed_token(system)}).status == 204
    assert bob.delete("/auth/me", headers=bob.step_up()).status == 204


def test_an_app_that_is_being_added_shows_after_a_reload_and_its_key_does_not(system, signed_in):
    signed_in.verified().post("/auth/mfa/totp", headers=signed_in.step_up())  # and abandoned
    begun = signed_in.post("/auth/mfa/totp", headers=signed_in.step_up()).json
    nothing = {"totp": False, "passkeys": 0, "recovery_codes": 0}
    assert signed_in.get("/auth/mfa").json == nothing | {"adding_totp": True}
    assert Client(system).signed_in().get("/auth/mfa").json == nothing
    signed_in.seed = b32decode(begun["secret"])
    assert signed_in.post("/auth/mfa/totp/confirm", {"code": signed_in.code()}).status == 200
    assert "adding_totp" not in signed_in.get("/auth/mfa").json


def guess_for(seconds, clock, system, user_id, between=lambda: None):
    """How many TOTP guesses an attacker gets, who retries as soon as the rate limit allows."""
    guesses, services = 0, system.services
    while seconds > 0:
        account = services.accounts.require(user_id)
        try:
            authenticator.verify_code(
                services, account, "x", ClientInfo("", "", None), InvalidCredentials()
            )
        except InvalidCredentials:
            guesses += 1
        except TooManyAttempts as wait:
            between()
            clock.advance(wait.retry_after)
            seconds -= wait.retry_after
    return guesses


def test_after_a_thiefs_wrong_codes_a_reset_lets_the_owner_in(clock, system, ada, client):
    assert guess_for(86400, clock, system, ada.user_id, system.mail) == 15
    client.post("/auth/mfa/verify", {"mfa_token": client.login().json["mfa_token"], "code": "0"})
    client.post("/auth/password/forgot", {"email": EMAIL})
    client.post("/auth/password/reset", {"token": mailed_token(system), "new_password": PASSWORD})
    token = {"mfa_token": client.login().json["mfa_token"]}
    tries = [client.post("/auth/mfa/verify", token | {"code": code}) for code in ("0", ada.code())]
    assert [response.status for response in tries] == [401, 200]


def test_resetting_again_and_again_buys_fifteen_guesses_in_all(clock, system, ada):
    def reset():
        system.services.accounts.update(ada.user_id, lambda account: account.set_password(None))

    # Without any, 30 days give 16 and then one a day.
    assert guess_for(30 * 86400, clock, system, ada.user_id, reset) <= 16 + 29 + 15


@pytest.mark.parametrize("settings", [{"AUTH_PASSKEY_ORIGINS": f"{ANDROID}, https://example.com"}])
@pytest.mark.parametrize("origin", [ANDROID, "https://example.com"])
def test_a_mobile_apps_passkey(system, signed_in, origin):
    phone, passkey = Client(system, native=True).signed_in(), Passkey(origin)
    options = phone.verified().post("/auth/passkeys/options", headers=phone.step_up()).json
    assert phone.post("/auth/passkeys", {"credential": passkey.create(options)}).status == 201
    native = {"client": "native"}
    assert "refresh_token" in phone.post("/auth/login", phone.answer(passkey) | native).json
    passkey.origin = ANDROID.replace("A", "B")
    assert error(phone.post("/auth/login", phone.answer(passkey) | native)) == REFUSED
    from_there = signed_in.post("/auth/refresh", headers={"Origin": "https://example.com"})
    assert error(from_there) == (403, "forbidden_origin")


@pytest.mark.parametrize(
    "origin", ["example.com", "http://example.com", "android:apk-key-hash:AB:CD", ANDROID + "="]
)
def test_an_origin_that_no_app_would_send_is_named(origin):
    environment = {"AUTH_NAMESPACE": "any", "AUTH_PASSKEY_DOMAIN": "example.com"}
    with pytest.raises(SettingsError, match="AUTH_PASSKEY_ORIGINS must be"):
        Settings.from_env(environment | {"AUTH_PASSKEY_ORIGINS": origin})


def test_a_device_can_learn_that_its_passkey_was_removed_but_not_another_stages(signed_in, client):
    passkey = signed_in.new_passkey()
    [listed] = signed_in.get("/auth/passkeys").json["passkeys"]
    assert (listed["credential_id"], listed["rp_id"]) == (encode(passkey.id), "example.com")

    def is_removed(**changes):
        body = {"credential_id": encode(passkey.id), "user_handle": passkey.user_handle} | changes
        return client.post("/auth/passkeys/removed", body).json["removed"]

    assert not is_removed()
    signed_in.delete(passkey.path, headers=signed_in.step_up())
    assert is_removed()
    assert [is_removed(user_handle=handle) for handle in (encode(b"0" * 32), "é", "")] == [
        False
    ] * 3


def test_an_origin_that_is_not_listed_is_named(system, signed_in):
    options = signed_in.verified().post("/auth/passkeys/options", headers=signed_in.step_up()).json
    refused = signed_in.post("/auth/passkeys", {"credential": Passkey(ANDROID).create(options)})
    assert "AUTH_PASSKEY_ORIGINS" in refused.json["message"]
