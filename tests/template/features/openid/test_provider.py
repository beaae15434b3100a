"""Our OpenID provider, by its routes. Real client libraries are in browser/test_openid.py."""

from base64 import b64encode

import jwt
import pytest
from hypothesis import HealthCheck, given
from hypothesis import settings as searching
from hypothesis import strategies as st

from chalicelib.auth import admin
from chalicelib.auth.core.tokens import key_rotation
from tests.harness import EMAIL, Client, error
from tests.template.features.openid.app import (
    FORM,
    REDIRECT,
    SECRET,
    App,
    granting,
    job_of,
    query_of,
)
from tools.dpop_key import DpopKey

ISSUER, BAD_GRANT = "https://api.example.com", (400, "invalid_grant")


def refusal(response):
    more = {"server_time"} if response.json["error"] == "invalid_dpop_proof" else set()
    assert set(response.json) == {"error", "error_description", *more}, response.body
    return response.status, response.json["error"]


def id_claims(client, token):
    keys = jwt.PyJWKSet.from_dict(client.get("/oauth/jwks").json)
    key = keys[jwt.get_unverified_header(token)["kid"]]
    return jwt.decode(token, key, ["RS256"], audience="shop", issuer=ISSUER)


def test_an_app_gets_the_scopes_that_it_asks_for_and_the_user_has(system, app, signed_in):
    system.app.route("/who")(lambda: [system.auth.user.client_id, sorted(system.auth.user.scopes)])
    system.redeploy()
    signed_in.grant("admin", "billing").patch("/auth/me", {"details": {"name": "Ada", "x": 1}})
    url = app.grant(signed_in, scope="openid profile admin root").json["url"]
    assert url.startswith(f"{REDIRECT}&code=")
    assert query_of(url).items() >= {"state": "a b&c", "iss": ISSUER}.items()
    tokens = app.redeem(query_of(url)["code"]).json
    assert (tokens["scope"], tokens["token_type"]) == ("admin openid profile", "DPoP")
    assert app.client.get("/who").json == ["shop", ["admin"]]
    assert app.client.get("/oauth/userinfo").json == {"sub": signed_in.user_id, "name": "Ada"}
    token_claims = id_claims(signed_in, tokens["id_token"])
    assert (token_claims["nonce"], token_claims["amr"], "email" in token_claims) == (
        "n",
        ["pwd"],
        False,
    )
    assert (
        id_claims(signed_in, app.refresh().json["id_token"])["auth_time"]
        == token_claims["auth_time"]
    )
    signed_in.grant("root")
    assert app.refresh().json["scope"] == "admin openid profile"

    assert "id_token" not in app.sign_in(signed_in, scope="admin")
    assert refusal(app.client.get("/oauth/userinfo")) == (403, "insufficient_scope")
    app.sign_in(signed_in, scope=None)
    assert app.refresh().json["scope"] == ""


def test_its_token_cannot_manage_the_account_or_pass_for_another(system, signed_in):
    app = App(system, bearer=True)
    tokens = app.sign_in(signed_in)
    for path in ("/auth/step-up", "/auth/logout-all", "/oauth/grant/x"):
        assert error(app.client.post(path, {})) == (403, "insufficient_scope")
    assert app.client.post("/auth/refresh", {"refresh_token": app.refresh_token}).status == 401
    phone = Client(system, native=True).signed_in()
    assert refusal(app.refresh(refresh_token=phone.refresh_token)) == BAD_GRANT
    assert (
        refusal(
            App(system, "other", bearer=True).post(
                "/oauth/token", grant_type="refresh_token", refresh_token=app.refresh_token
            )
        )
        == BAD_GRANT
    )

    app.post("/oauth/logout", id_token_hint=tokens["access_token"])
    assert signed_in.admitted()
    app.client.access_token = tokens["id_token"]
    assert not app.client.admitted()
    assert refusal(app.client.get("/oauth/userinfo")) == (401, "invalid_token")


