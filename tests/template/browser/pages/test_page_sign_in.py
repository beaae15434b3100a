"""The account page: signing in and out, email links, and the token demo."""

import pytest
from playwright.sync_api import expect

from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, REFRESH, Client
from tests.template.browser.account_page import AccountPage
from tests.template.browser.api import REFRESH_ROUTE, network_error

BOB = "bob@example.com"


@pytest.mark.parametrize(
    ("transport", "prefix", "entry"), [("header", "", "/"), ("cookie", "/api", "")]
)
def test_register_call_reload_and_sign_out(browser, serve, prefix, entry):
    api = serve(prefix, AUTH_PAGE_DEMO="on")
    user = AccountPage(browser, api.url + entry)
    user.follow("Create an account", "Create an account")
    user.submit("Create account", Email=EMAIL, Password=PASSWORD)
    user.expect_account()

    user.page.reload()
    user.expect_account()
    user.submit("Call GET /auth/me")
    expect(user.field("Answer with both halves")).to_contain_text('200{"id":')

    user.submit("Sign out")
    user.expect_status("You are signed out.")
    assert EMAIL not in user.page.content()
    user.page.reload()
    user.expect_view("Sign in")
    assert [route for route, _, answer in api.log if answer.status in (403, 404)] == []


def test_the_panel_shows_the_claims_and_the_token_refused_without_its_cookie(ada, api):
    ada.open("Two halves")
    expect(ada.page.locator("dt:text-is('sub') + dd")).to_have_text(f'"{api.ada["id"]}"')
    timer = ada.page.get_by_role("timer")
    expect(timer).to_contain_text("left")
    expect(timer).not_to_have_text(timer.inner_text())

    ada.submit("Send the token without its cookie")
    expect(ada.field("Answer with one half")).to_contain_text("without its fingerprint cookie")
    assert api.statuses("GET /auth/me")[-1] == 401
    ada.expect_account()


@pytest.mark.parametrize("transport", ["cookie"])
def test_the_panel_shows_a_request_refused_without_its_proof(ada, api):
    ada.open("Two halves")
    expect(ada.page.get_by_text("script cannot see its claims")).to_be_visible()
    expect(ada.page.get_by_role("term")).to_have_count(0)
    ada.submit("Send a POST without the proof")
    expect(ada.field("Answer with one half")).to_contain_text("without its X-XSRF-TOKEN header")
    assert api.statuses("POST /auth/step-up") == [401]


def test_signing_in_by_keyboard_and_being_remembered(visitor, browser):
    expect(visitor.page.get_by_role("heading", name="Sign in")).to_be_focused()
    keyboard = visitor.page.keyboard
    for text in (EMAIL, PASSWORD):
        keyboard.press("Tab")
        keyboard.type(text)
    keyboard.press("Tab")
    keyboard.press("Space")
    expect(visitor.field("Password")).to_have_attribute("type", "text")
    for key in ("Tab", "Space", "Enter"):
        keyboard.press(key)

    expect(visitor.page.get_by_role("heading", name="Your account")).to_be_focused()
    assert next(c for c in browser.cookies() if c["name"] == REFRESH)["expires"] > 0
    left_behind = visitor.page.locator("#sign-in-password")
    expect(left_behind).to_have_value("")
    expect(left_behind).to_have_attribute("type", "password")


def test_refusals_are_explained(clock, visitor, api):
    visitor.submit("Sign in", Email=EMAIL)
    expect(visitor.field("Password")).to_be_focused()

    for count in range(1, 6):
        visitor.submit("Sign in", Password="not the password")
        api.wait_for("POST /auth/login", count)
        visitor.expect_error("wrong")
    visitor.submit("Sign in")
    visitor.expect_error("Too many attempts. Try again in 1 second.")
    assert api.statuses("POST /auth/login") == [401] * 5 + [429]

    visitor.follow("Create an account", "Create an account")
    visitor.submit("Create account", Email=BOB, Password="short")
    visitor.expect_error("15 characters")
    visitor.submit("Create account", Email=EMAIL, Password=PASSWORD)
    visitor.expect_error("already")


def test_a_second_click_sends_no_second_request(visitor, api):
    answer = api.hold_answer("POST /auth/login")
    visitor.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    answer.wait_until_reached()
    visitor.submit("Sign in")
    answer.release()
    visitor.expect_account()
    assert api.statuses("POST /auth/login") == [200]


def test_closed_registration_and_missing_mail_are_explained(browser, serve):
    api = serve(AUTH_REGISTRATION="closed", AUTH_MAIL_FROM="")
    user = AccountPage(browser, f"{api.url}/#register")
    user.submit("Create account", Email=EMAIL, Password=PASSWORD)
    api.wait_for("POST /auth/register", 1)
    user.expect_error(api.last_error("registration_closed"))

    user.follow("Sign in", "Sign in")
    expect(user.page.get_by_role("link")).to_have_count(0)  # neither form is on offer
    user.page.goto(f"{api.url}/#forgot")
    user.submit("Send reset link", Email=EMAIL)
    api.wait_for("POST /auth/password/forgot", 1)
    user.expect_error(api.last_error("mail_not_configured"))


