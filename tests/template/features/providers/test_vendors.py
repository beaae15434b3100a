"""Vendor quirks. Each fake responds as the vendor's docs, or its users' reports, describe."""

import json
from urllib.parse import parse_qsl, urlsplit

import pytest

from chalicelib.auth.base import http_client
from chalicelib.auth.features.providers import oidc_discovery
from tests.harness import error, log_events, mailed_code
from tests.template.features.providers.fake_provider import (
    CLIENT_ID,
    SECRET,
    THEIR_EMAIL,
    as_json,
    calls_go_to,
)

REFUSED = 401, "invalid_credentials"


@pytest.fixture
def vendor(stand_in, monkeypatch):
    return lambda *args, **more: calls_go_to(stand_in(*args, **more), monkeypatch)


@pytest.fixture
def add(ctl):
    def add(provider, *options, issuer=None):
        required = provider.name, "--client-id", CLIENT_ID, "--issuer", issuer or provider.issuer
        return ctl("providers", "add", *required, *options, stdin=SECRET)

    return add


def test_okta_says_verified_only_in_userinfo(provider, client):
    provider.lies = {"email_verified": None}
    assert provider.sign_in(client).json["user"]["email"] == THEIR_EMAIL


def test_adfs_has_a_upn_and_a_closed_userinfo(provider, add, signed_in, client, system):
    provider.person = {"sub": "7", "upn": "Ann@corp.example"}
    provider.broken["userinfo"] = as_json({}, 401)
    assert provider.connect(signed_in.verified(), signed_in.step_up()).status == 204
    add(provider, "--domain", "corp.example", "--email-claim", "upn").ok()
    system.services.providers._asked_at, provider.person["sub"] = -1, "8"
    assert provider.sign_in(client).json["user"]["email"] == "ann@corp.example"


def test_someone_with_no_address_is_not_told_that_they_are_an_outsider(
    provider, add, client, capsys
):
    provider.person = {"sub": "7"}
    add(provider, "--domain", "corp.example").ok()
    refused = provider.sign_in(client)
    assert error(refused) == (403, "provider_refused")
    assert "gave no email address" in refused.json["message"]
    assert [event["reason"] for event in log_events(capsys, "provider_refused")] == [
        "no email to go by"
    ]


def test_email_verified_says_nothing_of_another_claim(stand_in, client):
    provider = stand_in(email_claim="upn")
    provider.person["upn"] = "boss@example.com"
    assert error(provider.sign_in(client)) == (403, "email_unverified")


def test_but_a_no_holds_for_the_same_address_in_capitals(stand_in, sign_in, client):
    sign_in("ann@corp.example").verified()
    provider = stand_in(email_claim="upn", domains=["corp.example"], trust_email=True)
    provider.person = {"sub": "7", "email": "ann@corp.example", "upn": "Ann@corp.example"}
    provider.lies, client.system.services.providers._asked_at = {"email_verified": False}, -1
    assert error(provider.sign_in(client)) == (409, "email_taken")


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_CODE": "on"}])
def test_a_mailed_code_that_takes_a_connection_away_says_so(stand_in, system, client):
    authentik = stand_in(domains=[THEIR_EMAIL.partition("@")[2]])
    authentik.lies = {"email_verified": False}
    authentik.sign_in(client, return_to="/x")
    assert "return_to=%2Fx" in system.mail()[-1]["text"]
    code_request = client.post("/auth/code", {"email": THEIR_EMAIL}).json
    client.post("/auth/login", code_request | {"code": mailed_code(system, THEIR_EMAIL)})
    assert any("removed" in mail["subject"] for mail in system.mail())


def test_a_broker_that_is_only_named_linkedin_keeps_pkce(stand_in, client):
    stand_in("linkedin", vendor="company")
    assert "code_challenge" in client.post("/auth/providers/linkedin/start", {}).json["url"]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (as_json({"error": "unauthorized_client"}, 400), "client id and secret"),
        (as_json({"error": "access_denied"}, 401), "client id and secret"),
        (as_json({"error": "invalid_request"}, 400), "invalid_request"),
        (as_json({"error": "ann@corp.example"}, 400), "400, with no token"),
    ],
)
def test_a_refusal_of_the_code_is_named(provider, client, answer, message):
    provider.broken["token"] = answer
    assert message in provider.sign_in(client).json["message"]


