"""An organisation invitation link, for a user in each state and with each sign-in method."""

import pytest
from playwright.sync_api import expect

from chalicelib.auth import Text
from tests.harness import EMAIL, PASSWORD, mailed_code
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_mfa import ON, check_looks, plug_in_authenticator
from tests.template.features.orgs import team
from tests.template.features.providers.fake_provider import THEIR_EMAIL

STORED = "JSON.stringify([{ ...localStorage }, { ...sessionStorage }, history.state, location])"


@pytest.fixture
def browser(new_browser):
    return new_browser(viewport={"width": 320, "height": 800})


@pytest.fixture
def invited(serve):
    """Ada, who has a second factor, has invited an address that has no account."""

    def invited(**settings):
        owner = serve()
        owner.register()
        ada = owner.other_device().with_mfa()
        api = serve("/api", AUTH_ALLOWED_ORIGINS="http://localhost:1", **ON | settings)
        api.ada, ada.system = ada, team.enable(api.system)
        ada.signed_in()
        api.org = ada.new_org("<b>Acme</b>")
        api.token = team.invite(ada, api.org, THEIR_EMAIL)
        api.link = api.mailed_link("invitation", THEIR_EMAIL)
        return api

    return invited


def accept(user, api):
    expect(user.button("Accept invitation")).to_be_visible()
    assert len(api.system.auth.orgs.members(api.org)) == 1
    user.submit("Accept invitation")
    user.expect_view("You have joined <b>Acme</b>")
    assert {one.email: one.role for one in api.system.auth.orgs.members(api.org)} == {
        EMAIL: "owner",
        THEIR_EMAIL: "viewer",
    }
    assert api.token not in user.page.evaluate(STORED)
    assert not any(api.token in f"{sent.target} {sent.headers}" for _, sent, _ in api.log)


@pytest.mark.parametrize("way", ["code", "provider"])
def test_a_newcomer_gets_past_closed_registration_and_the_fields(stand_in, invited, browser, way):
    stand_in(trust_email=True)
    api = invited(AUTH_REGISTRATION="closed")
    api.system.auth.ask(Text("team", label="Team", required=True))
    user = AccountPage(browser, api.link)
    user.follow("Sign in", "Sign in")
    expect(user.page.get_by_role("link", name="Create an account")).to_be_visible()
    if way == "code":
        user.follow("Email me a sign-in code", "Sign in with a code")
        user.submit("Send code")
        user.expect_status("on its way")
        user.submit("Sign in", Code=mailed_code(api.system, THEIR_EMAIL))
    else:
        user.submit("Continue with Company")
    user.submit("Create account", Team="Engines")
    accept(user, api)
    onward = user.page.get_by_role("link", name="Continue to chalice-auth")
    expect(onward).to_have_attribute("href", "http://localhost:1/")
    user.follow("See the organisation", "Your account")
    expect(user.page.get_by_role("heading", level=3)).to_have_text("<b>Acme</b>")


def test_from_another_account_through_every_requirement_to_a_dead_link(invited, browser):
    strict = {"AUTH_EMAIL_VERIFICATION": "required", "AUTH_MFA": "required"}
    api = invited(AUTH_REGISTRATION="closed", AUTH_LANGUAGES="en,de", **strict)
    api.fail("POST /auth/invitations/describe", 503)
    user = AccountPage(browser, api.link)
    user.submit("Try again")
    user.expect_view("Join <b>Acme</b>")
    assert api.token not in user.page.url
    user.follow("Sign in", "Sign in")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Continue", Code=api.ada.recovery_codes[-1])
    expect(user.page.get_by_text(f"You are signed in as {EMAIL}")).to_be_visible()
    expect(user.button("Accept invitation")).to_have_count(0)
    check_looks(user)
    user.submit("Sign out and switch account")
    user.expect_status("signed out")
    user.page.locator("#language select").select_option("de")
    user.expect_view("<b>Acme</b> beitreten")
    user.page.locator("#language select").select_option("en")

    user.follow("Create an account", "Create an account")
    expect(user.field("Email")).to_have_value(THEIR_EMAIL)
    user.submit("Create account", Password=PASSWORD)
    user.expect_status("needs a second step")
    plug_in_authenticator(user.page)
    user.open("Passkeys")
    user.submit("Add a passkey")
    user.confirm()
    user.submit("Done")
    expect(user.button("Accept invitation")).to_be_visible()
    user.submit("Sign out")
    user.page.get_by_role("link", name="Sign in").click()  # where autofill uses the passkey
    accept(user, api)

    user.page.goto(api.link)
    user.expect_view("This invitation no longer works")
    user.follow("Continue", "Your account")
