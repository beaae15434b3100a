"""Passkeys, against a software authenticator that can misbehave. browser/ tests Chromium's."""

import tracemalloc

import pytest
from fido2 import cbor, cose
from hypothesis import HealthCheck, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from chalicelib.auth.features.passkeys import webauthn
from tests.harness import EMAIL, PASSWORD, error, mailed_token, stored_items
from tests.passkey import PRESENT, Passkey, encode

REFUSED = 401, "invalid_credentials"
FAULTS = [
    ("origin", "https://evil.api.example.com"),
    ("origin", "https://example.com"),
    ("origin", "https://api.example.com:8443"),
    ("cross_origin", True),
    ("flags", PRESENT),
    ("domain", "example.org"),
]


@pytest.fixture
def passkey(signed_in):
    return signed_in.new_passkey()


@pytest.fixture
def login(client):
    return lambda passkey: client.post("/auth/login", client.answer(passkey))


def test_it_is_both_factors_by_itself(system, ada, passkey, login, client):
    assert login(passkey).status == 200
    [listed] = client.get("/auth/passkeys").json["passkeys"]
    assert (listed["name"], bool(listed["last_used_at"])) == ("My phone", True)
    assert (listed["user_handle"], listed["user_name"]) == (encode(ada.user_id.encode()), EMAIL)
    assert client.post("/auth/step-up", client.answer(passkey)).status == 200
    assert any('passkey "My phone"' in mail["text"] for mail in system.mail())


def test_the_options_ask_for_a_discoverable_verified_one(signed_in, passkey, client):
    made = signed_in.post("/auth/passkeys/options", headers=signed_in.step_up()).json
    assert (
        made["authenticatorSelection"].items()
        >= {"residentKey": "required", "userVerification": "required"}.items()
    )
    assert [entry["id"] for entry in made["excludeCredentials"]] == [encode(passkey.id)]
    challenge = client.post("/auth/passkeys/challenge").json
    assert (challenge["userVerification"], challenge.get("allowCredentials")) == ("required", None)


@pytest.mark.parametrize(("name", "value"), FAULTS)
def test_each_fault_is_refused(signed_in, passkey, login, name, value):
    new = Passkey()
    for device in (passkey, new):
        setattr(device, name, value)
    assert error(login(passkey)) == REFUSED
    options = signed_in.post("/auth/passkeys/options", headers=signed_in.step_up()).json
    added = signed_in.post("/auth/passkeys", {"credential": new.create(options)})
    assert error(added) == (403, "wrong_code")


def test_a_challenge_is_ours_fresh_and_used_once(clock, passkey, client, sign_in):
    assert (
        error(client.post("/auth/login", {"passkey": passkey.get({"challenge": "AAAA"})}))
        == REFUSED
    )
    challenge, late = client.post("/auth/passkeys/challenge").json, client.answer(passkey)
    bobs = sign_in("bob@example.com").new_passkey()
    tries = [
        client.post("/auth/login", {"passkey": device.get(challenge)})
        for device in (passkey, passkey, bobs)
    ]
    assert [answer.status for answer in tries] == [200, 401, 401]
    clock.advance(300)
    assert error(client.post("/auth/login", late)) == REFUSED


def test_asking_for_a_challenge_stores_nothing(client, namespace):
    assert {client.post("/auth/passkeys/challenge").status for _ in range(5)} == {200}
    assert stored_items(namespace) == []


def test_it_opens_only_its_own_account(ada, passkey, sign_in, login, verify, client):
    bob = sign_in("bob@example.com")
    bobs = bob.new_passkey()
    assert error(verify(**client.answer(bobs))) == REFUSED
    assert error(ada.post("/auth/step-up", ada.answer(bobs))) == (403, "wrong_code")
    assert error(bob.delete(passkey.path, headers=bob.step_up())) == (404, "not_found")
    bobs.user_handle = passkey.user_handle
    assert error(login(bobs)) == REFUSED
    bobs.id = passkey.id
    assert error(login(bobs)) == REFUSED


def test_a_counter_must_rise_once_it_has_begun_to(passkey, login):
    counts = [(0, 200), (0, 200), (5, 200), (5, 401), (4, 401), (0, 401), (6, 200)]
    for passkey.count, status in counts:
        assert login(passkey).status == status


def test_an_account_has_ten_and_deleting_it_frees_them(system, signed_in, namespace):
    def begin():
        return signed_in.post("/auth/passkeys/options", headers=signed_in.step_up()).json

    def add(options):
        return signed_in.post("/auth/passkeys", {"credential": Passkey().create(options)})

    signed_in.new_passkey()
    used = begin()
    assert (add(used).status, error(add(used))) == (201, (403, "wrong_code"))
    for _ in range(7):
        signed_in.new_passkey()
    last = begin()
    assert error(signed_in.post("/auth/passkeys", {})) == (400, "invalid_request")
    assert add(last).status == 201
    assert [mail["subject"] for mail in system.mail()].count("A way to sign in was added") == 10
    assert signed_in.post("/auth/passkeys/options", headers=signed_in.step_up()).status == 400
    assert signed_in.delete("/auth/me", headers=signed_in.step_up()).status == 204
    assert "CREDENTIAL#" not in str(stored_items(namespace))


