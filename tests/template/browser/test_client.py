"""auth.js when nothing goes wrong: its interface, what it stores, and where it sends it."""

import gzip
import json
import re

import pytest

from chalicelib.auth.http.pages.pages import WEB
from tests.harness import EMAIL, PASSWORD
from tests.template.browser.api import REFRESH_ROUTE
from tests.template.browser.tab import Tab
from tools.local.events import HttpResponse

every_transport = pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])

TYPES = (WEB / "auth.d.ts").read_text()
SCRIPT = (WEB / "auth.js").read_text()
STORED = "JSON.stringify([{ ...localStorage }, { ...sessionStorage }])"


def declared(name):
    """The members of an interface or class in auth.d.ts: {name: parameters, or None}."""
    body = re.search(rf"^export \w+ {name} [^\n]*\n(.*?)^}}", TYPES, re.M | re.S)[1]
    members = re.findall(r"^  (?:readonly )?(\w+)(?:\??:|\((.*)\)[:;])", body, re.M)
    return {member: parameters or None for member, parameters in members}


def test_it_is_under_5_kb_gzipped_as_served(client):
    response = client.get("/static/auth.js")
    assert b"export function createAuth" in response.body
    assert len(gzip.compress(response.body, 6)) < 5000


def test_the_declarations_match_the_module(tab, api):
    exports = tab.run(f"import('{api.url}/static/auth.js').then(Object.keys)")
    assert set(exports) == set(re.findall(r"^export (?:class|function) (\w+)", TYPES, re.M))

    members = declared("Auth")
    assert set(tab.run("Object.keys(auth)")) == set(members)
    later = set()
    for part, constant, unlisted in (("more", "LATER", {"stepUp"}), ("orgs", "ORGS", set())):
        listed = set(re.search(rf"{constant} = `(.*?)`", SCRIPT, re.S)[1].split())
        loaded = f"import('{api.url}/static/auth.{part}.js')"
        assert (
            set(tab.run(f"{loaded}.then((m) => Object.keys(m.default({{}})))")) == listed | unlisted
        )
        later |= listed
    for name in members.keys() - {"user", "credential"} - later:
        parameters = re.findall(r"(?:^|, )\w+(\??):", members[name] or "")
        assert parameters.count("") <= tab.run(f"auth.{name}.length") <= len(parameters), name


def test_the_declared_shapes_match_real_values(tab):
    def fields(expression):
        return set(tab.run(f"(async () => Object.keys({expression}))()"))

    user = set(declared("User")) - {"offerRecoveryCodes", "passwordRemoved"}
    sometimes = {"has_password", "mfa", "exclusive_provider", "pending_email", "consents"}
    assert fields("auth.user") == user
    assert fields("auth.credential") == set(declared("Credential"))
    assert fields("await auth.me()") == {*user, *declared("Profile")} - sometimes
    assert fields("(await auth.sessions())[0]") == set(declared("Session")) - {"app"}
    new_key = f"await auth.createApiKey({{ name: 'ci' }}, '{PASSWORD}')"
    assert fields(new_key) == set(declared("NewApiKey"))
    assert fields("(await auth.apiKeys())[0]") == set(declared("ApiKey"))
    error = "await auth.deleteApiKey('none').catch((error) => error)"
    assert fields(error) - {"name"} == declared("AuthError").keys() - {"constructor", "reason"}


@every_transport
def test_sign_in_call_reload_and_sign_out(browser, api):
    tab = Tab(browser, api)
    assert tab.restore() is None
    assert tab.hello() == 401
    assert len(api.statuses(REFRESH_ROUTE)) == 1

    tab.login()
    assert tab.run("auth.fetch('hello').then((r) => r.json())") == {"hello": api.ada["id"]}
    assert tab.changes == [EMAIL]
    assert tab.run(STORED) == "[{},{}]"

    assert tab.load().restore() == EMAIL
    assert Tab(browser, api).hello() == 200  # a new tab that never called restore()

    tab.run("auth.logout()")
    assert tab.changes == [EMAIL, None]
    assert tab.hello() == 401
    assert tab.load().restore() is None
    assert [cookie["name"] for cookie in browser.cookies()] == ["__Host-device"]