@pytest.mark.parametrize(
    "change",
    [
        *[{"client_id": "<b>nobody"}, {"client_id": None}, {"redirect_uri": None}],
        *(
            {"redirect_uri": uri}
            for uri in (REDIRECT + "x", REDIRECT.upper(), "https://shop.example/back")
        ),
        {"resume": "forged"},
    ],
    ids=str,
)
def test_a_bad_client_or_redirect_uri_is_shown_and_not_followed(app, change):
    page = app.visit(**change, response_type="token")
    assert (page.status, page.header("Location"), b"<b>" in page.body) == (400, None, False)
    assert page.header("Content-Type").startswith("text/html")


def test_only_a_native_apps_loopback_port_may_vary(system):
    uris = "http://127.0.0.1/back", "http://localhost:3000/back"
    native, server = App(system, "cli", uris), App(system, "site", uris, confidential=True)
    for uri, status in {
        "http://127.0.0.1:51004/back": 200,
        "http://127.0.0.1:51004/other": 400,
        "http://127.0.0.1:1@evil.example/back": 400,
        "http://localhost:3001/back": 400,
    }.items():
        assert (native.visit(redirect_uri=uri).status, server.visit(redirect_uri=uri).status) == (
            status,
            400,
        )


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"response_type": "token"}, "unsupported_response_type"),
        ({"request": "x"}, "request_not_supported"),
        *(
            (change, "invalid_request")
            for change in [
                *[
                    {"code_challenge": None},
                    {"code_challenge_method": "plain"},
                    {"response_type": None},
                ],
                *[{"code_challenge_method": None}, {"prompt": "none login"}, {"max_age": "-1"}],
                *[{"response_mode": "fragment"}, {"nonce": "n" * 256}],
            ]
        ),
    ],
    ids=str,
)
def test_any_other_error_goes_back_to_the_app(app, change, code):
    back = query_of(app.visit(**change).header("Location"))
    assert back.items() >= {"error": code, "state": "a b&c", "iss": ISSUER}.items()


def test_prompt_and_max_age(clock, app, signed_in):
    clock.advance(100)
    assert app.grant(signed_in, max_age=100).status == 200
    for change in ({"max_age": 99}, {"max_age": 0}, {"prompt": "login"}):
        assert error(app.grant(signed_in, **change)) == (403, "step_up_required")
    app.sign_in(signed_in)
    request = job_of(app.visit(prompt="login"))
    clock.advance(10)
    assert granting(signed_in.signed_in(), request).status == 200
    assert app.client.admitted(), "signing in again signed this browser's apps out"
    assert query_of(job_of(app.visit(prompt="none"))["otherwise"])["error"] == "login_required"


def test_a_code_needs_all_that_it_was_asked_with(clock, system, app, signed_in):
    code = app.code(signed_in)
    assert refusal(app.redeem(code, code_verifier="w" * 43)) == BAD_GRANT
    assert refusal(app.redeem(code, code_verifier=None)) == (400, "invalid_request")
    for lacking in (
        *(app.redeem(None), app.redeem(code, redirect_uri=None), app.redeem(code, grant_type=None)),
        *(app.post("/oauth/token", grant_type="refresh_token"), app.post("/oauth/revoke")),
    ):
        assert refusal(lacking) == (400, "invalid_request")
    assert refusal(app.redeem(code, redirect_uri="https://shop.example/back")) == BAD_GRANT
    assert refusal(app.redeem(code, headers={"DPoP": None})) == (400, "invalid_dpop_proof")
    assert refusal(app.redeem(code, grant_type="password")) == (400, "unsupported_grant_type")
    assert refusal(App(system, "other").redeem(code)) == BAD_GRANT
    assert refusal(app.redeem(app.code(signed_in, dpop_jkt="k" * 43))) == BAD_GRANT
    late = app.code(signed_in)
    clock.advance(59)
    assert app.redeem(code).status == 200
    clock.advance(1)
    assert refusal(app.redeem(late)) == BAD_GRANT


@pytest.mark.parametrize("later", [0, 300])
def test_a_second_use_of_a_code_ends_what_the_first_bought(clock, app, signed_in, later):
    code = app.code(signed_in)
    app.redeem(code)
    clock.advance(later)
    app.redeem(code, code_verifier="w" * 43)
    assert app.client.admitted()
    assert refusal(app.redeem(code)) == BAD_GRANT
    assert (app.client.admitted(), refusal(app.refresh()), signed_in.admitted()) == (
        False,
        BAD_GRANT,
        True,
    )


