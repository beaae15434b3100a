"""Each check, alert and log line of a provider login, in a case that no other would catch."""

import pytest

from chalicelib.auth.base import http_client
from chalicelib.auth.base.models import account
from chalicelib.auth.base.models.account import Account, Identity
from chalicelib.auth.features.passwords import hashing as passwords
from chalicelib.auth.features.providers import oidc_discovery
from chalicelib.auth.features.providers.provider_api import Provider
from tests.harness import PASSWORD, Client, error, log_events, mailed_code
from tests.template.features.providers.fake_provider import THEIR_EMAIL, as_json

REFUSED, DOWN = (401, "invalid_credentials"), (503, "unavailable")


@pytest.mark.parametrize("settings", [{"AUTH_IP_ATTEMPTS_PER_MINUTE": 1}])
def test_finishing_counts_against_the_network(clock, provider, client):
    assert [provider.finish(client, {"state": "x"}).status for _ in range(2)] == [401, 429]


@pytest.mark.parametrize("change", [{"code": ""}, {"error": "server_error"}])
def test_an_answer_with_an_error_or_no_code_goes_no_further(provider, client, change):
    refused = provider.finish(client, provider.start(client) | change)
    assert (refused.json["error"], "token" in provider.asked) == ("provider_refused", False)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (as_json({"error": "invalid_client"}, 401), "client id and secret"),
        (as_json({"error": "slow_down"}), "slow_down"),
    ],
)
def test_a_failure_is_named_and_logged(provider, client, capsys, answer, cause):
    provider.broken["token"] = answer
    assert error(provider.sign_in(client)) == DOWN
    [line] = log_events(capsys, "provider_failed")
    assert cause in line["reason"]


@pytest.mark.parametrize(
    ("knob", "value", "cause"),
    [
        ("algorithm", "none", "it has no signed ID token"),
        ("lies", {"sub": "7" * 256}, "it names nobody"),
        ("broken", {"user": as_json({"id": "7"})}, "it names nobody"),
    ],
    ids=["unsigned", "long subject", "github"],
)
def test_a_refusal_is_logged_with_its_cause(stand_in, client, capsys, knob, value, cause):
    provider = stand_in("github" if knob == "broken" else "company")
    setattr(provider, knob, value)
    assert error(provider.sign_in(client)) == REFUSED
    assert [line["reason"] for line in log_events(capsys, "login_failed")] == [cause]


def test_microsofts_tenant_is_an_id(stand_in, client):
    provider = stand_in("microsoft")
    provider.lies = {"tid": "common", "iss": provider.issuer}
    assert error(provider.sign_in(client)) == REFUSED


def test_google_must_say_verified_of_a_gmail_address_too(stand_in, client):
    provider = stand_in("google")
    provider.person["email_verified"] = False
    assert error(provider.sign_in(client)) == (403, "email_unverified")


@pytest.mark.parametrize(
    ("name", "lies", "calls_userinfo"),
    [
        ("company", {}, False),
        ("company", {"email": None}, True),
        ("microsoft", {"email": None}, False),
    ],
)
def test_userinfo_is_asked_only_for_a_missing_address(stand_in, client, name, lies, calls_userinfo):
    provider = stand_in(name)
    provider.lies = lies
    provider.sign_in(client)
    assert ("userinfo" in provider.asked) == calls_userinfo


@pytest.mark.parametrize("name", ["two\nlines", "", 7])
def test_a_name_that_is_not_plain_text_is_left_out(provider, client, name):
    provider.person["name"] = name
    assert provider.sign_in(client).status == 200
    assert client.get("/auth/me").json["details"] == {}


def test_nothing_is_sent_in_the_clear():
    with pytest.raises(http_client.Unreachable, match="not https"):
        http_client.request("ftp://127.0.0.1:9/", 1)


