"""The main flow, under both transports."""

import hashlib

import jwt
import pytest

from tests.harness import (
    ACCESS,
    DEVICE,
    EMAIL,
    FINGERPRINT,
    PASSWORD,
    REFRESH,
    Client,
    error,
)

pytestmark = pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])


def claims_of(client):
    return jwt.decode(client.jwt, options={"verify_signature": False})


def test_register_does_not_sign_in(client):
    response = client.register()
    assert (response.status, set(response.json)) == (201, {"id", "email"})
    assert client.cookies == {}
    assert error(client.get("/hello")) == (401, "unauthorized")


def test_login_gives_script_one_half_and_the_browser_the_other(client, transport):
    user = client.register().json
    body = client.login().json
    assert (body.pop("user"), body.pop("expires_in")) == (user, 900)
    if scheme := {"header": "Bearer", "dpop": "DPoP"}.get(transport):
        assert (set(body), body["token_type"]) == ({"access_token", "token_type"}, scheme)
        assert set(client.cookies) == {FINGERPRINT, REFRESH, DEVICE}
    else:
        assert set(body) == {"xsrf_token"}
        assert set(client.cookies) == {ACCESS, REFRESH, DEVICE}
    assert not set(body.values()) & set(client.cookies.values())
    assert client.get("/hello").json == {"hello": user["id"]}
    assert client.get("/auth/me").json == user | {
        "language": "en",
        "email_verified": False,
        "scopes": [],
        "details": {},
    }


def test_the_token_verifies_with_the_published_keys(signed_in, namespace):
    header = jwt.get_unverified_header(signed_in.jwt)
    assert (header["alg"], header["typ"]) == ("ES256", "at+jwt")
    published = signed_in.get("/.well-known/jwks.json").json
    assert all("d" not in key for key in published["keys"])
    key = jwt.PyJWKSet.from_dict(published)[header["kid"]]
    claims = jwt.decode(signed_in.jwt, key, ["ES256"], audience=namespace)
    assert {"iss", "aud", "sub", "exp", "iat", "jti", "sid", "scope"} <= set(claims)
    fingerprint = signed_in.xsrf_token or signed_in.cookies[FINGERPRINT]
    assert claims["fgp"] == hashlib.sha256(fingerprint.encode()).hexdigest()
    assert EMAIL not in str(claims)


@pytest.mark.parametrize("remember", [False, True])
def test_cookies_are_hardened(client, remember):
    client.register()
    cookies = client.login(remember=remember).header_list("Set-Cookie")
    assert len(cookies) == 3
    for cookie in cookies:
        attributes = {"Path=/", "Secure", "HttpOnly", "SameSite=Strict"}
        if cookie.startswith(DEVICE):
            attributes.add("Max-Age=34560000")
        elif remember:
            attributes.add("Max-Age=2592000")
        assert set(cookie.split("; ")[1:]) == attributes


def test_either_half_alone_is_refused(signed_in):
    for missing in ({"Cookie": None}, {"Authorization": None, "X-XSRF-TOKEN": None}):
        assert error(signed_in.post("/auth/logout-all", headers=missing)) == (401, "unauthorized")
    assert signed_in.admitted()


def test_halves_of_two_sessions_are_refused(system, signed_in):
    other = Client(system).signed_in()
    other.cookies = signed_in.cookies
    assert not other.admitted()
    assert other.post("/auth/logout-all").status == 401


def test_logout_applies_from_the_next_request_to_that_session_alone(system, signed_in):
    thief, elsewhere = signed_in.copy(), Client(system).signed_in()
    assert signed_in.logout().status == 204
    assert set(signed_in.cookies) == {DEVICE}
    assert not thief.admitted()
    assert error(thief.refresh()) == (401, "invalid_refresh")
    assert elsewhere.admitted()


def test_logout_can_be_repeated_and_needs_no_live_access_token(clock, system, signed_in):
    clock.advance(1000)
    again, thief = signed_in.copy(), signed_in.copy()
    assert [c.logout().status for c in (signed_in, again, Client(system))] == [204, 204, 204]
    assert thief.refresh().status == 401


def test_logout_without_the_refresh_cookie_still_ends_the_session(signed_in):
    thief = signed_in.copy()
    del signed_in.cookies[REFRESH]
    assert signed_in.logout().status == 204
    assert not thief.admitted()


def test_a_logout_that_cannot_be_stored_says_so_and_keeps_the_cookies(signed_in, outage):
    outage.add("dynamodb")
    response = signed_in.logout()
    assert (error(response), response.header_list("Set-Cookie")) == ((503, "unavailable"), [])


def test_signing_in_within_the_second_of_logout_all_works(clock, system, signed_in):
    old = [signed_in.copy(), Client(system).signed_in(), Client(system, native=True).signed_in()]
    assert signed_in.post("/auth/logout-all").status == 204
    assert set(signed_in.cookies) == {DEVICE}
    assert Client(system).signed_in().admitted()
    assert [(c.admitted(), c.refresh().status) for c in old] == [(False, 401)] * 3


def test_a_revoked_token_stays_refused_until_it_expires(clock, signed_in):
    thief = signed_in.copy()
    signed_in.logout()
    clock.advance(904)
    assert "revoked" in thief.get("/hello").json["message"]
    clock.advance(1)
    assert "expired" in thief.get("/hello").json["message"]


def test_shortening_the_lifetime_does_not_shorten_an_old_tokens_ban(
    clock, start, signed_in, transport
):
    thief = signed_in.copy()
    signed_in.system = start(AUTH_TRANSPORT=transport, AUTH_ACCESS_TTL_SECONDS=10)
    signed_in.refresh()
    signed_in.logout()
    clock.advance(800)
    assert not thief.admitted()


def test_a_second_login_in_one_browser_ends_its_first_session(signed_in):
    first = signed_in.copy()
    signed_in.signed_in()
    assert claims_of(first)["sid"] != claims_of(signed_in)["sid"]
    assert (first.admitted(), signed_in.admitted()) == (False, True)


def test_unknown_address_and_wrong_password_get_the_same_answer_for_the_same_work(
    clock, signed_in, client, aws_calls, hashes
):
    # Both argon2-cffi entry points run the same function; what is counted is its cost.

    outcomes = []
    for email in (EMAIL, "nobody@example.com"):
        aws_calls.clear()
        hashes.clear()
        response = client.login(email, PASSWORD + "x")
        calls = [call.operation for call in aws_calls]
        outcomes.append((response.status, response.body, response.headers, calls, len(hashes)))
    assert outcomes[0] == outcomes[1]
    assert (error(response), len(hashes)) == ((401, "invalid_credentials"), 1)


def test_sessions_survive_a_change_of_transport(start, signed_in, transport):
    signed_in.system = start(AUTH_TRANSPORT="cookie" if transport == "header" else "header")
    assert not signed_in.admitted()
    assert signed_in.refresh().status == 200
    assert signed_in.admitted()


def test_the_flow_under_a_stage_prefix(start, transport):
    client = Client(start("/api", AUTH_TRANSPORT=transport))
    client.register()
    assert client.signed_in().admitted()
    assert (client.refresh().status, client.logout().status) == (200, 204)
    for path in ("", "/"):
        assert b'src="/api/auth/page/' in client.get(path).body