@pytest.mark.parametrize("status", [400, 500])
def test_a_broken_userinfo_stops_nobody_who_is_connected(provider, client, status):
    provider.sign_in(client)
    provider.lies, provider.broken["userinfo"] = {"email_verified": None}, as_json({}, status)
    assert provider.sign_in(client).status == 200


@pytest.mark.parametrize(
    ("name", "url"),
    [("linkedin", "https://www.linkedin.com/oauth"), ("slack", "https://slack.com")],
)
def test_the_presets_that_take_no_pkce(vendor, ctl, client, name, url):
    provider = vendor(name, url=url)
    ctl("providers", "add", name, "--client-id", CLIENT_ID, stdin=SECRET).ok()
    assert provider.sign_in(client).status == 200
    provider.lies = {"nonce": "another"}
    assert error(provider.sign_in(client)) == REFUSED


@pytest.mark.parametrize(
    ("aud", "azp", "status"),
    [
        ([CLIENT_ID, "project"], None, 200),
        ([CLIENT_ID, "project", "a sibling"], CLIENT_ID, 200),
        ([CLIENT_ID, "project", "a sibling"], None, 401),
        ([CLIENT_ID, "a stranger"], CLIENT_ID, 401),
        (["project"], CLIENT_ID, 401),
        ([CLIENT_ID, "project"], "project", 401),
    ],
)
def test_zitadel_adds_its_project_to_the_audience(provider, add, client, aud, azp, status):
    add(provider, "--audience", "project").ok()
    provider.lies = {"aud": aud, "azp": azp}
    assert provider.sign_in(client).status == status


def test_ghe_com_has_its_api_on_another_host(stand_in, monkeypatch, client):
    provider, hosts = stand_in("work", "github", "https://acme.ghe.com"), []
    locally = calls_go_to(provider, monkeypatch) and http_client._exchange
    monkeypatch.setattr(
        http_client, "_exchange", lambda url, *rest: hosts.append(url) or locally(url, *rest)
    )
    assert provider.sign_in(client).status == 200
    assert "https://api.acme.ghe.com/user" in hosts


@pytest.mark.parametrize("configured", ["appleid", "account"])
def test_apple_has_two_spellings_and_one_identity(vendor, client, configured):
    apple, users = vendor("apple", url=f"https://{configured}.apple.com"), set()
    for discovered, signed in [("account", "appleid"), ("appleid", "account")]:
        apple.metadata = {"issuer": f"https://{discovered}.apple.com"}
        apple.lies = {"iss": f"https://{signed}.apple.com"}
        oidc_discovery._cache.clear()
        users.add(apple.sign_in(client).json["user"]["id"])
    [identity] = client.system.services.accounts.require(*users).identities.values()
    assert identity.issuer == "https://appleid.apple.com"


@pytest.mark.parametrize(
    ("answer", "message", "logged"),
    [
        (
            ("access_denied", "User is not assigned to the client application."),
            "not assigned",
            "access_denied",
        ),
        (("unauthorized", None), "unauthorized", "unauthorized"),
        (("server_error", "Request aborted: timeout"), "aborted", "server_error"),
        (("access_denied", "Your subscription was cancelled"), "subscription", "access_denied"),
        (("access_denied", "The user has cancelled it"), "was cancelled", "cancelled"),
        (("invalid_scope", None), "invalid_scope", "invalid_scope"),
        (
            ("invalid_client", "AADSTS650051: ann@corp.example\r\nTrace"),
            "AADSTS650051",
            "invalid_client AADSTS650051",
        ),
        (("ann@corp.example", None), "did not", "an unknown error"),
        (("access_denied", None), "was cancelled", "cancelled"),
        (
            ("consent_required", "AADSTS65004: User declined to consent."),
            "was cancelled",
            "cancelled",
        ),
        (("user_cancelled_login", "The member refused"), "was cancelled", "cancelled"),
    ],
)
def test_a_refusal_there_is_named_here(provider, client, capsys, answer, message, logged):
    provider.refuses = dict(zip(("error", "error_description"), answer, strict=True))
    refused = provider.sign_in(client)
    assert (error(refused), message in refused.json["message"]) == ((403, "provider_refused"), True)
    lines = log_events(capsys)
    assert [event["reason"] for event in lines if event["event"] == "provider_refused"] == [logged]
    assert "corp.example" not in json.dumps(lines)


