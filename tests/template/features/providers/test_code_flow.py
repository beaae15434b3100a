"""The code flow, against providers that are honest, particular, broken or lying."""

import time
from urllib.parse import parse_qs, urlsplit

import pytest

from chalicelib.auth.base import http_client
from tests.harness import Client, error, stored_items
from tests.template.features.providers.fake_provider import CLIENT_ID, TENANT, THEIR_EMAIL, as_json
from tools.local.dev_server import tls_certificate
from tools.local.events import HttpResponse
from tools.local.server import Server

REFUSED, DOWN = (401, "invalid_credentials"), (503, "unavailable")
OTHER_TENANT = TENANT.replace("1", "9")


@pytest.mark.parametrize("name", ["company", "google", "microsoft", "apple", "github"])
def test_each_kind_signs_a_person_in_and_knows_them_again(stand_in, client, namespace, name):
    provider = stand_in(name)
    assert client.get("/auth/providers").json == {
        "providers": [{"name": name, "label": name.title()}]
    }
    first = provider.sign_in(client, remember=True)
    assert all(
        "SameSite=Strict" in cookie and "Max-Age" in cookie
        for cookie in first.header_list("Set-Cookie")
    )
    me = client.get("/auth/me").json
    assert (me["email"], me["email_verified"]) == (THEIR_EMAIL, True)
    assert me["details"] == ({"name": "Alan Turing"} if name == "apple" else {})

    provider.person["email"] = "moved@gmail.com"
    assert provider.sign_in(Client(client.system)).json["user"] == first.json["user"]
    provider.cancels = True
    assert "cancelled" in provider.sign_in(client).json["message"]
    assert "their-access-token" not in str(stored_items(namespace))


@pytest.mark.parametrize(
    ("name", "person", "vouched"),
    [
        ("company", {"email_verified": False}, False),
        ("company", {"email_verified": "false"}, False),
        ("company", {"email": "a@example.com,b@example.com"}, False),
        ("google", {"email": "alan@example.com"}, False),
        ("google", {"email": "alan@example.com", "hd": "example.com"}, True),
        ("microsoft", {"xms_edov": None, "email_verified": True}, False),
        ("microsoft", {"xms_edov": True}, True),
        ("apple", {"email_verified": "false"}, False),
        ("github", {"email_verified": False}, False),
    ],
)
def test_whose_word_on_an_address_counts(stand_in, client, name, person, vouched):
    provider = stand_in(name)
    provider.person |= person
    assert provider.sign_in(client).json.get("error") == (None if vouched else "email_unverified")


@pytest.mark.parametrize(
    ("name", "knob", "value"),
    [
        ("company", "signs_with", 1),
        ("company", "algorithm", "none"),
        ("company", "algorithm", "HS256"),
        ("company", "key_says", {"use": "enc"}),
        *(
            ("company", "lies", lie)
            for lie in [
                *[{"iss": "https://accounts.google.com"}, {"nonce": "another"}, {"azp": "another"}],
                *[{"aud": "another"}, {"aud": [CLIENT_ID, "another"]}, {"sub": ""}, {"sub": 7}],
                *[{"exp": 10**9}, {"iat": 10**9}, {"iat": 10**10}, {"exp": "soon"}, {"iat": []}],
                *({name: None} for name in ("iss", "aud", "sub", "exp", "iat", "nonce")),
                {"email": None, "sub": "8"},  # and userinfo is about 7
            ]
        ),
        ("company", "metadata", {"authorization_response_iss_parameter_supported": True}),
        ("microsoft", "lies", {"tid": OTHER_TENANT}),
        ("microsoft", "key_says", {"issuer": f"https://login.example/{OTHER_TENANT}/v2.0"}),
    ],
    ids=str,
)
def test_a_dishonest_provider_opens_nothing(stand_in, client, name, knob, value):
    provider = stand_in(name)
    setattr(provider, knob, value)
    assert error(provider.sign_in(client)) == REFUSED
    assert list(client.system.services.accounts.all()) == []


def test_an_answer_works_once_and_only_in_the_browser_that_began(clock, provider, client):
    provider.spends_codes = False
    answer, in_another_tab, late = (provider.start(client) for _ in range(3))
    other = Client(client.system)
    assert error(provider.finish(other, answer)) == REFUSED
    other_response = provider.start(other)
    assert error(provider.finish(other, answer)) == REFUSED
    assert "token" not in provider.asked
    assert (
        error(provider.finish(other, other_response | {"code": answer["code"]})) == REFUSED
    )  # by PKCE
    assert [
        provider.finish(client, params).status for params in (answer, answer, in_another_tab)
    ] == [
        200,
        401,
        200,
    ]
    clock.advance(901)
    assert error(provider.finish(client, late)) == REFUSED


