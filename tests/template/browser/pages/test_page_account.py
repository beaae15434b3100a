"""The account page, signed in: sessions, password, address, API keys and deletion."""

import pytest
from playwright.sync_api import expect

from chalicelib.auth import admin
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, Client
from tests.template.browser.account_page import AccountPage
from tests.template.browser.tab import Tab
from tools.project import ROOT

every_transport = pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])

BOB = "bob@example.com"
MARKUP = "<img src=x onerror=alert(1)>"
IPHONE = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_0 like Mac OS X) Version/18.0 Safari/604.1"


def create_key(user, name):
    user.submit("Create key", Key_name=name)
    user.confirm()
    expect(user.field("Your new key")).to_be_focused()
    return user.field("Your new key").input_value()


@every_transport
def test_listing_and_ending_sessions(visitor, browser, api):
    phone = api.other_device(user_agent=IPHONE, ip="203.0.113.7")
    odd = api.other_device(user_agent=MARKUP)
    ada = visitor.sign_in()
    expect(ada.sessions).to_have_count(3)
    ada.expect_states({"signed in": "3 sessions", "Email address": EMAIL, "API keys": "None"})
    expect(ada.sessions.first).to_contain_text("This device")
    expect(ada.sessions.filter(has_text="Safari on iOS")).to_contain_text("203.0.113.7")
    expect(ada.sessions.filter(has_text=MARKUP)).to_have_count(1)

    ada.submit("End session: Safari on iOS")
    expect(ada.sessions).to_have_count(2)
    assert (phone.admitted(), odd.admitted()) == (False, True)

    assert odd.logout().status == 204  # so its row is out of date
    ada.submit(f"End session: {MARKUP}")
    expect(ada.sessions).to_have_count(1)

    ada.sessions.get_by_role("button").click()
    ada.expect_status("You are signed out.")
    assert [cookie["name"] for cookie in browser.cookies()] == ["__Host-device"]


def test_an_action_that_finds_the_session_ended_is_shown_as_failed(ada, api):
    assert api.other_device().post("/auth/logout-all").status == 204
    ada.submit("Create key", Key_name="too late")
    ada.confirm()
    ada.expect_view("Sign in")
    ada.expect_error("You are signed out. Sign in again.")
    expect(ada.page.locator("#notice")).to_be_empty()
    ada.sign_in()
    expect(ada.page.locator("#page-error")).to_be_empty()


def test_a_link_opens_its_section_after_any_way_of_signing_in(stand_in, browser, api):
    stand_in()
    user = AccountPage(browser, f"{api.url}/#sessions")
    user.follow("Create an account", "Create an account")
    user.submit("Continue with Company")
    expect(user.button("Sign out everywhere")).to_be_visible()
    user.expect_states({"Connected accounts": "Company", "Password": "Not set"})

    page = (ROOT / "docs" / "account-page.md").read_text()
    for name in user.page.eval_on_selector_all("details", "(x) => x.map((d) => d.dataset.section)"):
        assert f"`#{name}`" in page
        user.page.goto(f"{api.url}/#{name}")
        if name != "recovery-codes":  # there are none yet
            expect(user.page.locator("details[open]")).to_have_attribute("data-section", name)


def test_signing_out_everywhere(ada, browser, api):
    phone = api.other_device()
    second_tab = AccountPage(browser, f"{api.url}/")
    second_tab.expect_account()
    ada.submit("Sign out everywhere")
    ada.expect_status("You are signed out on every device.")
    second_tab.expect_view("Sign in")
    assert not phone.admitted()


@every_transport
def test_changing_the_password(visitor, api):
    phone = api.other_device()
    ada = visitor.sign_in()
    ada.submit("Change password", Current_password="not it", New_password=NEW_PASSWORD)
    ada.expect_error("The password is wrong.")
    ada.submit("Change password", Current_password=PASSWORD)
    ada.expect_status("Your password is changed")

    expect(ada.field("New password")).to_have_value("")
    expect(ada.sessions).to_have_count(1)
    assert not phone.admitted()
    assert phone.login(password=NEW_PASSWORD).status == 200
    ada.page.reload()
    ada.expect_account()


