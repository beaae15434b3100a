"""Authenticator apps and recovery codes."""

import shutil
import subprocess
import time
from base64 import b32decode, b32encode, b64encode
from urllib.parse import parse_qsl, unquote, urlsplit

import pytest

from chalicelib.auth.core.protection import encryption
from chalicelib.auth.core.tokens import key_rotation
from chalicelib.auth.features.totp import authenticator
from tests.harness import EMAIL, PASSWORD, Client, error, in_parallel, log_events, stored_items
from tests.template.deployment.checkout import need

REFUSED = 401, "invalid_credentials"


@pytest.mark.parametrize(
    ("when", "code"),
    [
        *[(59, "94287082"), (1111111109, "07081804"), (1111111111, "14050471")],
        *[(1234567890, "89005924"), (2000000000, "69279037"), (20000000000, "65353130")],
    ],
)
def test_rfc_6238s_vectors(when, code):
    assert authenticator.code_at(b"12345678901234567890", when, 8) == code
    assert authenticator.code_at(b"12345678901234567890", when) == code[2:]


@pytest.mark.parametrize("settings", [{"AUTH_APP_NAME": "Zoë: A&B Shop"}])
def test_enrolling_with_oathtool(system, signed_in, client):
    need(shutil.which("oathtool"), "oathtool")
    header = signed_in.step_up()
    assert error(signed_in.post("/auth/mfa/totp", headers=header)) == (403, "email_unverified")
    made = signed_in.verified().post("/auth/mfa/totp", headers=header).json
    uri = urlsplit(made["uri"])
    assert (unquote(uri.path), "+" in made["uri"]) == (f"/Zoë  A&B Shop:{EMAIL}", False)
    assert dict(parse_qsl(uri.query))["secret"] == made["secret"]
    assert client.signed_in().get("/auth/mfa").json["totp"] is False

    command = ["oathtool", "--totp", "-b", made["secret"], "-N", f"@{int(time.time())}"]
    code = {"code": subprocess.check_output(command, text=True)}
    assert error(client.post("/auth/mfa/totp/confirm", code)) == (400, "invalid_request")
    assert error(signed_in.post("/auth/mfa/totp/confirm", {"code": "0"})) == (403, "wrong_code")
    assert len(set(signed_in.post("/auth/mfa/totp/confirm", code).json["recovery_codes"])) == 10
    assert signed_in.get("/auth/mfa").json == {"totp": True, "passkeys": 0, "recovery_codes": 10}
    assert not client.admitted()
    assert "authenticator app" in system.mail()[-1]["text"]


def test_an_enrolment_cannot_be_guessed_or_left_open(clock, signed_in):
    signed_in.verified().post("/auth/mfa/totp", headers=signed_in.step_up())
    tries = [signed_in.post("/auth/mfa/totp/confirm", {"code": "0"}).status for _ in range(6)]
    assert tries == [403] * 5 + [429]
    clock.advance(900)
    signed_in.refresh()
    assert signed_in.post("/auth/mfa/totp/confirm", {"code": "0"}).status == 400


def test_a_code_is_good_one_step_either_side_and_once(clock, ada, verify):
    assert error(verify(code=ada.code(-1))) == REFUSED  # spent at enrolment
    clock.advance(300)
    steps = [(-2, 401), (2, 401), (-1, 200), (-1, 401), (1, 200), (0, 401)]
    assert [(step, verify(code=ada.code(step)).status) for step, _ in steps] == steps
    clock.advance(60)
    assert verify(code=f" {ada.code()[:3]}\u00a0{ada.code()[3:]} ").status == 200


def test_wrong_codes_wait_from_a_minute_to_a_day(clock, system, ada, verify):
    assert [verify(code="000000").status for _ in range(5)] == [401] * 5
    assert system.mail()[-1]["subject"] == "Someone is guessing your codes"
    waits = []
    for _ in range(13):
        waits.append(int(verify(code=ada.code()).header("Retry-After")))
        clock.advance(waits[-1])
        assert verify(code="000000").status == 401
    assert waits == [60 * 2**n for n in range(11)] + [86400] * 2

    assert verify(recovery_code=ada.recovery_codes[0]).status == 200
    assert verify(code=ada.code()).status == 429
    clock.advance(86400)
    assert [verify(code=code).status for code in (ada.code(), "0", "0")] == [200, 401, 401]


