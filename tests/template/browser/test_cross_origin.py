"""What script, another browser and another site can and cannot do, and apps that share a login."""

import re

import pytest

from tests.harness import ACCESS, DEVICE, EMAIL, FINGERPRINT, PASSWORD, REFRESH
from tests.template.browser.api import BLANK_PATH
from tests.template.browser.tab import Tab
from tools.project import ROOT

both_transports = pytest.mark.parametrize("transport", ["header", "cookie"])

BOB = "bob@example.com"
OTHER_SITE = "127.0.0.1"

SEND_SCRIPTS_HALF = """([url, { transport, token }]) => fetch(url, {
  headers: [transport === "header" ? ["Authorization", `Bearer ${token}`] : ["X-XSRF-TOKEN", token]]
}).then((response) => response.status)"""
SUBMIT_FORM = """([action, name, value]) => {
  const form = Object.assign(document.createElement("form"), { action, method: "post" });
  form.enctype = "text/plain";
  if (name) form.append(Object.assign(document.createElement("input"), { name, value }));
  document.body.append(form);
  form.submit();
}"""
SEND = """([url, init]) =>
  fetch(url, { credentials: "include", ...init }).then((r) => r.type, () => "blocked")"""


@both_transports
def test_script_cannot_read_the_cookies(tab, browser, transport):
    cookies = {cookie["name"]: cookie["value"] for cookie in browser.cookies()}
    assert set(cookies) == {REFRESH, DEVICE, FINGERPRINT if transport == "header" else ACCESS}
    assert tab.run("document.cookie") == ""
    assert tab.run("cookieStore.getAll()") == []

    seen = tab.run("""fetch("/api/auth/refresh", { method: "POST" })
      .then(async (response) => JSON.stringify([...response.headers]) + (await response.text()))""")
    assert EMAIL in seen
    assert not any(cookie["value"] in seen for cookie in browser.cookies())


@both_transports
def test_a_token_copied_to_a_second_browser_is_refused(tab, new_browser, api):
    copied = [f"{api.url}/hello", tab.run("auth.credential")]
    assert tab.page.evaluate(SEND_SCRIPTS_HALF, copied) == 200

    second = Tab(new_browser(), api)
    assert second.page.evaluate(SEND_SCRIPTS_HALF, copied) == 401
    api.register(BOB)
    assert second.login(BOB).page.evaluate(SEND_SCRIPTS_HALF, copied) == 401


@pytest.mark.parametrize(("transport", "status"), [("header", 401), ("cookie", 200)])
def test_a_plain_link_works_under_the_cookie_transport_only(tab, api, status):
    assert tab.page.goto(f"{api.url}/hello").status == status


@both_transports
@pytest.mark.parametrize(
    ("samesite", "host"), [("Strict", OTHER_SITE), ("Strict", "localhost"), ("None", OTHER_SITE)]
)
def test_forms_and_fetches_from_an_unlisted_origin_change_nothing(
    browser, serve, new_site, samesite, host
):
    api = serve(AUTH_COOKIE_SAMESITE=samesite)
    api.register()
    api.register(BOB)
    tab = Tab(browser, api).login()
    cookies, page, site = browser.cookies(), browser.new_page(), new_site(host)
    api.log.clear()

    # As text/plain, the form's one field spells JSON that would sign the browser in as Bob.
    as_bob = [f'{{"email": "{BOB}", "password": "{PASSWORD}", "x": "', '"}']
    for path, field in [("logout", []), ("login", as_bob)]:
        page.goto(site + BLANK_PATH)
        page.evaluate(SUBMIT_FORM, [f"{api.url}/auth/{path}", *field])
        page.wait_for_url(f"{api.url}/auth/{path}")

    page.goto(site + BLANK_PATH)
    for path, init in [
        ("logout", {"method": "POST", "referrerPolicy": "no-referrer"}),
        ("logout-all", {"method": "POST"}),
        ("refresh", {"method": "POST"}),
        ("me", {"method": "DELETE"}),
        ("me", {"method": "GET"}),
    ]:
        assert page.evaluate(SEND, [f"{api.url}/auth/{path}", init]) == "blocked"

    unsafe = [(sent, answer) for _, sent, answer in api.log if sent.method in ("POST", "DELETE")]
    assert [answer.status for _, answer in unsafe] == [403, 403, 403, 401, 403]
    # Where the browser does send the cookies, it is the server that has held the line.
    cookies_travel = samesite == "None" or host == "localhost"
    assert (REFRESH in (unsafe[0][0].header("Cookie") or "")) == cookies_travel
    assert browser.cookies() == cookies
    assert tab.hello() == 200


