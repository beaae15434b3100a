"""Properties of everything that reads a client's text: any input gets a refusal, never a crash."""

import base64
import json
import os
from contextlib import suppress

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chalicelib.auth.base.errors import InvalidRequest
from chalicelib.auth.base.text import email_addresses
from chalicelib.auth.core.tokens import refresh_tokens
from chalicelib.auth.http.request.gateway_event import GatewayEvent
from tests.harness import ACCESS, DEVICE, FINGERPRINT, REFRESH, Client

seeded = settings(
    max_examples=3000 if os.environ.get("THOROUGH") else 150,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

any_text = st.text(st.characters(), max_size=60)
any_json = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | any_text,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(any_text, inner, max_size=3),
    max_leaves=5,
)


def spliced(original):
    """The original with a piece of it replaced."""
    position = st.integers(0, len(original))
    return st.builds(
        lambda a, b, text: original[:a] + text + original[b:], position, position, any_text
    )


@seeded
@given(st.lists(any_text.filter(lambda text: FINGERPRINT not in text), max_size=5), st.data())
def test_our_cookie_is_found_among_any_others(neighbours, data):
    neighbours.insert(data.draw(st.integers(0, len(neighbours))), f"{FINGERPRINT}=ours")
    for headers in (neighbours, ["; ".join(neighbours)]):
        event = {"requestContext": {"httpMethod": "GET"}, "multiValueHeaders": {"cookie": headers}}
        assert GatewayEvent(event).cookie(FINGERPRINT) == "ours"


@seeded
@given(st.emails() | spliced("Ada@bücher.example.com") | any_text)
def test_an_address_has_one_spelling_and_is_one_line(typed):
    with suppress(InvalidRequest):
        address = email_addresses.normalize_deliverable(typed)
        assert email_addresses.normalize_deliverable(address.upper()) == address
        assert (address.split(), address.count("@")) == ([address], 1)


def test_no_header_gets_anyone_in_or_causes_a_500(start):
    client = Client(start(AUTH_ALLOWED_ORIGINS="https://a.example,https://b.example"))
    names = ["Authorization", "Cookie", "Origin", "Referer", "Sec-Fetch-Site", "Content-Type"]
    names += ["X-XSRF-TOKEN", "X-Step-Up", "Host", "User-Agent", "Access-Control-Request-Headers"]
    starts = ["", "Bearer ", "https://", "https://a.example"]
    starts += [f"{cookie}=" for cookie in (ACCESS, DEVICE, FINGERPRINT, REFRESH)]
    values = st.builds(str.__add__, st.sampled_from(starts), any_text)

    @seeded
    @given(st.dictionaries(st.sampled_from(names), values))
    def check(headers):
        assert client.send("GET", "/hello", headers=headers).status == 401
        assert client.send("OPTIONS", "/hello", headers=headers).status == 204
        assert client.send("POST", "/auth/refresh", headers=headers).status in (401, 403, 415)
        assert client.send("POST", "/auth/logout", headers=headers).status in (204, 403, 415)

    check()


def test_no_altered_access_token_gets_in_or_causes_a_500(signed_in):
    token = signed_in.jwt
    head, body, signature = token.split(".")
    header = json.loads(base64.urlsafe_b64decode(head + "=="))
    fields = st.sampled_from(["alg", "typ", "kid", "crit", "b64", "jwk"])

    def with_header(changes):
        changed = base64.urlsafe_b64encode(json.dumps(header | changes).encode()).rstrip(b"=")
        return f"{changed.decode()}.{body}.{signature}"

    @seeded
    @given(spliced(token) | st.dictionaries(fields, any_json, min_size=1).map(with_header))
    def check(altered):
        status = signed_in.send(
            "GET", "/hello", headers={"Authorization": f"Bearer {altered}"}
        ).status
        # A signature has more than one spelling, which is why nothing is keyed on a token's text.
        respelt = altered.strip().startswith(f"{head}.{body}.{signature[:-1]}")
        assert status == 401 or (respelt and status == 200)

    check()


def test_only_the_refresh_token_that_was_issued_decodes(system, signed_in):
    token, key_set = signed_in.cookies[REFRESH], system.services.signing_keys.get()

    @seeded
    @given(spliced(token))
    def check(altered):
        assert (refresh_tokens.decode(key_set, altered) is not None) == (altered == token)

    check()
