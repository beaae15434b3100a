"""ID tokens from a vendor's own SDK, and telling Apple when an account goes."""

import pytest

from chalicelib.auth.store.secrets_manager import JsonSecret
from tests.harness import Client, error, log_events, stored_items
from tests.template.features.providers.fake_provider import CLIENT_ID, THEIR_EMAIL, as_json

REFUSED = 401, "invalid_credentials"


@pytest.fixture
def phone(system):
    return Client(system, native=True)


@pytest.mark.parametrize(
    ("name", "claims"),
    [("apple", {"aud": "com.example.app"}), ("google", {"azp": "the android client"})],
)
@pytest.mark.parametrize("hashed", [False, True])
def test_an_sdks_id_token_signs_in_once(stand_in, phone, client, name, claims, hashed):
    provider = stand_in(name, audiences=["com.example.app"])
    body = provider.native_login(phone, hashed, **claims) | {"details": {"name": "Alan"}}
    assert "refresh_token" in phone.post("/auth/login", body).json
    assert phone.get("/auth/me").json["details"] == {"name": "Alan"}
    assert error(phone.post("/auth/login", body)) == REFUSED
    assert provider.sign_in(client).json["user"]["id"] == phone.user_id
    assert phone.delete("/auth/me", headers=phone.step_up(None)).status == 204


def test_each_fault_in_one_is_refused(clock, stand_in, phone):
    apple, google = stand_in("apple", audiences=["com.example.app"]), stand_in("google")
    good, other = apple.native_login(phone), apple.native_login(phone)
    googles = google.native_login(phone)["nonce"]
    for body in [
        apple.native_login(phone, aud="com.evil.app"),
        apple.native_login(phone, azp="com.evil.app"),
        apple.native_login(phone, aud=[]),
        apple.native_login(phone, nonce=None),
        good | {"nonce": other["nonce"]},
        good | {"nonce": "made up", "id_token": apple.native_token("made up")},
        good | {"nonce": googles, "id_token": apple.native_token(googles)},
        good | {"id_token": good["id_token"][:-8] + "AAAAAAAA"},
    ]:
        assert error(phone.post("/auth/login", body)) == REFUSED
    assert phone.post("/auth/login", good | {"client": "browser"}).status == 400
    assert (
        phone.post("/auth/login", good, headers={"Origin": "https://api.example.com"}).status == 403
    )
    assert phone.post("/auth/login", good).status == 200
    clock.advance(900)
    assert (
        error(phone.post("/auth/login", other | {"id_token": apple.native_token(other["nonce"])}))
        == REFUSED
    )


def test_the_gate_and_domains_hold_for_one(stand_in, phone, sign_in):
    google, owner = stand_in("google", trust_email=True), sign_in(THEIR_EMAIL).with_mfa()
    assert "mfa_token" in phone.post("/auth/login", google.native_login(phone)).json
    assert owner.get("/auth/identities").json == {"identities": []}
    narrow, phone.system.services.providers._asked_at = stand_in("apple", domains=["a.example"]), -1
    assert error(phone.post("/auth/login", narrow.native_login(phone))) == (403, "provider_refused")


def test_an_app_connects_one_after_a_step_up(stand_in, signed_in, phone):
    google, path = stand_in("google"), "/auth/providers/google/connect"
    signed_in.verified()
    body = google.native_login(phone.signed_in())
    assert error(phone.post(path, body)) == (403, "step_up_required")
    assert phone.post(path, body, headers=phone.step_up()).status == 204
    assert phone.post(path, body, headers=phone.step_up()).status == 403
    assert (
        phone.post("/auth/login", google.native_login(phone)).json["user"]["id"]
        == signed_in.user_id
    )


@pytest.mark.parametrize("how", ["deleting", "an operator", "after a reseal", "from an app"])
def test_apple_is_told_when_an_account_goes(stand_in, ctl, client, phone, namespace, how):
    apple, client_id = stand_in("apple", audiences=["com.example.app"]), CLIENT_ID
    if how == "from an app":
        client, client_id = phone, "com.example.app"
        body = apple.native_login(phone, aud=client_id)
        assert (
            phone.post("/auth/login", body | {"code": apple.native_code(client_id)}).status == 200
        )
    else:
        apple.sign_in(client)
    assert "apples refresh token" not in str(stored_items(namespace))
    if how == "after a reseal":
        assert ctl("keys", "reseal").ok()["resealed"] == 1
    if how == "an operator":
        ctl("users", "delete", THEIR_EMAIL, "--yes").ok()
    else:
        assert client.delete("/auth/me", headers=client.step_up(None)).status == 204
    assert apple.revoked == [(client_id, "apples refresh token")]