@pytest.mark.parametrize("name", ["other", "github"])
def test_one_providers_answer_is_not_taken_to_another(provider, stand_in, client, name):
    other = stand_in(name)
    assert error(other.finish(client, provider.start(client))) == REFUSED
    assert error(other.finish(client, other.start(client) | {"iss": provider.issuer})) == REFUSED
    assert {"token", "access_token"}.isdisjoint(other.asked)


def test_keys_are_cached_for_an_hour_and_a_new_one_is_fetched(clock, provider, client):
    def fetches():
        assert provider.sign_in(client).status == 200
        return provider.asked.count("openid-configuration"), provider.asked.count("keys")

    assert fetches() == fetches() == (1, 1)
    provider.signs_with = provider.publishes = 1
    assert fetches() == (1, 2)
    clock.advance(3600)
    assert fetches() == (2, 3)


@pytest.mark.parametrize("part", ["token", "keys"])
@pytest.mark.parametrize(
    "answer",
    [
        as_json({}, 500),
        as_json([]),
        HttpResponse(302, [("Location", "/elsewhere")], b""),
        as_json({"padding": " " * http_client.MAX_BYTES}),
    ],
    ids=["error", "list", "redirect", "huge"],
)
def test_an_outage_is_a_503_that_names_the_provider(provider, client, part, answer):
    provider.broken[part] = answer
    refused = provider.sign_in(client)
    assert (error(refused), "Company" in refused.json["message"]) == (DOWN, True)
    assert "elsewhere" not in provider.asked


@pytest.mark.parametrize(
    "metadata",
    [
        {"issuer": "https://accounts.google.com"},
        {"authorization_endpoint": "javascript:alert(1)"},
        {"token_endpoint": "http://provider.invalid/token"},
        {"jwks_uri": None},
    ],
)
def test_metadata_must_be_the_issuers_own_and_secure(provider, client, metadata):
    provider.metadata = metadata
    assert error(client.post("/auth/providers/company/start")) == DOWN


@pytest.mark.parametrize("settings", [{"AUTH_ALLOWED_ORIGINS": "https://app.example.com"}])
def test_return_to_is_ours_or_listed(provider, client):
    def start(url):
        return client.post("/auth/providers/company/start", {"return_to": url})

    for url in (
        "//evil.test",
        "/\\evil.test",
        "/\t/evil.test",
        "https://app.example.com@evil.test",
        "javascript:1",
    ):
        assert error(start(url)) == (400, "invalid_request"), url
    for url in ("/notes", "https://app.example.com/a?b=c#d"):
        [state] = parse_qs(urlsplit(start(url).json["url"]).query)["state"]
        back = client.get(f"/auth/providers/company/callback?state={state}").header("Location")
        assert back.startswith("https://api.example.com/?")
        assert parse_qs(urlsplit(back).query)["return_to"] == [url]


def test_only_apples_callback_takes_another_sites_post(client):
    def post(path):
        headers = {
            "Origin": "https://appleid.apple.com",
            "Content-Type": "application/x-www-form-urlencoded",
        }
        return client.post(f"/auth/providers/{path}", body=b"code=a%0d%0ab", headers=headers)

    assert [
        post(path).status for path in ("apple/callback", "google/callback", "apple/finish")
    ] == [303, 403, 403]
    assert post("apple/callback").header("Set-Cookie") is None
    assert client.post("/auth/providers/nobody/start").status == 404


def test_a_token_from_a_clock_a_little_ahead_is_taken(provider, client):
    provider.lies = {"iat": int(time.time()) + 30, "aud": [CLIENT_ID]}
    assert provider.sign_in(client).status == 200


def test_a_certificate_that_nobody_vouches_for_is_refused(tmp_path):
    tls_certificate.ensure(tmp_path)
    server = Server(lambda request: as_json({}), tls=tls_certificate.context(tmp_path)).start()
    try:
        with pytest.raises(http_client.Unreachable, match="SSLError"):
            http_client.request(server.url, 30)
    finally:
        server.stop()
