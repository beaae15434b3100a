"""CSRF protection, CORS and the security headers on every response."""

import pytest

from tests.harness import EMAIL, HOST, PASSWORD, Client, error
from tools.local.gateway import Refusal

APP, OTHER_APP, EVIL = "https://app.example.com", "https://shop.example.org", "https://evil.example"
FORBIDDEN = 403, "forbidden_origin"


@pytest.fixture(params=["header", "cookie"])
def transport(request):
    return request.param


@pytest.fixture
def system(start, transport):
    return start(
        AUTH_TRANSPORT=transport,
        AUTH_ALLOWED_ORIGINS=f"{APP}, {OTHER_APP.upper()}:443/",
        AUTH_PUBLIC_URL="https://www.example.com/api",
    )


def test_origin_then_referer_then_fetch_metadata_decide(client):
    def passes(headers):
        response = client.post("/auth/logout", headers=headers)
        return response.status == 204 or error(response) != FORBIDDEN

    for headers in [
        {},
        {"Origin": f"https://{HOST}"},
        {"Origin": "https://www.example.com"},
        {"Origin": OTHER_APP, "Sec-Fetch-Site": "cross-site"},
        {"Origin": "http://localhost:8000", "Host": "localhost:8000"},
        {"Referer": f"{APP}/page?x=1"},
        {"Sec-Fetch-Site": "same-origin"},
        {"Sec-Fetch-Site": "none"},
    ]:
        assert passes(headers), headers
    for headers in [
        *({"Origin": origin} for origin in (EVIL, "null", f"http://{HOST}", f"{APP}:8443")),
        *({"Origin": origin} for origin in (f"{APP}.evil.example", f"{APP}@evil.example", "")),
        {"Origin": "null", "Host": None},
        {"Origin": EVIL, "Referer": f"{APP}/", "Sec-Fetch-Site": "same-origin"},
        {"Origin": EVIL, "X-Forwarded-Host": "evil.example", "X-Viewer-Host": "evil.example"},
        {"Origin": "http://localhost:9000", "Host": "localhost:8000"},
        {"Referer": f"{EVIL}/{APP}", "Sec-Fetch-Site": "same-origin"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ]:
        assert not passes(headers), headers


def test_every_unsafe_route_refuses_another_site(system, signed_in):
    system.app.route("/yours", methods=["PUT", "PATCH"])(lambda: {})
    system.redeploy()
    body = {"email": EMAIL, "password": PASSWORD}
    for path, methods in system.app.routes.items():
        for method in methods.keys() - {"GET", "HEAD", "OPTIONS"}:
            response = signed_in.request(method, path, body, {"Origin": EVIL})
            assert error(response) == FORBIDDEN, path
    assert signed_in.admitted()


def test_a_preflight_needs_no_token_on_any_route(system, client):
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization,x-step-up,x-yours",
    }
    for path, methods in system.app.routes.items():
        response = client.request("OPTIONS", path, headers={"Origin": OTHER_APP, **asking})
        assert response.status == 204
        assert response.header("Access-Control-Allow-Origin") == OTHER_APP
        assert (
            response.header("Access-Control-Allow-Headers") == "authorization, x-step-up, x-yours"
        )
        allowed = response.header("Access-Control-Allow-Methods").split(", ")
        assert set(allowed) == {*methods, "OPTIONS"}
    refused = client.request("OPTIONS", "/hello", headers={"Origin": EVIL, **asking})
    assert not [name for name, _ in refused.headers if name.startswith("Access-Control")]


def all_kinds_of_answer(signed_in, origin):
    headers, stranger = {"Origin": origin}, Client(signed_in.system)
    answers = [
        signed_in.get("/hello", headers=headers),
        stranger.get("/hello", headers=headers),
        signed_in.get("/admin/hello", headers=headers),
        stranger.get("/no/such/route", headers=headers),
        stranger.get("/auth", headers=headers),
        stranger.get("/auth/login", headers=headers),
    ]
    assert [answer.status for answer in answers] == [200, 401, 403, 404, 404, 405]
    return answers


def test_each_listed_origin_can_read_every_answer(signed_in):
    for origin in (APP, OTHER_APP):
        for answer in all_kinds_of_answer(signed_in, origin):
            assert answer.header("Access-Control-Allow-Origin") == origin
            assert answer.header("Access-Control-Allow-Credentials") == "true"
            assert answer.header("Vary") == "Origin"
    for answer in all_kinds_of_answer(signed_in, EVIL):
        assert answer.header("Access-Control-Allow-Origin") is None


def test_the_gateways_own_errors(start, signed_in, outage):
    signed_in.system = system = start(AUTH_ALLOWED_ORIGINS=APP)
    native = Client(system, native=True).signed_in()
    outage.add("dynamodb")
    answers = {
        (503, "unavailable"): native.get("/hello", headers={"Origin": APP}),
        (429, "too_many_attempts"): system.gateway.gateway_response(Refusal("THROTTLED")),
        (401, "unauthorized"): system.gateway.gateway_response(Refusal("UNAUTHORIZED")),
        (502, "internal_error"): system.gateway.gateway_response(Refusal("DEFAULT_5XX", 502)),
        (414, "invalid_request"): native.delete("/auth/sessions/" + "a" * 1600),
    }
    for expected, answer in answers.items():
        assert error(answer) == expected
        assert answer.header("Access-Control-Allow-Origin") == APP
    assert answers[429, "too_many_attempts"].header("Retry-After") == "1"


def test_a_wrong_method_is_told_the_right_ones(client):
    response = client.request("PUT", "/auth/me")
    assert error(response) == (405, "method_not_allowed")
    assert response.header("Allow") == "DELETE, GET, OPTIONS, PATCH"


def test_security_headers(signed_in):
    page = signed_in.get("/")
    for answer in [page, signed_in.refresh(), *all_kinds_of_answer(signed_in, APP)]:
        assert answer.header("Cache-Control") == "no-store"
        assert answer.header("X-Content-Type-Options") == "nosniff"
        assert answer.header("Referrer-Policy") == "same-origin"
        assert answer.header("Strict-Transport-Security").startswith("max-age=31536000")
    policy = page.header("Content-Security-Policy")
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert not any(loose in policy for loose in ("unsafe", "*", "data:", "http"))


def test_samesite_is_a_setting(start, signed_in):
    cookies = Client(start(AUTH_COOKIE_SAMESITE="None")).login().header_list("Set-Cookie")
    assert ["SameSite=None" in cookie for cookie in cookies] == [True] * 3