def test_guesses_in_parallel_get_five_tries(system, ada, client):
    body = {"mfa_token": client.login().json["mfa_token"], "code": "000000"}
    answers = in_parallel(lambda _: Client(system).post("/auth/mfa/verify", body).status, 12)
    assert sorted(answers) == [401] * 5 + [429] * 7


def test_a_recovery_code_works_once_however_it_is_typed(system, ada, verify, capsys):
    first, second, *_ = ada.recovery_codes
    assert verify(recovery_code=first.upper().replace("-", " ")).status == 200
    assert log_events(capsys, "recovery_used")
    assert any("You have 9 left" in mail["text"] for mail in system.mail())
    assert error(verify(recovery_code=first)) == REFUSED

    new = ada.post("/auth/mfa/recovery-codes", headers=ada.step_up()).json["recovery_codes"]
    assert [verify(recovery_code=code).status for code in (second, new[0])] == [401, 200]


def test_removing_the_app_takes_its_recovery_codes(system, ada, client):
    assert ada.delete("/auth/mfa/totp", headers=ada.step_up()).status == 204
    assert system.mail()[-1]["subject"] == "A way to sign in was removed"
    assert ada.get("/auth/mfa").json == {"totp": False, "passkeys": 0, "recovery_codes": 0}
    assert client.login().status == 200
    assert ada.delete("/auth/mfa/totp", headers=ada.step_up()).status == 404
    assert ada.post("/auth/mfa/recovery-codes", headers=ada.step_up()).status == 400


def test_the_table_alone_yields_no_code(ada, namespace):
    stored = str(stored_items(namespace))
    spellings = b32encode(ada.seed).decode(), ada.seed.hex(), b64encode(ada.seed).decode()[:20]
    codes = (code.replace("-", mark) for code in ada.recovery_codes for mark in ("", "-"))
    assert [secret for secret in (*spellings, *codes) if secret in stored] == []


def test_a_seed_opens_only_for_its_own_account(system, ada, sign_in, verify):
    thief, store = sign_in("thief@example.com").with_mfa(), system.services.accounts
    store.update(
        ada.user_id, lambda account: setattr(account, "totp", store.get(thief.user_id).totp)
    )
    assert error(verify(code=thief.code(1))) == (503, "unavailable")
    assert verify(recovery_code=ada.recovery_codes[0]).status == 200


def test_replacing_the_signing_keys_keeps_the_seeds(clock, system, ada, verify):
    key_rotation.replace_all(system.services.key_store)
    system.services.key_store.create_missing_secrets()
    clock.advance(60)
    assert verify(code=ada.code()).status == 200


def test_an_enrolment_replaced_while_it_is_checked_adds_nothing(signed_in, monkeypatch):
    path, matching_step = "/auth/mfa/totp", authenticator._matching_step
    secret = signed_in.verified().post(path, headers=signed_in.step_up()).json["secret"]

    def meanwhile(*args):
        assert signed_in.post(path, headers=signed_in.step_up()).status == 200
        return matching_step(*args)

    monkeypatch.setattr(authenticator, "_matching_step", meanwhile)
    code = {"code": authenticator.code_at(b32decode(secret), time.time())}
    assert error(signed_in.post(f"{path}/confirm", code)) == (400, "invalid_request")


def test_with_no_app_a_code_is_wrong(signed_in):
    body = {"password": PASSWORD, "code": "000000"}
    assert error(signed_in.post("/auth/step-up", body)) == (403, "wrong_code")


def test_a_code_outlasts_a_resealing_while_it_is_checked_but_not_a_new_seed(
    system, ada, verify, monkeypatch
):
    matching_step, services, seeds = (
        authenticator._matching_step,
        system.services,
        [bytes(20), ada.seed],
    )

    def meanwhile(*args):
        encrypted_seed = encryption.encrypt(services, ada.user_id, seeds.pop())
        services.accounts.update(
            ada.user_id, lambda account: setattr(account.totp, "seed", encrypted_seed)
        )
        return matching_step(*args)

    monkeypatch.setattr(authenticator, "_matching_step", meanwhile)
    assert (verify(code=ada.code()).status, error(verify(code=ada.code(1)))) == (200, REFUSED)
