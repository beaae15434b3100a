"""Validation of what people type and what clients send."""

import unicodedata

import argon2
import pytest

from chalicelib.auth.base.settings import Settings
from chalicelib.auth.features.passwords import hashing
from chalicelib.auth.http.request.gateway_event import GatewayEvent
from tests.harness import (
    EMAIL,
    FINGERPRINT,
    NEW_PASSWORD,
    PASSWORD,
    Client,
    error,
    in_parallel,
    mailed_token,
)
from tools.local.events import HttpRequest

INVALID = 400, "invalid_request"
BODY_ROUTES = {
    "/auth/register": {"email": EMAIL, "password": PASSWORD},
    "/auth/login": {"email": EMAIL, "password": PASSWORD},
    "/auth/step-up": {"password": PASSWORD},
    "/auth/password": {"current_password": PASSWORD, "new_password": NEW_PASSWORD},
    "/auth/password/forgot": {"email": EMAIL},
    "/auth/password/reset": {"token": "0" * 96, "new_password": NEW_PASSWORD},
    "/auth/email/verify": {"token": "0" * 96},
    "/auth/email/resend": {"email": EMAIL},
    "/auth/email/change": {"email": "new@example.com"},
    "/auth/api-keys": {"name": "ci"},
    "/auth/token": {"api_key": "x"},
    "/auth/mfa/totp/confirm": {"code": "123456"},
    "/auth/mfa/verify": {"mfa_token": "x", "code": "123456"},
}


@pytest.mark.parametrize(
    ("registered", "typed", "stored"),
    [
        ("Ada@Example.COM", " ada@example.com ", EMAIL),
        (EMAIL, "\tADA@EXAMPLE.COM\n", EMAIL),
        ("ada@bücher.example.com", "ada@XN--bcher-kva.example.com", None),
        ("ada@xn--bcher-kva.example.com", "Ada@BU\u0308CHER.example.com", None),
    ],
)
def test_one_mailbox_is_one_account_on_every_route(system, client, registered, typed, stored):
    stored = stored or "ada@xn--bcher-kva.example.com"
    assert client.register(registered).json["email"] == stored
    assert error(client.register(typed)) == (409, "email_taken")
    assert client.login(typed).status == 200
    client.post("/auth/password/forgot", {"email": typed})
    client.post("/auth/email/resend", {"email": typed})
    assert [mail["to"] for mail in system.mail()] == [stored] * 3
    assert (
        "already"
        in (
            client.post("/auth/email/change", {"email": typed}, headers=client.step_up()).json[
                "message"
            ]
        )
    )


def test_a_plus_tag_or_a_sharp_s_makes_another_account(client):
    addresses = [EMAIL, "ada+shop@example.com", "a@straße.example", "a@strasse.example"]
    assert len({client.register(address).json["id"] for address in addresses}) == 4


def test_mail_for_a_look_alike_goes_only_to_the_stored_address(system, client):
    client.register("kris@example.com")
    for look_alike in ["\u212aris@example.com", "krıs@example.com", "kriſ@example.com"]:
        assert client.post("/auth/password/forgot", {"email": look_alike}).status == 202
    assert {mail["to"] for mail in system.mail()} == {"kris@example.com"}
    assert error(client.login("kriſ@example.com")) == (401, "invalid_credentials")


def test_addresses_that_cannot_be_mailed(client):
    for address in [
        *("", "ada", "@example.com", "ada@", "ada@example", "a b@example.com", "a@b@example.com"),
        *("ada@-x.com", "ada@x..com", ".ada@example.com", "ada@exa\u202emple.com", "é@example.com"),
        *("ada@example.com\r\nBcc: x@example.com", "Ada <ada@example.com>", "a\x00@example.com"),
        *("a" * 65 + "@example.com", "ada@" + "ü" * 70 + ".com"),
    ]:
        assert error(client.register(address)) == INVALID, address


def test_an_address_with_an_invisible_character_is_not_even_looked_up(client):
    assert error(client.login("a\u202eda@example.com")) == INVALID


def test_an_address_is_measured_as_typed_too(client):
    # Soft hyphens vanish from a domain, and reading a long one is costly.
    assert "longer than" in client.login("ada@exam" + "\u00ad" * 250 + "ple.com").json["message"]