def test_and_when_it_is_disconnected_and_its_outage_stops_neither(stand_in, signed_in, capsys):
    apple = stand_in("apple")
    for broken in ({}, {"revoke": as_json({}, 500)}):
        apple.broken = broken
        apple.connect(signed_in.verified(), signed_in.step_up())
        [identity] = signed_in.get("/auth/identities").json["identities"]
        path = f"/auth/identities/{identity['id']}"
        assert signed_in.delete(path, headers=signed_in.step_up()).status == 204
    assert (len(apple.revoked), len(log_events(capsys, "provider_failed"))) == (1, 1)


def test_and_when_an_operator_takes_the_connection_away(stand_in, ctl, client):
    apple = stand_in("apple")
    apple.sign_in(client)
    ctl("users", "revoke-credentials", THEIR_EMAIL, "--yes").ok()
    assert apple.revoked == [(CLIENT_ID, "apples refresh token")]


def test_a_code_that_apple_will_not_take_stops_no_sign_in(stand_in, phone, capsys):
    apple = stand_in("apple")
    for broken in ({}, {"token": as_json({}, 500)}):
        apple.broken = broken
        assert phone.post("/auth/login", apple.native_login(phone) | {"code": "x"}).status == 200
    assert len(log_events(capsys, "provider_failed")) == 2


@pytest.mark.parametrize("option", ["trust_email", "exclusive"])
def test_a_token_that_leaves_the_word_to_userinfo_joins_no_account(
    stand_in, sign_in, phone, option
):
    sign_in(THEIR_EMAIL).verified()
    okta = stand_in(domains=[THEIR_EMAIL.partition("@")[2]], **{option: True})
    phone.system.services.providers._asked_at = -1
    refused = phone.post("/auth/login", okta.native_login(phone, email_verified=None))
    assert error(refused) == (409, "email_taken")
    assert phone.post("/auth/login", okta.native_login(phone)).status == 200


@pytest.mark.parametrize("settings", [{"AUTH_IP_ATTEMPTS_PER_MINUTE": 1}])
def test_each_counts_against_its_network(clock, stand_in, phone):
    google = stand_in("google")
    answers = [phone.post("/auth/login", google.native_login(phone)) for _ in range(2)]
    assert [response.status for response in answers] == [200, 429]


def test_there_is_no_nonce_for_a_provider_that_would_return_none(stand_in, phone):
    stand_in("github"), stand_in("linkedin", url="https://www.linkedin.com/oauth")
    for name, status in (("github", 400), ("linkedin", 400), ("nobody", 404)):
        assert phone.post(f"/auth/providers/{name}/nonce").status == status


@pytest.mark.parametrize(("name", "more"), [("apple", {}), ("google", {"code": "x"})])
def test_only_a_code_of_apples_is_traded(stand_in, phone, capsys, name, more):
    assert phone.post("/auth/login", stand_in(name).native_login(phone) | more).status == 200
    assert log_events(capsys, "provider_failed") == []


@pytest.mark.parametrize(
    ("name", "token"),
    [("company", "x"), ("apple", "x" * 513), ("apple", 7)],
    ids=["not Apple", "long", "no text"],
)
def test_only_a_sound_token_of_apples_is_kept(stand_in, system, client, name, token):
    provider = stand_in(name)
    answer = provider.start(client)
    id_token = provider.native_token(provider.queries[-1]["nonce"])
    provider.broken["token"] = as_json({"id_token": id_token, "refresh_token": token})
    user_id = provider.finish(client, answer).json["user"]["id"]
    assert system.services.accounts.require(user_id).revocable == {}


def test_nothing_is_sent_once_apples_name_is_anothers(clock, stand_in, client, namespace, capsys):
    apple = stand_in("apple")
    apple.sign_in(client)
    JsonSecret(namespace, "providers").update(
        lambda entries: entries["apple"].update(issuer=f"{apple.issuer}/other")
    )
    clock.advance(30)
    assert client.delete("/auth/me", headers=client.step_up(None)).status == 204
    assert "revoke" not in apple.asked
    assert "another provider's" in log_events(capsys, "provider_failed")[0]["reason"]
