"""Each refusal of an access token, made by breaking one thing in a good one."""

import base64
import hmac
import json
import time

import jwt
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from chalicelib.auth import admin
from chalicelib.auth.store import blacklist
from tests.harness import ACCESS, FINGERPRINT, Client, error, log_events
from tests.template.features.openid.third_party import notes
from tools import stacks
from tools.local import events

ABSENT = object()


def resigned(client, header=None, key=None, **changes):
    """The client's token, changed, and signed with the deployment's real key."""
    signer = client.system.services.signing_keys.get().signer(time.time())
    claims = jwt.decode(client.jwt, options={"verify_signature": False}) | changes
    claims = {name: value for name, value in claims.items() if value is not ABSENT}
    headers = {"typ": "at+jwt", "kid": signer.kid} | (header or {})
    return jwt.encode(claims, key or signer.private, "ES256", headers)


def encoded(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def assert_refused_without_storage(client, token, aws_calls):
    client.access_token = token
    aws_calls.clear()
    assert error(client.get("/hello")) == (401, "unauthorized")
    assert [call for call in aws_calls if call.service == "dynamodb"] == []


def test_a_good_token_costs_one_consistent_read(clock, signed_in, aws_calls):
    signed_in.access_token = resigned(signed_in)
    signed_in.get("/hello")
    aws_calls.clear()
    assert signed_in.get("/hello").status == 200
    assert [(c.operation, c.params["ConsistentRead"]) for c in aws_calls] == [("GetItem", True)]


def test_every_wrong_or_missing_claim(clock, signed_in, aws_calls):
    now = int(time.time())
    names = ["iss", "aud", "sub", "exp", "iat", "jti", "sid", "scope", "kind", "serial", "fgp"]
    changes = [{name: ABSENT} for name in names] + [
        {"iss": "urn:auth:another-stage"},
        {"aud": "another-stage"},
        {"exp": now - 6},
        {"iat": now + 6},
        {"nbf": now + 6},
        {"fgp": "0" * 64},
        {"kind": "cookie"},
        {"kind": "other"},
        {"padding": "x" * 4000},
    ]
    for token in [resigned(signed_in, **change) for change in changes]:
        assert_refused_without_storage(signed_in, token, aws_calls)


def test_each_kind_has_its_own_issuer_and_audience(start, signed_in):
    signed_in.system = notes.enable(start(AUTH_OPENID="on"))
    both = signed_in, signed_in.connect_app("/mcp")
    claims = [jwt.decode(client.jwt, options={"verify_signature": False}) for client in both]
    for client, others in zip(both, reversed(claims), strict=True):
        for names, status in [([], 200), (["iss"], 401), (["aud"], 401), (["iss", "aud"], 401)]:
            twin = client.copy()
            twin.access_token = resigned(client, **{name: others[name] for name in names})
            assert twin.post("/mcp").status == status


def test_clocks_may_differ_by_a_few_seconds(clock, signed_in):
    now = int(time.time())
    signed_in.access_token = resigned(signed_in, iat=now + 2, exp=now - 2)
    assert signed_in.admitted()


def test_every_wrong_header_or_signature(signed_in, aws_calls):
    head, body, signature = signed_in.jwt.split(".")
    signer = signed_in.system.services.signing_keys.get().keys[0]
    stranger = ec.generate_private_key(ec.SECP256R1())
    strangers_jwk = jwt.algorithms.ECAlgorithm.to_jwk(stranger.public_key(), as_dict=True)
    public_pem = signer.private.public_key().public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )

    def with_header(**fields):
        header = {"typ": "at+jwt", "alg": "ES256", "kid": signer.kid} | fields
        return f"{encoded(json.dumps(header).encode())}.{body}"

    confused = with_header(alg="HS256")
    for token in [
        resigned(signed_in, header={"typ": "JWT"}),
        resigned(signed_in, header={"kid": "unknown"}),
        resigned(signed_in, key=stranger),
        resigned(signed_in, key=stranger, header={"jwk": strangers_jwk}),
        with_header(alg="none") + ".",
        f"{confused}.{encoded(hmac.digest(public_pem, confused.encode(), 'sha256'))}",
        f"{with_header(kid=['a'])}.{signature}",
        f"{with_header(alg=['ES256'])}.{signature}",
        f"{head}.{resigned(signed_in, scope='admin').split('.')[1]}.{signature}",
        f"{head}.{body}.{encoded(bytes(64))}",
        f"{encoded(b'[' * 2500)}.{body[:40]}.{signature}",
        "not-a-token",
        "é.é.é",
    ]:
        assert_refused_without_storage(signed_in, token, aws_calls)


