"""DPoP-bound tokens (RFC 9449). Each refusal breaks one thing in a good proof."""

import json
import time

import jwt
import pytest
import time_machine
from hypothesis import HealthCheck, given
from hypothesis import settings as searching
from hypothesis import strategies as st

from chalicelib.auth.base.errors import InvalidProof
from chalicelib.auth.base.models.client_info import UnverifiedDpopProof
from chalicelib.auth.core.tokens import dpop
from tests.harness import EMAIL, PASSWORD, Client, error
from tests.passkey import encode
from tests.template.doc_examples import blocks
from tools.dpop_key import DpopKey

URL = "https://api.example.com"

# The examples of RFC 9449, sections 5 and 7.1.
RFC_HEADER = (
    "eyJ0eXAiOiJkcG9wK2p3dCIsImFsZyI6IkVTMjU2IiwiandrIjp7Imt0eSI6IkVDIiwieCI6Imw4dEZyaHgtMzR0VjNoUk"
    "lDUkRZOXpDa0RscEJoRjQyVVFVZldWQVdCRnMiLCJ5IjoiOVZFNGpmX09rX282NHpiVFRsY3VOSmFqSG10NnY5VERWclUw"
    "Q2R2R1JEQSIsImNydiI6IlAtMjU2In19."
)
RFC_POST = (
    "eyJqdGkiOiItQndDM0VTYzZhY2MybFRjIiwiaHRtIjoiUE9TVCIsImh0dSI6Imh0dHBzOi8vc2VydmVyLmV4YW1wbGUuY2"
    "9tL3Rva2VuIiwiaWF0IjoxNTYyMjY"
)
RFC_PROOFS = [
    RFC_POST + "yNjE2fQ.2-GxA6T8lP4vfrg8v-FdWP0A0zdrj8igiMLvqRMUvwnQg4PtFLbdLXiOSsX0x7NVY-FNyJK70n"
    "fbV37xRZT3Lg",
    RFC_POST + "1Mjk2fQ.pAqut2IRDm_De6PR93SYmGBPXpwrAk90e8cP2hjiaG5QsGSuKDYW7_X620BxqhvYC8ynrrvZLT"
    "k41mSRroapUA",
    "eyJqdGkiOiJlMWozVl9iS2ljOC1MQUVCIiwiaHRtIjoiR0VUIiwiaHR1IjoiaHR0cHM6Ly9yZXNvdXJjZS5leGFtcGxlLm"
    "9yZy9wcm90ZWN0ZWRyZXNvdXJjZSIsImlhdCI6MTU2MjI2MjYxOCwiYXRoIjoiZlVIeU8ycjJaM0RaNTNFc05yV0JiMHhX"
    "WG9hTnk1OUlpS0NBcWtzbVFFbyJ9.2oW9RP35yRqzhrtNP86L-Ey71EOptxRimPPToA1plemAgR6pxHF8y6-yqyVnmcw6F"
    "y1dqd-jfxSYoMxhAJpLjA",
]


@pytest.fixture
def phone(system, signed_in):
    return Client(system, native=True, dpop=True).signed_in()


@pytest.mark.parametrize(
    ("number", "when", "method", "url", "token"),
    [
        (0, 1562262616, "POST", "https://server.example.com/token", None),
        (1, 1562265296, "POST", "https://server.example.com/token", None),
        (
            2,
            1562262618,
            "GET",
            "https://resource.example.org/protectedresource",
            "Kz~8mXK1EalYznwH-LC-1fBAo.4Ljp~zsPE_NeO.gxU",
        ),
    ],
)
def test_the_rfcs_proofs_verify(number, when, method, url, token):
    with time_machine.travel(float(when)):
        key = dpop.verify_proof(
            UnverifiedDpopProof(RFC_HEADER + RFC_PROOFS[number], method, (url,)), token
        )
    assert key.thumbprint == "0ZcOCORZNYy-DWpqq30jZyJGHTN0d2HglBV3uiguA4I"