def test_a_reset_leaves_them_and_says_so(system, passkey, client, login):
    client.post("/auth/password/forgot", {"email": EMAIL})
    token = {"token": mailed_token(system)}
    assert client.post("/auth/link", token).json["other_ways_in"] == ['passkey "My phone"']
    assert client.post("/auth/password/reset", token | {"new_password": PASSWORD}).status == 204
    assert '- passkey "My phone"' in system.mail()[-1]["text"]
    assert login(passkey).status == 200


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_CODE": "off"}])
def test_the_last_way_in_stays(system, signed_in, passkey):
    system.services.accounts.update(signed_in.user_id, lambda account: account.set_password(None))
    refused = signed_in.delete(passkey.path, headers=signed_in.step_up(None))
    assert error(refused) == (409, "last_credential")
    assert signed_in.get("/auth/mfa").json["passkeys"] == 1


def test_with_no_domain_there_are_none(start, signed_in, passkey, client):
    body = client.answer(passkey)
    client.system = signed_in.system = start()
    assert client.post("/auth/passkeys/challenge").status == 404
    assert signed_in.get("/auth/passkeys").status == 404
    assert client.post("/auth/login", body).status == 404
    assert signed_in.post("/auth/step-up", body).status == 400


def test_a_damaged_answer_is_refused_and_is_never_a_500(signed_in, passkey, client):
    options = signed_in.post("/auth/passkeys/options", headers=signed_in.step_up()).json
    made, used = Passkey().create(options), client.answer(passkey)["passkey"]
    junk = st.none() | st.integers() | st.text() | st.lists(st.none()) | st.binary().map(encode)

    @hypothesis_settings(
        max_examples=40, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )
    @given(junk, st.integers(0, 11))
    def check(value, pick):
        def damaged(answer):
            name = [*answer["response"]][pick % len(answer["response"])]
            return answer | {"response": answer["response"] | {name: value} if pick < 10 else value}

        assert client.post("/auth/login", {"passkey": damaged(used)}).status in (400, 401)
        assert signed_in.post("/auth/passkeys", {"credential": damaged(made)}).status in (400, 403)

    check()


def test_a_number_in_an_answer_is_not_taken_for_a_size(signed_in, passkey, client):
    options = signed_in.post("/auth/passkeys/options", headers=signed_in.step_up()).json
    made, used, size = Passkey().create(options), client.answer(passkey)["passkey"], 50_000_000
    inside = encode(cbor.encode({"fmt": "none", "attStmt": {}, "authData": size}))

    def having(answer, **fields):
        return answer | {"response": answer["response"] | fields}

    tracemalloc.start()
    try:
        for name in used["response"]:
            body = {"passkey": having(used, **{name: size})}
            assert signed_in.post("/auth/step-up", body).status == 403
        for field in [*({name: size} for name in made["response"]), {"attestationObject": inside}]:
            body = {"credential": having(made, **field)}
            assert signed_in.post("/auth/passkeys", body).status == 403
        assert tracemalloc.get_traced_memory()[1] < size
    finally:
        tracemalloc.stop()


def test_options_replaced_while_it_is_checked_add_nothing(signed_in, monkeypatch):
    path, amr_value = "/auth/passkeys/options", webauthn._amr_value
    options = signed_in.verified().post(path, headers=signed_in.step_up()).json

    def meanwhile(*args):
        assert signed_in.post(path, headers=signed_in.step_up()).status == 200
        return amr_value(*args)

    monkeypatch.setattr(webauthn, "_amr_value", meanwhile)
    added = signed_in.post("/auth/passkeys", {"credential": Passkey().create(options)})
    assert error(added) == (403, "wrong_code")


@pytest.mark.parametrize("settings", [{"AUTH_IP_ATTEMPTS_PER_MINUTE": 2}])
def test_asking_whether_one_is_removed_counts_against_the_network(clock, client):
    clock.advance(0)
    body = {"user_handle": "AAAA", "credential_id": "AAAA"}
    assert [client.post("/auth/passkeys/removed", body).status for _ in range(3)] == [200, 200, 429]


def test_a_padded_key_is_not_stored(signed_in, monkeypatch):
    options = signed_in.verified().post("/auth/passkeys/options", headers=signed_in.step_up()).json
    plain, padding = cose.ES256.from_cryptography_key, {99: bytes(webauthn.MAX_CREDENTIAL_BYTES)}
    with monkeypatch.context() as patch:
        patch.setattr(cose.ES256, "from_cryptography_key", lambda key: {**plain(key), **padding})
        padded = Passkey().create(options)
    assert error(signed_in.post("/auth/passkeys", {"credential": padded})) == (403, "wrong_code")
    assert signed_in.post("/auth/passkeys", {"credential": Passkey().create(options)}).status == 201


def test_one_replaced_under_its_id_while_it_is_checked_opens_nothing(
    signed_in, passkey, login, monkeypatch
):
    amr_value, new = webauthn._amr_value, Passkey()
    new.id = passkey.id

    def meanwhile(*args):
        monkeypatch.setattr(webauthn, "_amr_value", amr_value)
        assert signed_in.delete(passkey.path, headers=signed_in.step_up()).status == 204
        options = signed_in.post("/auth/passkeys/options", headers=signed_in.step_up()).json
        assert signed_in.post("/auth/passkeys", {"credential": new.create(options)}).status == 201
        return amr_value(*args)

    monkeypatch.setattr(webauthn, "_amr_value", meanwhile)
    assert (error(login(passkey)), login(new).status) == (REFUSED, 200)