def test_a_token_is_refused_as_any_other_kind(start, signed_in):
    cookie_system = start(AUTH_TRANSPORT="cookie")
    cookie, native = Client(cookie_system).signed_in(), Client(cookie_system, native=True)
    native.signed_in()
    proof = signed_in.cookies[FINGERPRINT]

    def status(system, token, proof, in_cookie):
        headers = {"Cookie": f"{ACCESS}={token}", "X-XSRF-TOKEN": proof}
        if not in_cookie:
            headers = {"Authorization": f"Bearer {token}", "Cookie": f"{FINGERPRINT}={proof}"}
        return Client(system).get("/hello", headers=headers).status

    assert status(signed_in.system, signed_in.jwt, proof, in_cookie=False) == 200
    assert status(cookie_system, cookie.jwt, cookie.xsrf_token, in_cookie=True) == 200
    assert status(signed_in.system, signed_in.jwt, proof, in_cookie=True) == 401
    assert status(cookie_system, signed_in.jwt, proof, in_cookie=False) == 401
    assert status(cookie_system, cookie.jwt, cookie.xsrf_token, in_cookie=False) == 401
    assert status(signed_in.system, cookie.jwt, cookie.xsrf_token, in_cookie=True) == 401
    assert status(cookie_system, native.jwt, None, in_cookie=True) == 401


@pytest.mark.parametrize("transport", ["cookie"])
def test_a_cookie_token_needs_its_csrf_token_except_to_read(signed_in):
    assert signed_in.get("/hello", headers={"X-XSRF-TOKEN": None}).status == 200
    # A tab that still has another session's CSRF token must not get this session's data.
    assert signed_in.get("/hello", headers={"X-XSRF-TOKEN": "0" * 64}).status == 401
    assert signed_in.delete("/auth/sessions/x", headers={"X-XSRF-TOKEN": None}).status == 401
    assert signed_in.delete("/auth/sessions/x").status == 404


def test_an_unreadable_blacklist_is_neither_yes_nor_no(signed_in, outage):
    outage.add("dynamodb")
    assert error(signed_in.get("/hello")) == (503, "unavailable")


@pytest.mark.parametrize("damage", [{"kty": "oct"}, {"x": "A" * 43}], ids=["type", "point"])
def test_a_damaged_public_key_is_neither_yes_nor_no(system, signed_in, damage):
    store = system.services.key_store
    [jwk], _ = store.read_public()
    damaged = json.dumps({"format": 1, "revision": 1, "keys": [jwk | damage]})
    stacks.client("secretsmanager").put_secret_value(
        SecretId=store.public_name, SecretString=damaged
    )
    assert error(signed_in.get("/hello")) == (503, "unavailable")


def test_what_is_not_even_a_token_is_refused_without_the_keys(client, aws_calls):
    aws_calls.clear()
    assert client.get("/hello", headers={"Authorization": "Bearer nonsense"}).status == 401
    assert aws_calls == []


def test_a_refusal_is_a_deny_policy_and_not_a_lambda_error(system, capsys):
    request = events.HttpRequest("GET", "/hello")
    event = events.authorizer_event(events.base_event(request, "/hello", "/hello", {}))
    result = system.invoke("authorizer", event)
    assert [s["Effect"] for s in result["policyDocument"]["Statement"]] == ["Deny"]
    assert "verdict" not in result["context"]
    assert log_events(capsys)[-1]["request_id"] == event["requestContext"]["requestId"]


def test_a_path_longer_than_a_policy_resource(signed_in):
    assert error(signed_in.delete("/auth/sessions/" + "a" * 1000)) == (404, "not_found")


class TestRevocationCache:
    @pytest.fixture
    def system(self, clock, start):
        return start(AUTH_REVOCATION_CACHE_SECONDS=10)

    def test_it_delays_revocation_by_its_length_at_most(self, clock, signed_in, aws_calls):
        thief = signed_in.copy()
        assert thief.get("/hello").status == 200
        signed_in.logout()
        aws_calls.clear()
        clock.advance(9)
        assert (thief.get("/hello").status, aws_calls) == (200, [])
        clock.advance(1)
        assert thief.get("/hello").status == 401

    def test_it_never_skips_the_fingerprint(self, signed_in):
        assert signed_in.admitted()
        assert signed_in.get("/hello", headers={"Cookie": None}).status == 401

    def test_a_cached_revocation_does_not_block_a_new_login(self, system, signed_in):
        admin.end_sessions(system.services, signed_in.user_id)
        assert not signed_in.admitted()
        assert Client(system).signed_in().admitted()

    def test_a_failed_read_is_not_cached(self, signed_in, outage):
        outage.add("dynamodb")
        assert [signed_in.get("/hello").status for _ in range(2)] == [503, 503]

    def test_it_is_bounded(self, system, aws_calls, monkeypatch):
        monkeypatch.setattr(blacklist, "MAX_CACHED_USERS", 2)
        for user in "abcbca":
            system.services.blacklist.entry(user)
        assert [call.params["Key"]["pk"]["S"][-1] for call in aws_calls] == list("abca")

    def test_what_was_read_longest_ago_goes_first(self, clock, system, aws_calls, monkeypatch):
        monkeypatch.setattr(blacklist, "MAX_CACHED_USERS", 2)
        for users in ("ab", "aca"):
            clock.advance(10)
            for user in users:
                system.services.blacklist.entry(user)
        assert [call.params["Key"]["pk"]["S"][-1] for call in aws_calls] == list("abac")