def test_an_outage_is_not_shown_as_being_signed_out(ada, api, outage):
    api.answer(REFRESH_ROUTE, network_error(), times=20)
    ada.page.reload()
    ada.expect_view("Can’t reach the service")
    ada.submit("Try again")
    ada.expect_error("could not be reached")
    api.recover()
    ada.page.evaluate("dispatchEvent(new Event('online'))")
    ada.expect_account()

    api.wait_for("GET /auth/api-keys", 2)
    outage.add("dynamodb")
    ada.submit("Sign out")
    ada.expect_error("You are still signed in.")
    ada.expect_account()


def test_a_browser_that_drops_secure_cookies_is_told_the_way_out(browser, serve):
    """Safari does this on http://localhost. Chromium does the same on any other http:// host."""
    api = serve(AUTH_ALLOWED_ORIGINS="http://plain.test:{port}")
    api.register()
    user = AccountPage(browser, f"http://plain.test:{api.port}/")
    advice = user.page.get_by_role("alert").filter(has_text="Safari")
    expect(advice).to_contain_text("Chrome or Firefox, or serve the page over HTTPS")

    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    expect(advice).to_have_count(2)
    user.expect_view("Sign in")
    assert api.statuses("POST /auth/login") == [200]

    user.page.goto(f"{api.url}/")
    user.expect_view("Sign in")
    expect(advice).to_have_count(0)
    assert browser.cookies() == []


def test_required_verification_from_registering_to_signing_in(browser, serve):
    api = serve("/api", AUTH_EMAIL_VERIFICATION="required")
    user = AccountPage(browser, f"{api.url}/#register")
    user.submit("Create account", Email=EMAIL, Password=PASSWORD)
    user.expect_status(f"Open the link we sent to {EMAIL}")
    first_link = api.mailed_link("verify")
    user.submit("Sign in", Password=PASSWORD)
    api.wait_for("POST /auth/login", 1)
    user.expect_error(api.last_error("email_unverified"))

    user.follow("Send a new verification link", "Get a new verification link")
    user.submit("Send verification link", Email=EMAIL)
    user.expect_status("a link is on its way")
    assert api.mailed_link("verify") != first_link

    user.page.goto(api.mailed_link("verify"), wait_until="networkidle")
    user.expect_view("Verify your email")
    assert user.page.url == f"{api.url}/"
    assert api.statuses("POST /auth/email/verify") == []
    user.submit("Verify email")
    user.expect_status(f"{EMAIL} is verified.")
    user.sign_in()


def test_resetting_a_forgotten_password(ada, browser, api):
    user = AccountPage(browser, f"{api.url}/#forgot")
    user.submit("Send reset link", Email=EMAIL)
    user.expect_status("a link is on its way")
    expect(user.button("Sign out")).to_be_visible()
    link = api.mailed_link("reset")

    slow_restore = api.hold_answer(REFRESH_ROUTE)
    user.page.goto(link)
    user.field("New password").fill("short")
    slow_restore.release()
    expect(user.button("Sign out")).to_be_visible()
    expect(user.field("New password")).to_have_value("short")
    assert user.page.url == f"{api.url}/"
    user.submit("Set password")
    user.expect_error("15 characters")
    user.submit("Set password", New_password=NEW_PASSWORD)
    user.expect_status(f"The password of {EMAIL} is changed.")
    user.expect_view("Sign in")

    ada.submit("Call GET /auth/me")
    ada.expect_status("You are signed out.")
    user.sign_in(password=NEW_PASSWORD)

    user.page.goto(link)
    user.expect_view("This link no longer works")
    user.expect_error(api.last_error("invalid_token"))
    user.follow("Get a new link", "Reset your password")


def test_a_link_names_its_own_account_and_outlasts_a_reload(ada, api):
    api.register(BOB)
    ada.page.goto(api.mailed_link("verify", BOB))
    expect(ada.field("Address")).to_have_value(BOB)
    ada.submit("Verify email")
    ada.expect_status(f"{BOB} is verified.")
    ada.expect_account(EMAIL)

    Client(api.system).post("/auth/password/forgot", {"email": BOB})
    ada.page.goto(api.mailed_link("reset", BOB))
    ada.expect_view("Choose a new password")
    ada.page.reload()
    expect(ada.button("Sign out")).to_be_visible()
    expect(ada.page.locator("#reset-form [autocomplete=username]")).to_have_value(BOB)
    ada.submit("Set password", New_password=NEW_PASSWORD)
    ada.expect_status(f"The password of {BOB} is changed.")
    ada.page.reload()
    ada.expect_account(EMAIL)


def test_a_link_from_before_a_second_registration_asks_for_a_password(browser, serve):
    api = serve(AUTH_EMAIL_VERIFICATION="required")
    Client(api.system).register()
    link = api.mailed_link("verify")
    Client(api.system).register(password=NEW_PASSWORD)
    user = AccountPage(browser, link)
    user.submit("Set password", New_password=PASSWORD)
    user.sign_in()
