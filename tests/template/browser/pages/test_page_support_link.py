"""AUTH_SUPPORT_URL is linked wherever a page tells people to contact support."""

import json

import pytest
from playwright.sync_api import expect

from chalicelib.auth.base.i18n.messages import Catalogue, msg, shipped
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_mfa import (
    add_a_passkey,
    check_looks,
    plug_in_authenticator,
)
from tools.local.events import HttpResponse

HELP = "https://help.example.com/?a=1&b='2'"


@pytest.fixture
def browser(new_browser):
    return new_browser(viewport={"width": 320, "height": 800})


def link_in(place):
    return place.get_by_role("link", name="Contact support")


def refusal(status, code, message):
    body = json.dumps({"error": code, "message": message}).encode()
    return HttpResponse(status, [("Content-Type", "application/json")], body)


def test_these_are_all_the_texts_that_mention_support():
    """A new text that sends people to support needs the link too. See support-link.js."""
    keys = {key for key, text in shipped("en").items() if " support" in str(text).lower()}
    assert {key for key in keys if key.startswith(("page.", "error."))} == {
        "error.provider_not_the_owner",
        "page.common.contact_support",
        "page.reset.still_open",
        "page.second_step.lost",
        # These do not tell anyone to contact support.
        "page.activity.by_others",
        "page.org_audit.by_support",
        "page.recovery.offer",
    }


@pytest.mark.parametrize("url", [HELP, "mailto:help@example.com", ""])
def test_someone_who_has_lost_their_mfa_method(serve, browser, url):
    api = serve("/api", AUTH_SUPPORT_URL=url)
    api.register(), api.other_device().with_mfa()
    user = AccountPage(browser, f"{api.url}/")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.expect_view("Two-step verification")
    expect(link_in(user.page)).to_have_count(1 if url else 0)
    if url:
        expect(link_in(user.page)).to_have_attribute("href", url)
        assert link_in(user.page).get_attribute("target") == ("_blank" if url == HELP else None)
        check_looks(user)


def test_a_refused_step_up_and_a_reset_that_leaves_a_passkey(serve, browser, new_browser):
    api = serve("/api", AUTH_SUPPORT_URL=HELP, AUTH_PASSKEY_DOMAIN="localhost")
    api.register()
    ada = api.other_device().verified()
    stale = AccountPage(new_browser(), f"{api.url}/").sign_in()
    stale.open("Authenticator app")
    stale.submit("Add an app")
    stale.confirm("not the password")
    stale.expect_error("wrong")
    expect(link_in(stale.page)).to_have_count(0)

    user = AccountPage(browser, f"{api.url}/").sign_in()
    plug_in_authenticator(user.page)
    add_a_passkey(user)
    stale.confirm()
    expect(link_in(stale.page.get_by_role("alert"))).to_have_attribute("href", HELP)

    user.open("Authenticator app")
    user.submit("Add an app")
    expect(link_in(user.page.get_by_role("dialog"))).to_have_attribute("href", HELP)
    check_looks(user)

    ada.post("/auth/password/forgot", {"email": EMAIL})
    owner = AccountPage(new_browser(), api.mailed_link("reset"))
    owner.submit("Set password", New_password=NEW_PASSWORD)
    expect(link_in(owner.page.get_by_role("alert"))).to_have_attribute("href", HELP)


@pytest.mark.parametrize("language", ["en", "ar"])
def test_a_providers_refusal_in_any_language(serve, browser, language):
    api = serve("/api", AUTH_SUPPORT_URL=HELP, AUTH_LANGUAGES=language)
    user = AccountPage(browser, f"{api.url}/")
    for key, links in (("provider_not_the_owner", 1), ("provider_address_taken", 0)):
        message = Catalogue(language).render(msg(f"error.{key}", provider="<b>Acme</b>"))
        api.answer("POST /auth/providers/sso/finish", refusal(409, "email_taken", message))
        user.page.goto(f"{api.url}/?action=provider#provider=sso&state={key}&code=c")
        alert = user.page.get_by_role("alert").filter(has_text="<b>Acme</b>")
        expect(alert).to_be_visible()
        expect(alert.get_by_role("link")).to_have_count(links)


def test_an_openid_request_that_the_user_cannot_fix(serve, browser):
    api = serve("/api", AUTH_SUPPORT_URL=HELP, AUTH_OPENID="on")
    user = AccountPage(browser, f"{api.url}/oauth/authorize?client_id=nobody")
    user.expect_view("That didn’t work")
    expect(link_in(user.page)).to_have_attribute("href", HELP)
    check_looks(user)
    user.page.goto(f"{api.url}/oauth/logout")
    user.expect_view("You are signed out")
    expect(link_in(user.page)).to_have_count(0)
