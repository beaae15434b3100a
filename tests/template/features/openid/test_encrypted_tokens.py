"""What travels through the browser: the client's state, the encrypted request and the code."""

import base64
import random
import string
import time
from urllib.parse import urlencode

import pytest

from chalicelib.auth.core.tokens import dpop, signed_tokens
from tests.harness import EMAIL
from tests.template.features.openid.app import REDIRECT, VERIFIER, App, granting, job_of, query_of

URL_LIMIT = 8192  # CloudFront's, and an edge-optimized API's
ASCII = "".join(map(chr, range(0x20, 0x7F)))
ALPHABETS = {
    "base64": string.ascii_letters + string.digits + "-_",
    "ascii": ASCII,
    "escaped in json": '"\\\0\1\2\n',
    "cyrillic": "".join(map(chr, range(0x410, 0x450))),
}
RAREST = [
    chr(point) for point in range(0x10000, 0x10FFFF, 7)
]  # four bytes each, and hard to compress


def noise(alphabet, length=2048):
    return "".join(random.Random(length).choices(alphabet, k=length))


def posting(app, **changes):
    return app.post("/oauth/authorize", **app.parameters | changes)


def sign_in_url(job):
    """As openid.js makes it."""
    back = f"https://api.example.com/oauth/authorize?resume={job['request']}"
    query = {"return_to": back, "login_hint": job["loginHint"], "prompt": "login"}
    return f"{job['signIn']}?{urlencode(query)}"


@pytest.mark.parametrize(
    "state", [*map(noise, ALPHABETS.values()), noise(RAREST, 1024)], ids=[*ALPHABETS, "rarest"]
)
def test_a_long_state_comes_back_whole(app, signed_in, state):
    job = job_of(posting(app, state=state))
    assert len(sign_in_url(job)) <= URL_LIMIT
    resumed = job_of(signed_in.get(f"/oauth/authorize?resume={job['request']}"))
    assert query_of(granting(signed_in, resumed).json["url"])["state"] == state


def test_a_sealed_request_is_little_longer_than_its_state(app):
    assert len(job_of(app.visit(state=noise(ALPHABETS["base64"])))["request"]) < 2048 + 400


def test_every_parameter_can_be_at_its_longest_at_once(system):
    app = App(system, "c" * 64, ["https://shop.example/" + noise(ALPHABETS["base64"], 491)])
    lengths = {"state": 2048, "nonce": 255, "scope": 512, "login_hint": 254, "dpop_jkt": 43}
    job = job_of(posting(app, **{name: noise(ASCII, n) for name, n in lengths.items()}))
    assert len(sign_in_url(job)) <= URL_LIMIT


@pytest.mark.parametrize("length", [2048, 2049, 5000])
def test_an_error_returns_the_state_that_was_sent(app, length):
    state = noise(ALPHABETS["base64"], length)
    change = {"max_age": "soon"} if length == 2048 else {}
    back = query_of(app.visit(state=state, **change).header("Location"))
    assert (back["error"], back["state"]) == ("invalid_request", state)


@pytest.mark.parametrize(
    "change",
    [{"state": "s" * 9000}, {"state": noise(RAREST, 1050), "login_hint": noise(RAREST, 254)}],
    ids=["over the limit", "too dense for a URL"],
)
def test_a_state_that_no_url_holds_is_refused_on_our_page(app, change):
    page = posting(app, **change)
    assert (page.status, page.header("Location"), b"state" in page.body) == (400, None, True)


def test_a_state_that_is_not_utf8_does_not_come_back_altered(app):
    page = app.visit(state=b"a\xff", max_age="soon")
    assert (page.status, page.header("Location")) == (400, None)


def test_neither_a_code_nor_a_request_shows_what_it_holds(app, signed_in):
    job = job_of(app.visit(nonce="the-apps-nonce", login_hint=EMAIL))
    code = query_of(granting(signed_in, job).json["url"])["code"]
    parts = [*code.split("."), *job["request"].split(".")]
    legible = b"".join(base64.urlsafe_b64decode(part + "==") for part in parts)
    for secret in (
        dpop.sha256_base64url(VERIFIER),
        signed_in.user_id,
        "the-apps-nonce",
        EMAIL,
        REDIRECT,
    ):
        assert secret.encode() not in legible


def test_an_altered_code_or_request_is_refused(app, signed_in):
    def altered(text):
        flips = (text[:at] + "AB"[text[at] == "A"] + text[at:][1:] for at in (0, 40, -1))
        return [*flips, text[:-4], text + "=", text + "é"]

    for code in altered(app.code(signed_in)):
        assert app.redeem(code).json["error"] == "invalid_grant"
    for request in altered(job_of(app.visit())["request"]):
        assert app.visit(resume=request).status == 400


def test_a_request_lasts_half_an_hour(clock, app):
    request = job_of(app.visit())["request"]
    clock.advance(30 * 60 - 1)
    assert app.visit(resume=request).status == 200
    clock.advance(2)
    assert app.visit(resume=request).status == 400


def test_what_an_earlier_release_handed_out_is_still_good(system, app, signed_in):
    key_set, challenge = system.services.signing_keys.get(), dpop.sha256_base64url(VERIFIER)
    request_fields = ["shop", REDIRECT, "s", "n", ["openid"], challenge, None, 0, False, None]
    request = signed_tokens.issue(key_set, "authorize", 1800, {"asked": request_fields})
    job = job_of(app.visit(resume=request))
    assert (job["app"], job["resumed"], job["fresh"]) == ("Shop", True, False)
    back = query_of(granting(signed_in, job).json["url"])
    assert (back["state"], app.redeem(back["code"]).status) == ("s", 200)

    [own] = [
        session
        for session in signed_in.get("/auth/sessions").json["sessions"]
        if session["current"]
    ]
    claims = {"sub": signed_in.user_id, "sid": own["id"], "until": time.time() + 60}
    claims |= {"client_id": "shop", "redirect_uri": REDIRECT, "nonce": "n", "scopes": ["openid"]}
    claims |= {"code_challenge": challenge, "dpop_jkt": None}
    code = signed_tokens.issue(key_set, "oauth code", 600, claims)
    assert [app.redeem(code).status, app.redeem(code).status] == [200, 400]