def test_a_bound_token_needs_its_key_and_one_read(phone, signed_in, aws_calls):
    claims = jwt.decode(phone.jwt, options={"verify_signature": False})
    assert (phone.token_type, len(claims["cnf"]["jkt"])) == ("DPoP", 43)
    assert phone.admitted()
    aws_calls.clear()
    assert phone.get("/hello?a=b").status == 200
    assert [call.operation for call in aws_calls] == ["GetItem"]

    good, thief = phone.proof("GET", "/hello"), DpopKey()
    private = jwt.algorithms.ECAlgorithm.to_jwk(phone.key.private, as_dict=True)
    good_claims = jwt.decode(good, options={"verify_signature": False})

    def signed(key=phone.key.private, algorithm="ES256", **header):
        return jwt.encode(
            good_claims, key, algorithm, {"typ": "dpop+jwt", "jwk": phone.key.jwk} | header
        )

    assert phone.get("/hello", headers={"DPoP": signed()}).status == 200
    now = int(time.time())
    changes = [
        {"htm": "POST"},
        {"htu": f"{URL}/admin/hello"},
        {"htu": "https://evil.example/hello"},
    ]
    changes += [{"iat": now - 121}, {"iat": now + 121}, {"iat": "0"}, {"jti": ""}, {"ath": None}]
    for proof in [
        *(None, "", f"{good}, {good}", thief.proof("GET", f"{URL}/hello", phone.jwt)),
        *(signed(thief.private), signed(None, "none"), signed("k" * 32, "HS256")),
        *(signed(typ="JWT"), signed(jwk=private), signed(jwk=phone.key.jwk | {"crv": "P-384"})),
        signed(padding="x" * 4096),
        *(phone.proof("GET", "/hello", **change) for change in changes),
    ]:
        assert error(phone.get("/hello", headers={"DPoP": proof})) == (401, "unauthorized")
    for iat in (now - 120, now + 120):
        assert (
            phone.get("/hello", headers={"DPoP": phone.proof("GET", "/hello", iat=iat)}).status
            == 200
        )
    assert phone.get("/hello", headers={"Authorization": f"Bearer {phone.jwt}"}).status == 401
    assert signed_in.get("/hello", headers={"Authorization": f"DPoP {signed_in.jwt}"}).status == 401


def test_without_the_key_a_refresh_token_is_refused_and_ends_nothing(clock, system, phone):
    thief = phone.copy()
    for _ in range(2):
        phone.refresh()
        clock.advance(60)
    for thief.key in (None, DpopKey()):
        assert error(thief.refresh()) == (401, "invalid_refresh")
    stale = phone.post(
        "/auth/refresh",
        phone.refresh_body(),
        headers={"DPoP": phone.proof("POST", "/auth/refresh", iat=1)},
    )
    assert (stale.status, stale.json["server_time"]) == (400, int(time.time()))
    assert phone.refresh().json["token_type"] == "DPoP"
    assert "We ended one of your sessions" not in [mail["subject"] for mail in system.mail()]


@pytest.mark.parametrize("path", ["/auth/login", "/auth/refresh"])
def test_a_proof_buys_tokens_once(phone, path):
    body = {"email": EMAIL, "password": PASSWORD, "client": "native"} | phone.refresh_body()
    proof = {"DPoP": phone.proof("POST", path)}
    assert [phone.post(path, body, headers=proof).status for _ in range(2)] == [200, 400]
    assert phone.admitted()


def test_the_gate_keeps_the_key(system, signed_in):
    phone, code = Client(system, native=True, dpop=True), signed_in.with_mfa().code(1)
    body = {"mfa_token": phone.login().json["mfa_token"], "code": code}
    for other in (Client(system), Client(system, dpop=True)):
        assert other.post("/auth/mfa/verify", body).status == 401
    assert phone.post("/auth/mfa/verify", body).json["token_type"] == "DPoP"