def test_joining_and_leaving_are_mailed_and_leaving_needs_a_step_up(stand_in, system, sign_in):
    provider, owner = stand_in(trust_email=True), sign_in(THEIR_EMAIL).verified()
    assert provider.sign_in(Client(system)).status == 200
    [listed] = owner.get("/auth/identities").json["identities"]
    path = f"/auth/identities/{listed['id']}"
    assert error(owner.delete(path)) == (403, "step_up_required")
    assert owner.delete(path, headers=owner.step_up()).status == 204
    subjects = {mail["subject"] for mail in system.mail()}
    assert subjects >= {"A way to sign in was added", "A way to sign in was removed"}


def test_connections_have_a_cap(monkeypatch, provider, signed_in):
    monkeypatch.setattr(account, "MAX_IDENTITIES", 1)
    assert provider.connect(signed_in.verified(), signed_in.step_up()).status == 204
    provider.person["sub"] = "8"
    assert error(provider.connect(signed_in, signed_in.step_up())) == (400, "invalid_request")


def test_a_connection_is_not_finished_after_a_logout(provider, signed_in):
    step_up = signed_in.verified().step_up()
    started = signed_in.post("/auth/providers/company/connect", headers=step_up)
    answer = provider.answer(signed_in, started)
    signed_in.logout()
    assert error(provider.finish(signed_in, answer)) == REFUSED


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_CODE": "on"}])
def test_a_squatters_identity_does_not_outlast_the_owners_mailed_code(provider, system, client):
    squatter = provider.sign_in(Client(system)).json["user"]["id"]
    system.services.accounts.update(
        squatter, lambda account: setattr(account, "email_verified", False)
    )
    body = client.post("/auth/code", {"email": THEIR_EMAIL}).json
    client.post("/auth/login", body | {"code": mailed_code(system, THEIR_EMAIL)})
    assert client.get("/auth/identities").json == {"identities": []}


@pytest.mark.parametrize(
    "settings", [{"AUTH_API_URL": "", "AUTH_MAIL_FROM": "", "AUTH_PUBLIC_URL": ""}]
)
def test_there_is_no_callback_without_the_apis_url(provider, client):
    assert error(client.post("/auth/providers/company/start")) == DOWN


def test_an_https_provider_cannot_point_at_loopback(monkeypatch):
    issuer = "https://login.invalid"
    metadata = dict.fromkeys(
        ["issuer", "authorization_endpoint", "token_endpoint", "jwks_uri"], issuer
    )
    monkeypatch.setattr(oidc_discovery, "_cached", lambda url: metadata)
    provider = Provider("company", "Company", issuer, "id", "secret")
    assert oidc_discovery.metadata(provider) == metadata
    metadata["token_endpoint"] = "http://127.0.0.1:9/token"
    with pytest.raises(http_client.Unreachable, match="https endpoint"):
        oidc_discovery.metadata(provider)


@pytest.mark.parametrize("other_way", ["password", "identity"])
def test_it_does_not_verify_an_account_that_someone_else_may_open(
    provider, system, client, other_way
):
    account = Account.new(
        THEIR_EMAIL, passwords.hash_password(PASSWORD) if other_way == "password" else None
    )
    for subject in ("7", "8")[: 1 + (other_way == "identity")]:
        identity = Identity("company", provider.issuer, subject, None, 0)
        account.identities[identity.id] = identity
    system.services.accounts.create(account)
    assert provider.sign_in(client).status == 200
    assert client.get("/auth/me").json["email_verified"] is False


def test_a_provider_may_have_no_userinfo(provider, client):
    provider.metadata, provider.lies = {"userinfo_endpoint": None}, {"email": None}
    assert error(provider.sign_in(client)) == (403, "email_unverified")


def test_the_secret_goes_in_the_form_where_only_that_is_offered(provider, client):
    provider.metadata = {"token_endpoint_auth_methods_supported": ["client_secret_post"]}
    provider._is_our_client = lambda request, form: form.get("client_secret") == provider.secret
    assert provider.sign_in(client).status == 200
