"""MFA on the account page, with Chromium's virtual authenticator."""

import re
import time
from base64 import b32decode

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from chalicelib.auth.features.totp import authenticator as totp
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, mailed_code, mailed_token
from tests.template.browser.account_page import AccountPage
from tests.template.browser.tab import Tab
from tools.project import ROOT

ON = {"AUTH_PASSKEY_DOMAIN": "localhost", "AUTH_EMAIL_CODE": "on"}


@pytest.fixture
def settings():
    return {}


@pytest.fixture
def api(serve, settings):
    api = serve("/api", **ON | settings)
    api.register()
    api.ada = api.other_device().verified()
    return api


@pytest.fixture
def browser(new_browser):
    return new_browser(viewport={"width": 320, "height": 800})


def plug_in_authenticator(page):
    """It answers at once, an autofill's request too. Returns a function that has it hold back."""
    devtools = page.context.new_cdp_session(page)
    devtools.send("WebAuthn.enable")
    traits = {"protocol": "ctap2", "transport": "internal", "hasResidentKey": True}
    traits |= {"hasUserVerification": True, "isUserVerified": True}
    added = devtools.send("WebAuthn.addVirtualAuthenticator", {"options": traits})
    return lambda on: devtools.send(
        "WebAuthn.setAutomaticPresenceSimulation", added | {"enabled": on}
    )


def check_looks(user):
    results = Axe().run(user.page)
    assert results.violations_count == 0, results.generate_report()
    assert user.page.evaluate("document.documentElement.scrollWidth") <= 320


def add_an_app(user):
    """Returns the seed and the recovery codes."""
    user.open("Authenticator app")
    user.submit("Add an app")
    user.confirm()
    expect(user.page.get_by_role("img", name="QR code")).to_be_visible()
    check_looks(user)
    seed = b32decode(user.page.locator("#totp-secret").inner_text().replace(" ", ""))
    user.submit("Turn on", Code_from_the_app=totp.code_at(seed, time.time()))
    codes = user.page.locator("#recovery-codes code")
    expect(codes).to_have_count(10)
    check_looks(user)
    return seed, codes.all_inner_texts()


def add_a_passkey(user):
    user.open("Passkeys")
    user.submit("Add a passkey", Passkey_name="<b>Laptop</b>")
    user.confirm()
    expect(user.section("Passkeys").get_by_role("listitem")).to_contain_text("<b>Laptop</b>")


@pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])
def test_an_authenticator_app_from_adding_to_removing(ada):
    seed, codes = add_an_app(ada)
    ada.submit("Sign out")
    ada.expect_view("Sign in")
    assert codes[0] not in ada.page.content()

    ada.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    ada.expect_view("Two-step verification")
    ada.submit("Continue", Code="000000")
    ada.expect_error("The code is wrong")
    check_looks(ada)
    ada.submit("Continue", Code=totp.code_at(seed, time.time() + 30))
    ada.expect_account()

    ada.expect_states({"Authenticator app": "On"})
    ada.open("Authenticator app")
    ada.submit("Remove app")
    ada.field("Authenticator or recovery code").fill(codes[0])
    check_looks(ada)
    ada.confirm()
    expect(ada.button("Add an app")).to_be_visible()


def test_a_passkey_signs_in_from_autofill_and_from_the_button(api, ada):
    answering = plug_in_authenticator(ada.page)
    add_a_passkey(ada)
    expect(ada.page.locator("#sign-in-email")).to_have_attribute(
        "autocomplete", "username webauthn"
    )
    ada.submit("Sign out")
    api.wait_for("POST /auth/login", 2)  # by autofill
    ada.expect_account()

    answering(False)
    asked = len(api.statuses(challenge := "POST /auth/passkeys/challenge"))
    ada.submit("Sign out")
    api.wait_for(challenge, asked + 1)
    ada.expect_view("Sign in")
    check_looks(ada)
    hold = api.hold_answer(challenge)  # a request that it has once ignored, it never answers
    ada.submit("Sign in with a passkey")
    hold.wait_until_reached()
    answering(True)
    hold.release()
    ada.expect_account()

    ada.open("Passkeys").get_by_role("button", name="Remove").click()
    ada.submit("Use a passkey")
    expect(ada.section("Passkeys").get_by_role("listitem")).to_have_count(0)


def test_after_a_reset_the_page_names_what_still_opens_the_account(api, ada, new_browser):
    plug_in_authenticator(ada.page)
    add_a_passkey(ada)
    api.ada.post("/auth/password/forgot", {"email": EMAIL})
    owner = AccountPage(new_browser(), api.mailed_link("reset"))
    owner.submit("Set password", New_password=NEW_PASSWORD)
    owner.expect_error('These still open it: passkey "<b>Laptop</b>"')


def test_a_new_user_signs_in_by_email_code_and_confirms_with_nothing(api, visitor):
    visitor.follow("Email me a sign-in code", "Sign in with a code")
    visitor.submit("Send code", Email="bop@example.com")
    visitor.expect_status("a code is on its way")
    expect(visitor.field("Email")).to_have_count(0)
    visitor.submit("Use another address")
    expect(visitor.field("Email")).to_be_focused()
    visitor.submit("Send code", Email="bob@example.com")
    visitor.expect_status("bob@example.com")
    check_looks(visitor)
    visitor.submit("Sign in", Code=mailed_code(api.system, "bob@example.com"))
    visitor.expect_account("bob@example.com")
    expect(visitor.open("Password")).to_contain_text("You have none")
    expect(visitor.page.locator("#no-password")).to_be_visible()
    visitor.submit("Delete account")
    visitor.submit("Confirm")
    visitor.expect_status("deleted")