def share_a_sign_in_and_a_logout(shop, admin, clock):
    shop.login()
    assert admin.restore() == EMAIL
    # Each app must be able to read the authorizer's 401, or it would never refresh.
    clock.advance(910)
    assert (shop.hello(), admin.hello()) == (200, 200)
    assert admin.run(f"auth.createApiKey({{ name: 'ci' }}, '{PASSWORD}')")["api_key"]

    admin.run("auth.logout()")
    assert shop.hello() == 401
    assert shop.changes == [EMAIL, None]


@both_transports
def test_apps_on_sibling_origins_share_a_sign_in(clock, browser, serve, new_site):
    sites = new_site(), new_site()
    api = serve("/api", AUTH_ALLOWED_ORIGINS=",".join(sites))
    api.register()
    share_a_sign_in_and_a_logout(*(Tab(browser, api, site) for site in sites), clock)


@both_transports
def test_apps_on_unrelated_sites_share_one_with_samesite_none(clock, open_profile, serve, new_site):
    sites = new_site(OTHER_SITE), new_site()
    api = serve(AUTH_ALLOWED_ORIGINS=",".join(sites), AUTH_COOKIE_SAMESITE="None")
    api.register()
    browser = open_profile()
    share_a_sign_in_and_a_logout(*(Tab(browser, api, site) for site in sites), clock)


@pytest.mark.parametrize(("samesite", "blocking"), [("Strict", False), ("None", True)])
def test_login_says_when_cookies_do_not_cross_sites(
    open_profile, serve, new_site, samesite, blocking
):
    site = new_site(OTHER_SITE)
    api = serve(AUTH_ALLOWED_ORIGINS=site, AUTH_COOKIE_SAMESITE=samesite)
    api.register()
    tab = Tab(open_profile(block_third_party_cookies=blocking), api, site)
    tab.begin_login()
    assert tab.finish() == {"error": "cookies_blocked"}
    assert tab.changes == []


@both_transports
def test_an_app_is_told_when_its_sibling_signs_in_as_someone_else(browser, serve, new_site):
    site = new_site()
    api = serve(AUTH_ALLOWED_ORIGINS=site)
    api.register()
    api.register(BOB)
    tab = Tab(browser, api).login()
    Tab(browser, api, site).login(BOB)

    assert tab.attempt("auth.fetch('/hello')") == {"error": "user_changed"}
    assert api.statuses("GET /hello") == [401]
    assert tab.changes == [EMAIL, BOB]


def test_the_example_in_the_docs_runs(browser, serve, new_site):
    site = new_site()
    api = serve(AUTH_ALLOWED_ORIGINS=site)
    ada = api.register()
    docs = (ROOT / "docs" / "browser.md").read_text()
    example = re.search(r"```js\n(.*?)```", docs, re.S)[1].replace("http://localhost:8000", api.url)

    page = browser.new_page()
    page.route(
        "**/app.js", lambda route: route.fulfill(body=example, content_type="text/javascript")
    )
    page.goto(site + BLANK_PATH)
    run = """async ([email, password]) => {
      const app = await import("/app.js");
      const before = await app.start();
      await app.signIn(email, password);
      return [before, await app.hello(), document.title];
    }"""
    assert page.evaluate(run, [EMAIL, PASSWORD]) == [None, {"hello": ada["id"]}, EMAIL]