def test_verifying_and_then_changing_the_address(ada, api):
    first_link = api.mailed_link("verify")
    expect(ada.page.locator("#user-badges")).to_have_text("Not verified")
    ada.submit("Send verification link")
    ada.expect_status("A link is on its way to")
    assert api.mailed_link("verify") != first_link
    ada.page.goto(api.mailed_link("verify"))
    ada.submit("Verify email")
    expect(ada.page.locator("#user-badges")).to_have_text("Verified")
    expect(ada.button("Send verification link")).to_have_count(0)

    ada.submit("Change email", New_email="lovelace@example.com")
    ada.confirm()
    ada.expect_status("Open the link we sent to lovelace@example.com")
    ada.expect_account(EMAIL)
    ada.page.goto(api.mailed_link("verify", to="lovelace@example.com"))
    ada.submit("Verify email")
    ada.expect_account("lovelace@example.com")


def test_the_password_dialog_keeps_its_own_errors_and_hands_back_the_rest(ada, api):
    dialog = ada.page.get_by_role("dialog")
    ada.submit("Change email", New_email="no address")
    expect(ada.field("Password")).to_be_focused()
    ada.confirm("not the password")
    expect(dialog.get_by_role("alert")).to_have_text("The password is wrong.")
    ada.page.keyboard.press("Escape")
    expect(ada.button("Change email")).to_be_focused()
    expect(ada.page.locator("[aria-busy]")).to_have_count(0)
    assert api.statuses("POST /auth/email/change") == []

    ada.submit("Change email")
    expect(ada.field("Password")).to_have_value("")
    ada.confirm()
    api.wait_for("POST /auth/email/change", 1)
    refusal = ada.section("Email address").get_by_role("alert")
    expect(refusal).to_have_text(api.last_error("invalid_request"))
    expect(dialog).to_have_count(0)


def test_creating_copying_and_revoking_an_api_key(visitor, browser, api):
    admin.change_scopes(api.system.services, api.ada["id"], grant=["admin", "reports"])
    browser.grant_permissions(["clipboard-read", "clipboard-write"])
    ada = visitor.sign_in()
    ada.open("API keys")
    ada.field("admin").check()
    ada.field("Expires in").select_option("7 days")
    secret = create_key(ada, MARKUP)
    expect(ada.keys).to_contain_text(MARKUP)
    expect(ada.keys).to_contain_text("Scopes: admin · Never used")
    assert b'"expires_in_days":7' in api.requests("POST /auth/api-keys")[0].body

    ada.submit("Copy key")
    ada.expect_status("Copied.")
    assert ada.page.evaluate("navigator.clipboard.readText()") == secret
    machine = Client(api.system)
    assert machine.post("/auth/token", {"api_key": secret}).status == 200
    assert machine.get("/admin/hello").status == 200

    ada.submit(f"Revoke: {MARKUP}")
    expect(ada.keys).to_have_count(0)
    expect(ada.field("Your new key")).to_have_count(0)
    assert not machine.admitted()


@every_transport
def test_deleting_the_account(ada, api):
    ada.submit("Delete account")
    ada.submit("Cancel")
    expect(ada.page.locator("[aria-busy]")).to_have_count(0)
    assert api.statuses("DELETE /auth/me") == []

    ada.submit("Delete account")
    ada.confirm()
    ada.expect_status("Your account is deleted.")
    ada.expect_view("Sign in")
    assert Client(api.system).login().status == 401


def test_nothing_of_one_user_is_left_for_the_next(ada, browser, api):
    api.register(BOB)
    secret = create_key(ada, "ada's key")
    ada.open("Password")
    ada.field("Current password").fill(PASSWORD)
    late_list = api.hold_answer("GET /auth/api-keys")
    ada.submit("Create key", Key_name="ada's other key")
    ada.confirm()
    late_list.wait_until_reached()
    ada.submit("Delete account")

    api.fail("GET /auth/api-keys", 503)  # so that Bob's list cannot cover up Ada's
    Tab(browser, api).login(BOB)
    ada.expect_status(f"You are now signed in as {BOB}.")
    ada.expect_account(BOB)
    late_list.release()
    ada.expect_error("Part of this page did not load.")
    expect(ada.page.locator("[aria-busy]")).to_have_count(0)

    expect(ada.page.get_by_role("dialog")).to_have_count(0)
    values = ada.page.evaluate("[...document.querySelectorAll('input')].map((i) => i.value)")
    everything = ada.page.content() + " ".join(values)
    for private in (EMAIL, PASSWORD, secret[:6], "ada's", api.ada["id"]):
        assert private not in everything