@every_transport
def test_session_storage_saves_the_refresh_after_a_reload(browser, api):
    tab = Tab(browser, api, storage="session").login()
    assert tab.load().restore() == EMAIL
    assert tab.hello() == 200
    assert api.statuses(REFRESH_ROUTE) == []

    tab.run("auth.logout()")
    assert tab.run(STORED) == "[{},{}]"


def test_damaged_session_storage_costs_only_a_refresh(browser, api):
    tab = Tab(browser, api, storage="session").login()
    tab.run("sessionStorage.setItem(sessionStorage.key(0), '{cut short')")
    assert tab.load().restore() == EMAIL
    assert api.statuses(REFRESH_ROUTE) == [200]


@pytest.mark.parametrize(("remember", "expected"), [(True, EMAIL), (False, None)])
def test_only_remember_outlives_a_browser_restart(open_profile, api, remember, expected):
    before = open_profile()
    Tab(before, api).login(remember=remember)
    before.close()
    assert Tab(open_profile(), api).restore() == expected


@every_transport
def test_tabs_hear_of_each_others_login_and_logout(browser, api):
    first, second = Tab(browser, api), Tab(browser, api)
    assert second.restore() is None

    first.login()
    second.wait_until("changes.length === 1")
    assert second.hello() == 200

    second.run("auth.logout()")
    first.wait_until("changes.length === 2")
    assert first.changes == second.changes == [EMAIL, None]


def test_a_listener_that_throws_or_has_left_disturbs_nobody(tab, page_errors):
    tab.run("""() => {
      window.heard = [];
      auth.onChange(() => { throw new Error("a bug in the app"); });
      auth.onChange(() => heard.push("left"))();
      auth.onChange(() => heard.push("stayed"));
    }""")
    tab.run("auth.logout()")
    assert tab.run("heard") == ["stayed"]
    assert page_errors.pop() == "a bug in the app"


def test_errors_carry_the_code_the_status_and_the_wait(clock, browser, api):
    tab = Tab(browser, api)
    guess = f"auth.login('{EMAIL}', 'wrong').catch((e) => [e.code, e.status, e.retryAfter])"
    assert [tab.run(guess) for _ in range(6)] == [
        *[["invalid_credentials", 401, None]] * 5,
        ["too_many_attempts", 429, 1],
    ]


@every_transport
def test_credentials_go_to_no_other_origin(tab, api, serve):
    other = serve(AUTH_ALLOWED_ORIGINS=api.origin)
    host = other.origin.removeprefix("http://")
    for url in (f"'{other.url}/hello'", f"'//{host}/hello'", f"new URL('{other.url}/hello')"):
        assert tab.attempt(f"auth.fetch({url})") == {"error": "TypeError"}

    api.answer("GET /hello", HttpResponse(307, [("Location", f"{other.url}/hello")], b""))
    assert tab.attempt("auth.fetch('/hello')") == {"error": "TypeError"}
    assert other.log == []
    assert tab.run(f"auth.fetch('{api.url}/hello').then((r) => r.status)") == 200


def test_a_step_up_token_buys_one_call(tab):
    tab.run(f"auth.stepUp('{PASSWORD}').then((token) => void (window.stepUp = token))")
    create = """auth.fetch("/auth/api-keys", {
      method: "POST",
      headers: { "X-Step-Up": stepUp, "Content-Type": "application/json" },
      body: '{"name": "ci"}',
    }).then((response) => response.status)"""
    assert [tab.run(create), tab.run(create)] == [201, 403]


def test_each_request_for_an_email_can_carry_a_captcha(tab, api):
    calls = {
        "register": f"register('bob@example.com', '{PASSWORD}', undefined, undefined, undefined",
        "email/resend": f"resendVerification('{EMAIL}', undefined",
        "password/forgot": f"forgotPassword('{EMAIL}', undefined",
        "code": f"requestCode('{EMAIL}', undefined, undefined",
    }
    for path, call in calls.items():
        tab.attempt(f"auth.{call}, 'solved')"), tab.attempt(f"auth.{call})")
        solved, plain = (json.loads(one.body) for one in api.requests(f"POST /auth/{path}"))
        assert (solved.pop("captcha", None), solved) == ("solved", plain), path
