"""Signing in with a provider, in real browsers."""

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from chalicelib.auth.features.providers import sso_domains
from chalicelib.auth.store.secrets_manager import JsonSecret
from tests.harness import EMAIL, PASSWORD
from tests.template import counterparts
from tests.template.browser.account_page import AccountPage
from tests.template.browser.tab import Tab
from tests.template.features.providers.fake_provider import SECRET, THEIR_EMAIL, as_json
from tools.local.events import HttpResponse


@pytest.fixture
def provider(stand_in):
    return stand_in()


def test_the_main_job_and_each_kind_of_callback_in_every_engine(stand_in, serve, secure, engine):
    """Only Chromium sends Strict cookies after a quick bounce, so it alone would hide a fault."""
    stand_in("google"), stand_in("apple", trust_email=True)
    api = serve("/api", secure)
    api.register()
    engine.goto(f"{api.url}/")
    engine.press("Sign in", email=EMAIL, password=PASSWORD)
    engine.sees("Not verified")
    engine.goto(f"{api.url}/?again")
    engine.sees("Not verified")
    assert api.statuses("POST /auth/refresh") == [401, 200]
    engine.press("Sign out")
    engine.sees("You are signed out")
    assert api.system.services.accounts.find(EMAIL).sessions == {}

    for label in ("Google", "Apple"):
        engine.press(f"Continue with {label}")
        engine.sees(THEIR_EMAIL)
        engine.press("Sign out")
        engine.sees("You are signed out")
    assert api.statuses("POST /auth/providers/apple/callback") == [303]


def test_a_certified_provider(serve, browser, namespace):
    api = serve("/api")
    with counterparts.running(
        "provider.js", SECRET, f"{api.url}/auth/providers/sso/callback"
    ) as node:
        entry = {"label": "Acme", "issuer": node.stdout.readline().strip()}
        entry |= {"client_id": "ours", "secret": SECRET}
        JsonSecret(namespace, "providers").update(lambda entries: entries.update(sso=entry))
        user = AccountPage(browser, f"{api.url}/")
        user.submit("Continue with Acme")
        user.page.get_by_role("link", name="Cancel").click()
        user.expect_error("Signing in with Acme was cancelled")
        user.submit("Continue")

        user.submit("Continue with Acme")
        user.page.locator("[name=login]").fill("alan")
        user.page.locator("[name=password]").fill("any")
        user.submit("Sign-in")
        user.submit("Continue")
        user.expect_account("alan@example.com")

        # It remembers him, so only being asked for a fresh sign-in shows its form again.
        user.submit("Delete account")
        user.page.get_by_role("link", name="Sign in again").click()
        user.submit("Continue with Acme")
        user.page.locator("[name=login]").fill("alan")
        user.page.locator("[name=password]").fill("any")
        user.submit("Sign-in")
        user.expect_account("alan@example.com")
    assert api.system.services.accounts.find("alan@example.com").details == {"name": "Alan"}


@pytest.mark.parametrize("trouble", ["outage", "taken", "denied"])
def test_trouble_ends_on_our_page_with_a_way_on(provider, api, browser, trouble):
    user = AccountPage(browser, f"{api.url}/?return_to=/_blank")
    if trouble == "outage":
        provider.broken["token"] = as_json({}, 500)
    if trouble == "taken":
        provider.person["email"] = EMAIL
    if trouble == "denied":  # with no state, as some providers answer
        back = f"{api.url}/auth/providers/company/callback?error=access_denied"
        provider.broken["authorize"] = HttpResponse(302, [("Location", back)], b"")
    user.submit("Continue with Company")
    said = {"outage": "Company is not working", "taken": "connect Company", "denied": "cancelled"}
    user.expect_error(said[trouble])
    assert Axe().run(user.page).violations_count == 0
    assert "code=" not in user.page.url
    user.submit("Continue")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.page.wait_for_url(f"{api.origin}/_blank")


def test_connecting_the_gate_and_disconnecting(provider, api, ada):
    phone = api.other_device().verified()
    ada.open("Connected accounts")
    ada.submit("Connect Company")
    ada.confirm()
    ada.expect_status("Company is connected")
    expect(ada.open("Connected accounts").get_by_role("listitem")).to_contain_text(THEIR_EMAIL)
    ada.submit("Sign out")
    ada.expect_view("Sign in")

    phone.with_mfa()
    ada.submit("Continue with Company")
    ada.expect_view("Two-step verification")
    ada.submit("Continue", Code=phone.code(1))
    ada.expect_account()
    ada.open("Connected accounts").get_by_role("button", name="Disconnect").click()
    ada.field("Authenticator or recovery code").fill(phone.recovery_codes[0])
    ada.confirm()
    expect(ada.section("Connected accounts").get_by_role("listitem")).to_have_count(0)


@pytest.mark.parametrize("page", ["/", "off"])
def test_a_front_end_starts_it_through_auth_js(provider, serve, new_site, browser, page):
    site = new_site()
    urls = {"AUTH_PUBLIC_URL": site, "AUTH_API_URL": "http://localhost:{port}"}
    tab = Tab(browser, serve(AUTH_ALLOWED_ORIGINS=site, AUTH_PAGE_PATH=page, **urls), site)
    assert tab.run("auth.providers()") == [{"name": "company", "label": "Company"}]
    tab.begin("auth.loginWithProvider('company', { returnTo: '/done' })")
    tab.page.wait_for_url(lambda url: url.startswith(site) and "done" in url)
    if page == "off":
        fragment = tab.run("location.hash")
        assert tab.load().run(f"auth.finishProvider('{fragment}')")["email"] == THEIR_EMAIL
    assert tab.load().restore() == THEIR_EMAIL


def test_make_dev_has_a_stand_in(dev, browser):
    dev.start("--provider").says("Ready on")
    dev.says(f"Provider        a stand-in, at http://127.0.0.1:{dev.port + 1}")
    user = AccountPage(browser, f"http://localhost:{dev.port}/")
    user.submit("Continue with Stand-in")
    user.submit("Deny")
    expect(user.page.locator("#provider-trouble")).to_contain_text("cancelled")
    for address in ("grace@example.com", "any.one+x@example.org"):
        browser.clear_cookies()
        user.page.goto(f"http://localhost:{dev.port}/")
        user.submit("Continue with Stand-in")
        if address.startswith("grace"):
            user.submit(address)
        else:
            user.page.locator("input[name=sub]").fill(address)
            user.submit("Authorize")
        user.expect_account(address)
    assert "Warning" not in dev.log.read_text()


@pytest.mark.parametrize(
    ("view", "button"),
    [("", "Sign in"), ("#register", "Create account"), ("#forgot", "Send reset link")],
)
def test_an_exclusive_address_is_taken_to_its_provider(stand_in, serve, browser, view, button):
    provider = stand_in(domains=["corp.example"], exclusive=True, button=False)
    provider.person["email"], api = "ann@corp.example", serve("/api")
    sso_domains.set_enforced_sso_flag(api.system.services.key_store, True)
    user = AccountPage(browser, f"{api.url}/?return_to=/_blank{view}")
    user.field("Email").fill("ann@corp.example")
    expect(user.button("Continue with Company")).to_have_count(0)
    assert Axe().run(user.page).violations_count == 0
    user.submit(button, **{"Password": PASSWORD} if view == "#register" else {})
    user.page.wait_for_url(f"{api.origin}/_blank")
    assert api.system.services.accounts.find("ann@corp.example").sessions
    user.page.goto(f"{api.url}/")
    expect(user.page.get_by_text("Your organisation signs you in, so")).to_be_visible()
    expect(user.section("Password")).to_be_hidden()