def test_a_missing_xms_edov_is_named_to_the_operator(stand_in, add, client, capsys):
    provider = stand_in("microsoft")
    assert "xms_edov" in str(add(provider).ok()["notes"])
    provider.lies = {"xms_edov": None}
    assert error(provider.sign_in(client)) == (403, "email_unverified")
    assert "xms_edov" in log_events(capsys, "provider_refused")[0]["reason"]


@pytest.mark.parametrize(
    ("name", "prompt"),
    [("google", "select_account"), ("microsoft", "select_account"), ("company", "login")],
)
def test_people_can_choose_another_account(stand_in, client, name, prompt):
    stand_in(name)
    started = client.post(f"/auth/providers/{name}/start", {"choose_account": True})
    assert dict(parse_qsl(urlsplit(started.json["url"]).query))["prompt"] == prompt


def test_add_takes_the_metadatas_url_for_the_issuer(provider, add, client):
    add(provider, issuer=f"{provider.issuer}/.well-known/openid-configuration").ok()
    assert provider.sign_in(client).status == 200


def test_add_takes_the_issuer_as_its_metadata_spells_it(provider, add, client):
    provider.issuer += "/"
    assert add(provider, issuer=provider.url).ok()["issuer"] == provider.issuer
    assert provider.sign_in(client).status == 200


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        ({"issuer": "https://other.example"}, "https://other.example"),
        ({"response_types_supported": ["id_token"]}, "code flow"),
        ({"id_token_signing_alg_values_supported": ["HS256"]}, "signing key"),
        ({"token_endpoint_auth_methods_supported": ["private_key_jwt"]}, "client secret"),
        (None, "404"),
    ],
)
def test_add_names_what_cannot_work_and_stores_nothing(provider, add, ctl, metadata, message):
    ctl("providers", "remove", "company").ok()
    provider.metadata = metadata or {}
    provider.broken = {} if metadata else {"openid-configuration": as_json({}, 404)}
    assert message in add(provider).refused()
    assert ctl("providers", "list").ok() == {"providers": []}


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        ({"claims_supported": ["sub", "upn"]}, "--email-claim"),
        ({"claims_supported": ["sub", "email"]}, "--domain"),
        ({"scopes_supported": ["openid"]}, "email"),
        ({"code_challenge_methods_supported": ["plain"]}, "PKCE"),
    ],
)
def test_add_notes_what_may_not(provider, add, metadata, message):
    assert add(provider).ok()["notes"] == []
    provider.metadata = metadata
    assert message in str(add(provider).ok()["notes"])


def test_add_goes_on_when_the_provider_cannot_be_reached_from_here(provider, add):
    provider.broken["openid-configuration"] = as_json({}, 503)
    assert "not checked" in str(add(provider).ok()["notes"])


def test_a_broken_userinfo_is_an_outage_if_only_it_has_the_address(stand_in, client):
    provider = stand_in(domains=["gmail.com"])
    assert provider.sign_in(client).status == 200
    provider.lies, provider.broken["userinfo"] = {"email": None}, as_json({}, 500)
    assert error(provider.sign_in(client)) == (503, "unavailable")


def test_userinfo_is_not_asked_about_an_address_in_another_claim(stand_in, client):
    provider = stand_in(email_claim="upn", domains=["corp.example"])
    provider.person = {"sub": "7", "upn": "ann@corp.example"}
    provider.broken["userinfo"] = as_json({}, 500)
    assert provider.sign_in(client).status == 200
