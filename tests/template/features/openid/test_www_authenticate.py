"""WWW-Authenticate. API Gateway renames a function's, and so does the local one."""

from base64 import b64encode

import pytest
from chalice.app import Response, UnauthorizedError

from tests.harness import EMAIL, Client
from tests.template.features.openid.app import App
from tools.local.gateway import Refusal

REAL, RENAMED = "WWW-Authenticate", "X-Amzn-Remapped-WWW-Authenticate"
EITHER, SITE = 'Bearer realm="api", DPoP algs="ES256"', "https://shop.example"


@pytest.mark.parametrize("settings", [{"AUTH_OPENID": "off", "AUTH_ALLOWED_ORIGINS": SITE}])
def test_the_gateways_401s_have_a_challenge_that_a_listed_site_can_read(system, client):
    for answer in (
        client.get("/hello"),
        client.get("/hello", headers={"Authorization": "Bearer x"}),
        system.gateway.gateway_response(Refusal("UNAUTHORIZED")),
    ):
        assert (answer.status, answer.header(REAL)) == (401, EITHER)
        assert REAL in answer.header("Access-Control-Expose-Headers").split(", ")
    assert system.gateway.gateway_response(Refusal("THROTTLED")).header(REAL) is None


def test_the_functions_401s_have_one_too(system, client):
    @system.app.route("/raises")
    @system.auth.public
    def raises():
        raise UnauthorizedError("No.")

    @system.app.route("/own")
    @system.auth.public
    def own():
        return Response({"Code": "X", "Message": "No."}, {REAL.lower(): "Own"}, 401)

    system.redeploy()
    login = client.post("/auth/login", {"email": EMAIL, "password": "not the password"})
    for answer in (login, client.post("/auth/refresh", {}), client.get("/raises")):
        assert (answer.status, answer.header(RENAMED)) == (401, EITHER)
    assert client.get("/own").header(RENAMED) == "Own"
    assert client.post("/auth/login", {}).header(RENAMED) is None


@pytest.mark.parametrize(
    ("sent", "challenge"),
    [
        (None, EITHER),
        ("Bearer x", 'Bearer realm="api", error="invalid_token", DPoP algs="ES256"'),
        ("DPoP x", 'Bearer realm="api", DPoP algs="ES256", error="invalid_token"'),
    ],
)
def test_userinfo_names_the_error_under_the_scheme_that_was_tried(system, app, sent, challenge):
    answer = Client(system, native=True).get("/oauth/userinfo", headers={"Authorization": sent})
    assert (answer.status, answer.header(RENAMED)) == (401, challenge)
    assert RENAMED in answer.header("Access-Control-Expose-Headers")


def test_userinfo_names_the_scope_that_is_lacking(app, signed_in):
    app.sign_in(signed_in, scope="email")
    challenge = app.client.get("/oauth/userinfo").header(RENAMED)
    assert challenge == f'{EITHER}, error="insufficient_scope", scope="openid"'


@pytest.mark.parametrize("path", ["/oauth/token", "/oauth/revoke"])
def test_a_client_that_fails_to_authenticate_is_offered_basic(system, path):
    app = App(system, confidential=True)
    for credentials in (b"shop:wrong", b"malformed"):
        basic = {"Authorization": f"Basic {b64encode(credentials).decode()}"}
        answer = app.post(path, basic, client_secret=None)
        assert (answer.status, answer.header(RENAMED)) == (401, 'Basic realm="clients"')


def test_a_bad_grant_is_no_401_and_has_no_challenge(app):
    answer = app.post("/oauth/token", grant_type="refresh_token", refresh_token="x")
    assert (answer.status, answer.header(RENAMED)) == (400, None)