@pytest.mark.parametrize(
    ("prefix", "api_url", "host"),
    [
        ("/api", "", "abc.execute-api.eu-west-1.amazonaws.com"),
        ("/v1", "https://api.example.com/v1", "api.example.com"),
        ("/api", "https://shop.example.com/api", "abc.execute-api.eu-west-1.amazonaws.com"),
    ],
    ids=["stage", "custom domain", "front door"],
)
def test_htu_is_the_url_that_the_client_used(start, signed_in, prefix, api_url, host):
    system = start(prefix, AUTH_MAIL_FROM="", AUTH_PUBLIC_URL="", AUTH_API_URL=api_url)
    client, key, base = Client(system, native=True), DpopKey(), api_url or f"https://{host}{prefix}"

    def status(url):
        proof = key.proof("POST", f"{url}/auth/login")
        body = {"email": EMAIL, "password": PASSWORD, "client": "native"}
        return client.post("/auth/login", body, headers={"Host": host, "DPoP": proof}).status

    assert [status(base), status(base.removesuffix(prefix))] == [200, 400]
    assert status(base.replace(".com", ".COM:443")) == 200
    assert status(f"https://{host}{prefix}") == (200 if host in base else 400)


def test_a_browsers_session_follows_a_change_of_transport(start, signed_in):
    signed_in.system = start(AUTH_TRANSPORT="dpop")
    assert not signed_in.admitted()
    assert [signed_in.refresh().status, signed_in.copy().login().status] == [400, 400]
    signed_in.key = DpopKey()
    assert signed_in.refresh().json["token_type"] == "DPoP"
    assert signed_in.get("/hello", headers={"Cookie": None}).status == 401
    lost = signed_in.copy()
    lost.key = DpopKey()
    assert (error(lost.refresh()), signed_in.admitted()) == ((401, "invalid_refresh"), True)

    signed_in.system, signed_in.key = start(), None
    assert signed_in.refresh().json["token_type"] == "Bearer"
    assert signed_in.admitted()


def test_the_docs_python_client(start, signed_in):
    names = {}
    exec(blocks("dpop.md", "python")[0], names)
    system = start()
    url = system.serve()
    object.__setattr__(system.services.settings, "api_url", url)
    session = names["Api"](url, EMAIL, PASSWORD)
    session.refresh()
    assert session.get(f"{url}/hello?a=b").json() == {"hello": signed_in.user_id}


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters()),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)
KEY = DpopKey()


@searching(max_examples=600, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(
        [
            "typ",
            "alg",
            "jwk",
            "crit",
            "kid",
            "b64",
            "x",
            "y",
            "jti",
            "iat",
            "htm",
            "htu",
            "ath",
            "exp",
            "aud",
        ]
    ),
    JUNK | st.text().map("https://a/[{}".format),
)
def test_a_malformed_proof_is_refused_and_raises_nothing_else(name, value):
    header = {"typ": "dpop+jwt", "alg": "ES256", "jwk": dict(KEY.jwk)}
    claims = {
        "jti": "1",
        "iat": time.time(),
        "htm": "GET",
        "htu": URL,
        "ath": dpop.sha256_base64url("t"),
    }
    in_header = name in ("typ", "alg", "jwk", "crit", "kid", "b64")
    (header if in_header else header["jwk"] if name in "xy" else claims)[name] = value
    text = ".".join(encode(json.dumps(part).encode()) for part in (header, claims))
    signature = jwt.get_algorithm_by_name("ES256").sign(text.encode(), KEY.private)
    try:
        dpop.verify_proof(UnverifiedDpopProof(f"{text}.{encode(signature)}", "GET", (URL,)), "t")
    except InvalidProof:
        return
    assert name in ("jti", "kid", "b64", "crit", "exp", "aud", "iat")