def test_parallel_registrations_make_one_account(system):
    statuses = in_parallel(lambda _: Client(system).register().status, 6)
    assert sorted(statuses) == [201] + [409] * 5


def test_registration_can_be_closed(start, signed_in):
    client = Client(start(AUTH_REGISTRATION="closed"))
    assert error(client.register("new@example.com")) == (403, "registration_closed")
    assert client.login().status == 200


@pytest.mark.parametrize(("first", "then"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_an_accent_may_be_typed_either_way(client, first, then):
    password = "café on the rue d'été"
    client.register(password=unicodedata.normalize(first, password))
    assert client.login(password=unicodedata.normalize(then, password)).status == 200


def test_every_character_of_a_password_counts(client):
    password = f" {PASSWORD * 9}"[:199] + " "
    assert client.register(password=password).status == 201
    for wrong in (password[:-1] + "x", password.strip(), password.upper()):
        assert client.login(password=wrong).status == 401
    assert client.login(password=password).status == 200


def test_weak_passwords_are_refused_with_the_reason_on_every_route(system, signed_in):
    signed_in.post("/auth/password/forgot", {"email": EMAIL})
    token = mailed_token(system)
    for password, reason in [
        ("passwordpassword", "common"),
        ("1q2w3e4r5t6y7u8i", "common"),
        ("123456789012345", "common"),
        ("a" * 256, "common"),
        ("Ada@Example.com", "address"),
        ("kx7 vq2 zm9 wj", "15 characters"),
        ("🦊🐙🌵🚲🎻🧭🍋🪁", "15 characters"),
    ]:
        for response in [
            signed_in.register(password=password),
            signed_in.post("/auth/password/reset", {"token": token, "new_password": password}),
            signed_in.post(
                "/auth/password", {"current_password": PASSWORD, "new_password": password}
            ),
        ]:
            assert error(response) == (400, "weak_password")
            assert reason in response.json["message"]
    reset = {"token": token, "new_password": NEW_PASSWORD}
    assert signed_in.post("/auth/password/reset", reset).status == 204


def test_hashes_are_argon2id_and_follow_the_parameters(system, signed_in, monkeypatch):
    def stored():
        return system.services.accounts.find(EMAIL).password_hash

    assert stored().startswith("$argon2id$v=19$m=19456,t=2,p=1$")
    stronger = argon2.PasswordHasher(time_cost=3, memory_cost=19456, parallelism=1)
    monkeypatch.setattr(hashing, "_hasher", lambda: stronger)
    assert Client(system).login(password=NEW_PASSWORD).status == 401
    assert ",t=2," in stored()
    Client(system).signed_in()
    assert ",t=3," in stored()
    assert (signed_in.admitted(), Client(system).login().status) == (True, 200)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"[]", "object"),
        (b"null", "object"),
        (b"", "empty"),
        (b'{"email": "ada@exa', "not valid JSON"),
        (b'{"email": "\xff\xfe"}', "UTF-8"),
        ('{"email": "a"}'.encode("utf-16"), "UTF-8"),
        (b"[" * 5000, "nested|not valid JSON"),  # newer Pythons reach the end of it
        (b'{"n": ' + b"9" * 5000 + b"}", "not valid JSON"),
        (b"{}", "missing"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_body_is_a_400_that_names_the_cause(signed_in, body, cause):
    for path in BODY_ROUTES:
        response = signed_in.post(path, body=body)
        assert error(response) == INVALID, path
        assert any(word in response.json["message"] for word in cause.split("|"))


def test_a_field_of_the_wrong_type_is_named(signed_in):
    for path, good in BODY_ROUTES.items():
        for field in good:
            for value in (7, True, ["x"], {"S": "x"}, None, "a\ud800@example.com"):
                response = signed_in.post(path, good | {field: value})
                assert error(response) == INVALID
                assert field in response.json["message"]
    for field, value in [("remember", "yes"), ("client", "phone"), ("client", 1)]:
        assert field in signed_in.login(**{field: value}).json["message"]
    for path in ("/auth/refresh", "/auth/logout"):
        assert error(signed_in.post(path, {"refresh_token": 7})) == INVALID


def test_media_types(signed_in):
    body = f'{{"email": "{EMAIL}", "password": "{PASSWORD}"}}'.encode()

    def login(content_type, body=body):
        return signed_in.post("/auth/login", body=body, headers={"Content-Type": content_type})

    assert login("application/json; charset=UTF-8").status == 200
    assert login("Application/JSON", b"\xef\xbb\xbf" + body).status == 200
    for other in ("text/plain", "application/octet-stream", "text/plain; application/json", "*/*"):
        assert error(login(other)) == (415, "unsupported_media_type")


def test_past_a_limit_nothing_is_hashed_or_stored(signed_in, aws_calls, hashes):
    long_address, long_password = "a@" + "b." * 125 + "com", "x" * 257
    aws_calls.clear()
    hashes.clear()
    for path, good in BODY_ROUTES.items():
        assert error(signed_in.post(path, good | {"pad": "x" * 16384})) == (413, "too_large")
        for field in good:
            if "email" in field or "password" in field:
                value = long_address if field == "email" else long_password
                assert error(signed_in.post(path, good | {field: value})) == INVALID
    assert signed_in.post("/auth/logout-all", body=b" " * 16385).status == 413
    assert signed_in.post("/auth/refresh", {"refresh_token": "x" * 4097}).status == 401
    assert signed_in.post("/auth/email/verify", {"token": "0" * 4097}).status == 400
    assert signed_in.post("/auth/token", {"api_key": "x" * 4097}).status == 401
    # Only the authorizer's own read, on the routes behind it.
    touched = {
        c.params.get("Key", {}).get("sk", {}).get("S") for c in aws_calls if c.service == "dynamodb"
    }
    assert (touched, hashes) == ({"REVOKED"}, [])


def test_a_cold_instance_refuses_a_long_password_before_it_fetches_keys(client, aws_calls):
    aws_calls.clear()
    assert (error(client.login(password="x" * 257)), aws_calls) == (INVALID, [])


def test_at_the_limits(client):
    address = f"{'a' * 64}@{'b' * 63}.{'c' * 63}.{'d' * 57}.com"
    password = (PASSWORD + "é" * 256)[:256]
    assert (len(address), client.register(address, password).status) == (254, 201)
    assert client.login(address, unicodedata.normalize("NFD", password)).status == 200


@pytest.mark.parametrize(
    "neighbour", ['consent={"ads": false, "n": [1]}', "flag", "cart[3]=1", "my name=x y", 'q="', ""]
)
def test_our_cookie_is_found_after_any_neighbour(signed_in, neighbour):
    our_cookies = signed_in.credentials()["Cookie"]
    for header in (
        f"{neighbour}; {our_cookies}; last=1",
        f"{neighbour};{our_cookies.replace(' ', '')}",
    ):
        assert signed_in.get("/hello", headers={"Cookie": header}).status == 200
        assert signed_in.post("/auth/refresh", headers={"Cookie": header}).status == 200


def test_header_names_in_any_case_and_cookies_in_several_headers(system, signed_in):
    headers = [
        ("authorization", f"bearer {signed_in.jwt}"),
        ("cookie", "first=1"),
        ("cookie", f"{FINGERPRINT}={signed_in.cookies[FINGERPRINT]}"),
        ("cookie", "third=1"),
        ("Cookie", "last=1"),
    ]
    assert system.gateway.handle(HttpRequest("GET", "/hello", headers)).status == 200


def test_a_header_may_be_null():
    event = {"requestContext": {"httpMethod": "GET"}, "headers": {"Cookie": None}}
    assert GatewayEvent(event).access_token(Settings("any")) is None


def test_a_cookie_whose_name_only_looks_like_ours_is_not_ours(signed_in):
    for name in (f"\u2000{FINGERPRINT}", f"x{FINGERPRINT}", FINGERPRINT.lower()):
        cookie = f"{name}={signed_in.cookies[FINGERPRINT]}"
        assert signed_in.get("/hello", headers={"Cookie": cookie}).status == 401


def test_a_password_does_not_expire(clock, signed_in):
    clock.advance(10 * 365 * 86400)
    assert signed_in.login().status == 200
