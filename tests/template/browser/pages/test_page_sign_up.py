"""The app's sign-up fields, with every sign-in method and in the account."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from chalicelib.auth import Consent, Text
from chalicelib.auth.core.account import admin_actions
from tests.harness import EMAIL, PASSWORD, mailed_code
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_languages import choose
from tests.template.browser.tab import Tab
from tests.template.features.providers.fake_provider import THEIR_EMAIL

TERMS, TEAM = "I accept the terms of service.", "<b>Team</b> (optional)"
FIELDS = (
    Text("name", required=True),
    Text("reset", label="<b>Team</b>"),  # also the name of a form's method
    Consent("terms", url="https://example.com/terms", version="3"),
)


@pytest.fixture
def api(serve):
    api = serve("/api", AUTH_EMAIL_CODE="on", AUTH_LANGUAGES="en,ar")
    api.system.auth.ask(*FIELDS)
    return api


def answers_of(api, email):
    account = api.system.services.accounts.find(email)
    return account.details, {name: one["version"] for name, one in account.consents.items()}


def test_registering_asks_them_and_the_account_shows_and_edits_them(api, browser):
    user = AccountPage(browser, f"{api.url}/#register")
    link = user.page.get_by_role("link", name="terms of service")
    expect(link).to_have_attribute("href", "https://example.com/terms")
    expect(link).to_have_attribute("target", "_blank")
    user.submit("Create account", Name="  ", Email=EMAIL, Password=PASSWORD)
    expect(user.field("Name")).to_be_focused()
    user.submit("Create account", Name="Ada King Lovelace")
    expect(user.field(TERMS)).to_be_focused()
    assert api.requests("POST /auth/register") == []
    user.field(TERMS).check()
    user.submit("Create account", Password="short")
    user.expect_error("at least 15")
    password = user.field("Password")
    expect(password).to_have_attribute("aria-invalid", "true")
    expect(password).to_be_focused()
    expect(password).to_have_accessible_description(re.compile("^The password must"))
    fault = user.page.get_by_role("alert").filter(has_text="at least 15")
    parts = user.page.locator("#register .other-way").last, password, fault, user.field(TERMS)
    tops = [part.bounding_box()["y"] for part in parts]
    assert tops == sorted(tops)
    user.submit("Create account", Password=PASSWORD)
    user.expect_account()
    expect(user.page.locator("[aria-invalid]")).to_have_count(0)
    expect(user.page.locator("#identity")).to_contain_text("Ada King Lovelace")
    expect(user.page.locator("#avatar")).to_have_text("A\N{ZERO WIDTH NON-JOINER}L")

    # Since the page loaded, so that saving has to look again.
    Tab(browser, api).run("auth.setDetails({ name: 'Ada King Lovelace', theme: 'dark' })")
    expect(user.open("Profile").get_by_role("listitem")).to_contain_text("version 3")
    user.submit("Save", **{"Name": "<i>Ada</i>", TEAM: "Engines"})
    user.expect_status("Saved.")
    user.expect_states({"Profile": "<i>Ada</i>"})
    details = {"name": "<i>Ada</i>", "reset": "Engines", "theme": "dark"}
    assert answers_of(api, EMAIL) == (details, {"terms": "3"})
    assert Axe().run(user.page).violations_count == 0

    user.submit("Sign out")
    user.expect_view("Sign in")
    assert "Engines" not in user.page.content()
    assert "Ada" not in user.page.content()


@pytest.mark.parametrize("way", ["code", "provider"])
def test_a_newcomer_finishes_signing_up_even_after_a_reload(stand_in, api, browser, way):
    stand_in().person["name"] = "Alan Turing"
    user = AccountPage(browser, f"{api.url}/?return_to=/_blank")
    if way == "code":
        user.follow("Email me a sign-in code", "Sign in with a code")
        user.submit("Send code", Email=THEIR_EMAIL)
        user.expect_status("on its way")
        user.submit("Sign in", Code=mailed_code(api.system, THEIR_EMAIL))
    else:
        user.submit("Continue with Company")
    user.expect_view("Finish signing up")
    user.page.reload()
    expect(user.field("Name")).to_have_value("" if way == "code" else "Alan Turing")
    expect(user.page.locator("#finish")).to_contain_text(THEIR_EMAIL)
    assert api.system.services.accounts.find(THEIR_EMAIL) is None

    user.field(TERMS).check()
    user.submit("Create account", Name="A\N{RIGHT-TO-LEFT OVERRIDE}lan")
    user.expect_error("Name must be one line of text.")
    user.submit("Create account", Name="Alan")
    user.page.wait_for_url(f"{api.origin}/_blank")
    assert answers_of(api, THEIR_EMAIL) == ({"name": "Alan"}, {"terms": "3"})
    assert "sign-up" not in user.page.evaluate("JSON.stringify(sessionStorage)")


@pytest.mark.parametrize("way", ["code", "provider"])
def test_back_leaves_a_sign_up_unfinished(stand_in, api, browser, way):
    stand_in()
    user = AccountPage(browser, f"{api.url}/#register")
    if way == "code":
        user.follow("Sign up with a code by email", "Sign in with a code")
        user.submit("Send code", Email=THEIR_EMAIL)
        user.expect_status("on its way")
        user.submit("Sign in", Code=mailed_code(api.system, THEIR_EMAIL))
    else:
        user.submit("Continue with Company")
    user.expect_view("Finish signing up")
    user.field(TEAM).fill("Engines")
    choose(user, "العربية")
    user.expect_view("إكمال التسجيل")
    expect(user.page.locator("#finish-form-reset")).to_have_value("Engines")
    user.page.go_back()
    expect(user.page.locator("#register")).to_be_visible()
    assert "sign-up" not in user.page.evaluate("JSON.stringify(sessionStorage)")


def test_a_change_of_language_keeps_what_was_typed_but_no_password_or_consent(api, browser):
    user = AccountPage(browser, f"{api.url}/#register")
    user.field(TERMS).check()
    user.submit("Show password", Name="Müller & Co.", Email=EMAIL, Password=PASSWORD)
    browser.add_init_script("window.storedAtLoad = JSON.stringify(sessionStorage)")
    choose(user, "العربية")
    user.expect_view("إنشاء حساب")
    name, email = user.page.locator("#register-form-name"), user.page.locator("#register-email")
    expect(name).to_have_value("Müller & Co.")
    expect(email).to_have_value(EMAIL)
    expect(user.page.get_by_role("checkbox")).not_to_be_checked()
    assert PASSWORD not in user.page.evaluate("storedAtLoad")
    assert EMAIL not in user.page.evaluate("JSON.stringify(sessionStorage)")

    expect(name).to_have_css("direction", "ltr")
    expect(user.page.locator("#register-password")).to_have_css("direction", "ltr")
    name.fill("ليلى")
    expect(name).to_have_css("direction", "rtl")


def test_an_invitation_is_a_welcome_and_ends_signed_in(api, browser):
    admin_actions.invite(api.system.services, EMAIL, {"name": "Ada", "reset": "Engines"})
    user = AccountPage(browser, api.mailed_link("reset"))
    user.expect_view("Welcome to chalice-auth")
    expect(user.field("Name")).to_have_value("Ada")
    assert Axe().run(user.page).violations_count == 0
    user.field(TERMS).check()
    user.submit("Accept invitation", **{"Password": PASSWORD, TEAM: ""})
    user.expect_account()
    assert answers_of(api, EMAIL) == ({"name": "Ada"}, {"terms": "3"})