def test_a_confidential_client_shows_its_secret_in_one_way(system, signed_in):
    app = App(system, confidential=True)
    code = app.code(signed_in)

    def basic(text):
        return {"Authorization": f"Basic {b64encode(text.encode()).decode()}"}

    for change in ({"client_secret": None}, {"client_secret": "x"}, {"client_id": "nobody"}):
        assert refusal(app.redeem(code, **change)) == (401, "invalid_client")
    assert app.redeem(code, client_secret=None, headers=basic("shop")).status == 401
    assert app.redeem(code, headers=basic(f"shop:{SECRET}")).status == 400
    two = app.redeem(code, client_id="blog", client_secret=None, headers=basic(f"shop:{SECRET}"))
    assert refusal(two) == (400, "invalid_request")
    assert (
        app.redeem(code, client_secret=None, headers=basic(f"shop:{SECRET}")).json["token_type"]
        == "Bearer"
    )


def test_a_refresh_token_is_bound_and_rotates(clock, app, signed_in):
    app.sign_in(signed_in)
    thief, slow = app.copy(), app.copy()
    thief.client.key = DpopKey()
    assert (refusal(thief.refresh()), app.refresh().status) == (BAD_GRANT, 200)
    clock.advance(60)
    assert (refusal(slow.refresh()), app.client.admitted(), signed_in.admitted()) == (
        BAD_GRANT,
        False,
        True,
    )


@pytest.mark.parametrize("end", ["logout", "disabling", "its own"])
def test_an_apps_session_lives_inside_the_sign_in(system, app, signed_in, end):
    other = App(system, "blog")
    tokens, _, code = app.sign_in(signed_in), other.sign_in(signed_in), app.code(signed_in)
    listed = signed_in.get("/auth/sessions").json["sessions"]
    assert {session.get("app") for session in listed} == {None, "Shop", "Blog"}
    other.post("/oauth/revoke", token=app.refresh_token)
    assert app.client.admitted()
    {
        "logout": signed_in.copy().logout,
        "disabling": lambda: admin.disable(system.services, signed_in.user_id),
        "its own": lambda: app.post("/oauth/revoke", token=tokens["access_token"]),
    }[end]()
    alone = end == "its own"
    assert [caller.admitted() for caller in (app.client, other.client, signed_in)] == [
        False,
        alone,
        alone,
    ]
    assert (refusal(app.refresh()), app.redeem(code).status) == (BAD_GRANT, 200 if alone else 400)


@pytest.mark.parametrize(
    "settings", [{"AUTH_SESSION_IDLE_SECONDS": 100, "AUTH_SESSION_MAX_SECONDS": 250}]
)
def test_using_an_app_keeps_the_sign_in_until_its_absolute_end(clock, app, signed_in):
    clock.advance(50)
    app.sign_in(signed_in)
    for _ in range(2):
        clock.advance(99)
        assert app.refresh().status == 200
    assert signed_in.refresh().status == 200
    clock.advance(2)
    assert refusal(app.refresh()) == BAD_GRANT


@pytest.mark.parametrize("settings", [{"AUTH_MAX_SESSIONS": 5}])
def test_an_app_that_asks_at_every_load_signs_no_other_device_out(clock, system, app, signed_in):
    phone = Client(system, native=True).signed_in()
    for _ in range(6):
        clock.advance(1)
        app.sign_in(signed_in)
    assert [caller.admitted() for caller in (phone, signed_in, app.client)] == [True] * 3


@pytest.mark.parametrize("settings", [{"AUTH_MFA": "required"}])
def test_a_required_second_factor_applies(app, signed_in):
    assert error(app.grant(signed_in)) == (403, "mfa_required")
    app.sign_in(signed_in.with_mfa())
    assert app.client.get("/hello").status == 200


def test_a_logout_goes_on_only_to_a_registered_uri(app, signed_in):
    def onward(uri):
        return job_of(app.post("/oauth/logout", post_logout_redirect_uri=uri, state="s"))["onward"]

    assert [onward(REDIRECT), onward("https://evil.example/")] == [f"{REDIRECT}&state=s", None]
    again = job_of(app.post("/oauth/logout", post_logout_redirect_uri=REDIRECT))["again"]
    assert job_of(signed_in.get(f"/oauth/logout?{again}"))["onward"] == REDIRECT
    assert signed_in.admitted()