@pytest.mark.parametrize("settings", [{"AUTH_MFA": "required"}])
def test_where_it_is_required_the_page_enrols_before_sending_anyone_back(api, browser):
    user = AccountPage(browser, f"{api.url}/?return_to=/_blank")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    expect(user.page.get_by_text("needs a second step")).to_be_visible()
    expect(user.section("API keys")).to_be_hidden()
    add_an_app(user)
    user.submit("Continue")
    user.page.wait_for_url(f"{api.origin}/_blank")


def test_a_front_end_with_only_auth_js_gets_the_rest_from_the_api(serve, new_site, browser):
    site = new_site()
    api = serve(AUTH_ALLOWED_ORIGINS=site, **ON)
    api.register()
    code, tab = api.other_device().with_mfa().code(1), Tab(browser, api, site)
    asked = tab.run(f"auth.login('{EMAIL}', '{PASSWORD}').catch((error) => ({{ ...error }}))")
    assert (asked["code"], asked["methods"]) == ("mfa_required", ["totp", "recovery_code"])
    assert api.requests("GET /static/auth.more.js") == []

    verify = f"auth.verifyMfa('{asked['mfaToken']}', {{ code: '{code}' }})"
    api.fail("GET /static/auth.more.js", 503)
    assert tab.attempt(verify) == {"error": "network_error"}
    assert tab.attempt(verify)["email"] == EMAIL
    assert tab.hello() == 200


def test_the_first_passkey_brings_recovery_codes_and_changing_it_asks_for_one(ada):
    plug_in_authenticator(ada.page)
    add_a_passkey(ada)
    codes = ada.page.locator("#recovery-codes code")
    expect(codes.first).to_be_visible()
    check_looks(ada)
    code = codes.first.inner_text()
    ada.section("Passkeys").get_by_role("button", name="Remove").click()
    ada.field("Recovery code").fill(code)
    check_looks(ada)
    ada.confirm()
    expect(ada.section("Passkeys").get_by_role("listitem")).to_have_count(0)
    expect(ada.section("Recovery codes")).to_be_hidden()


@pytest.mark.parametrize("takes_them", [False, True])
def test_a_passkey_without_recovery_codes_is_offered_them_before_going_on(api, ada, takes_them):
    plug_in_authenticator(ada.page)
    add_a_passkey(ada)
    api.system.services.accounts.update(api.ada.user_id, lambda one: one.recovery_codes.clear())
    ada.page.context.clear_cookies()
    ada.page.goto(f"{api.url}/?return_to=/_blank")  # autofill signs in
    expect(ada.button("Not now")).to_be_visible()
    check_looks(ada)
    if takes_them:
        ada.submit("Get recovery codes")
        ada.submit("Use a passkey")
        expect(ada.page.locator("#recovery-codes code")).to_have_count(10)
    ada.submit("Continue" if takes_them else "Not now")
    ada.page.wait_for_url(f"{api.origin}/_blank")


def has_two_factors(user, api):
    user.page.wait_for_url(f"{api.origin}/_blank")
    return Tab(user.page.context, api).run("auth.me()").get("mfa")


@pytest.mark.parametrize("transport", ["header", "cookie"])
def test_need_mfa_has_a_newcomer_verify_and_enrol(api, browser):
    api.register("bob@example.com")
    user = AccountPage(browser, f"{api.url}/?need=mfa&return_to=/_blank")
    user.submit("Sign in", Email="bob@example.com", Password=PASSWORD)
    user.submit("I have verified it")
    user.expect_error("not verified yet")
    expect(user.section("Authenticator app")).to_be_hidden()
    check_looks(user)
    api.ada.post("/auth/email/verify", {"token": mailed_token(api.system, "bob@example.com")})
    user.page.reload()
    add_an_app(user)
    user.submit("Done")
    assert has_two_factors(user, api)

    user.page.goto(f"{api.url}/?need=mfa&return_to=/_blank")
    assert has_two_factors(user, api)


def test_need_mfa_has_a_passkey_shown_after_a_providers_sign_in(stand_in, api, browser):
    stand_in(trust_email=True).person["email"] = EMAIL
    user = AccountPage(browser, f"{api.url}/").sign_in()
    answering = plug_in_authenticator(user.page)
    add_a_passkey(user)
    answering(False)
    browser.clear_cookies()
    user.page.goto(f"{api.url}/?need=mfa&return_to=/_blank")
    user.submit("Continue with Company")
    user.submit("Use my second step")
    answering(True)
    user.submit("Use a passkey")
    assert has_two_factors(user, api)


def test_the_docs_passkey_examples_run_and_a_button_takes_over_from_autofill(api, browser):
    section = (ROOT / "docs/second-factors.md").read_text().partition("Passkeys in your own page")
    add, button, autofill = re.findall(r"```js\n(.*?)```", section[2], re.S)[:3]
    tab = Tab(browser, api).login()
    be_present = plug_in_authenticator(tab.page)
    tab.run(f"void (window.password = '{PASSWORD}', window.alert = (text) => (window.said = text))")
    tab.run(f"async () => {{ {add} }}")
    assert len(tab.run("said").split()) == 10
    tab.run("auth.logout().then(() => void (said = null))")

    be_present(False)
    tab.run("""() => {
      const get = navigator.credentials.get.bind(navigator.credentials);
      window.asked = [];
      navigator.credentials.get = (options) => (asked.push(options.mediation), get(options));
    }""")
    tab.run(f"() => {{ {autofill} }}")
    tab.wait_until("asked.length")
    be_present(True)  # for later requests only
    tab.run(f"async () => {{ {button} }}")
    assert (tab.email, tab.run("said")) == (EMAIL, None)