def test_the_rsa_key_rotates_and_is_replaced_with_the_others(clock, system, app, signed_in):
    def kid():
        token = app.sign_in(signed_in.signed_in())["id_token"]
        assert id_claims(signed_in, token)["email"] == EMAIL
        return jwt.get_unverified_header(token)["kid"]

    def published():
        return [key["kid"] for key in signed_in.get("/oauth/jwks").json["keys"]]

    first = kid()
    key_rotation.maintain(system.services.key_store, rotate_now=True)
    clock.advance(60)
    assert (kid(), len(published())) == (first, 2)
    clock.advance(key_rotation.PUBLISH_AHEAD_SECONDS)
    earlier = published()
    assert kid() == earlier[1]
    key_rotation.replace_all(system.services.key_store, id_tokens=True)
    clock.advance(60)
    assert published() == [kid()]
    assert set(published()).isdisjoint(earlier)
    assert "PRIVATE" not in str(system.services.key_store.read_public())


def test_no_code_is_spent_while_there_is_no_key_for_id_tokens(clock, system, app, signed_in):
    key_rotation.replace_all(system.services.key_store)
    clock.advance(60)
    code = app.code(signed_in.signed_in())
    assert refusal(app.redeem(code)) == (503, "temporarily_unavailable")
    assert "id_token" in App(system).redeem(code).json


def test_any_site_may_call_it_and_none_gets_credentials(start, app, client):
    asking = {"Origin": "https://shop.example", "Access-Control-Request-Method": "POST"}
    preflight = client.request("OPTIONS", "/oauth/token", headers=asking)
    assert "DPoP" in preflight.header("Access-Control-Allow-Headers")
    for answer in (
        preflight,
        app.redeem("x", headers=asking),
        client.get("/oauth/jwks", headers=asking),
    ):
        assert answer.header("Access-Control-Allow-Origin") == "*"
        assert answer.header("Access-Control-Allow-Credentials") is None
    client.system = start()
    assert client.get("/.well-known/openid-configuration").status == 404


def test_malformed_parameters_are_never_a_500(app, signed_in):
    code = app.code(signed_in)
    names = [
        *app.parameters,
        "prompt",
        "max_age",
        "code",
        "code_verifier",
        "token",
        "refresh_token",
    ]
    names += ["grant_type", "id_token_hint", "post_logout_redirect_uri", "client_secret", "resume"]

    @searching(
        max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )
    @given(
        st.dictionaries(st.sampled_from(names), st.text() | st.binary(), min_size=1, max_size=2),
        st.binary(),
    )
    def check(changes, body):
        answers = [app.visit(**changes), app.post("/oauth/logout", **changes)]
        answers += [app.post("/oauth/revoke", **{"token": "x"} | changes)]
        answers += [app.copy().redeem(**{"code": code} | changes)]
        answers += [app.client.post("/oauth/token", body=body, headers=FORM)]
        assert max(answer.status for answer in answers) < 500

    check()
    assert app.client.get("/oauth/authorize?client_id=a&client_id=b").status == 400


@pytest.mark.parametrize("settings", [{"AUTH_TRANSPORT": "dpop"}])
def test_a_copied_grant_gets_no_code_for_the_copier(app, signed_in):
    attackers, own = job_of(app.visit()), job_of(app.visit(code_challenge="c" * 43))
    path = f"/oauth/grant/{attackers['id']}"
    copied = {"DPoP": signed_in.proof("POST", path)}
    for job, body, status in [(attackers, attackers, 200), (attackers, own, 400), (own, own, 401)]:
        assert signed_in.post(f"/oauth/grant/{job['id']}", body, headers=copied).status == status


def test_someone_else_signing_in_to_the_browser_signs_its_apps_out(app, signed_in, sign_in):
    sign_in("bob@example.com")
    app.sign_in(signed_in)
    assert signed_in.signed_in("bob@example.com").admitted()
    assert not app.client.admitted()
