"""The console's page, as an admin, as support, and as someone who is not let in."""

import pytest
from playwright.sync_api import expect

from chalicelib.auth import admin
from chalicelib.auth.core.account import audit_log
from chalicelib.auth.features.console import user_search
from tests.harness import EMAIL, PASSWORD, Client
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_mfa import (
    add_a_passkey,
    check_looks,
    plug_in_authenticator,
)

BOB, MARKUP = "bob@example.com", "<b>Bob</b> " + "x" * 60


@pytest.fixture
def browser(new_browser):
    return new_browser(viewport={"width": 320, "height": 800})


def with_bob(api):
    api.register()
    api.bob = Client(api.system).register(BOB, details={"name": MARKUP}).json["id"]
    return api


def answer(user, verb, **fields):
    for label, text in fields.items():
        user.field(label.replace("_", " ")).fill(text)
    user.page.get_by_role("dialog").get_by_role("button", name=verb, exact=True).click()


def region(user, name):
    return user.page.get_by_role("region", name=name, exact=True)


@pytest.mark.parametrize("transport", ["dpop"])
def test_an_admin_from_a_tickets_link_to_deleting(serve, browser):
    api = with_bob(serve("/api", AUTH_ADMIN="on", AUTH_PASSKEY_DOMAIN="localhost"))
    services = api.system.services
    ada = services.accounts.find(EMAIL).id
    admin.set_email(services, ada, EMAIL)  # which verifies it
    user = AccountPage(browser, f"{api.url}/auth/admin")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.expect_view("This console is for staff")
    user.follow("Go to your account", "Your account")
    plug_in_authenticator(user.page)
    add_a_passkey(user)
    user.submit("Done")
    admin.change_scopes(services, ada, grant=["auth:admin"])

    user.page.goto(f"{api.url}/auth/admin#users/{api.bob}")
    user.expect_view(BOB)
    expect(user.page.get_by_role("heading", level=1)).to_be_focused()
    assert user.page.title().startswith(f"{BOB} · Console")
    expect(region(user, "Details and data")).to_contain_text(MARKUP)
    check_looks(user)

    user.button("Disable").press("Enter")
    expect(user.page.get_by_role("dialog", name=f"Disable {BOB}?")).to_be_visible()
    user.page.keyboard.press("Escape")
    expect(user.button("Disable")).to_be_focused()
    user.submit("Set address")
    answer(user, "Set address", Email_address=EMAIL, Reason="<i>Ticket 41</i>")
    user.submit("Use a passkey")
    user.expect_error("address")
    check_looks(user)
    expect(user.field("Reason")).to_have_value("<i>Ticket 41</i>")
    answer(user, "Cancel")

    for verb, fields, said in [
        ("Change scopes", {"Scopes": "billing"}, "Scopes changed+billing"),
        ("Set address", {"Email_address": "rob@example.com"}, "Address changed"),
        ("Disable", {}, "Account disabled"),
        ("Enable", {}, "Account enabled"),
        ("Reset second factors", {}, None),
        ("Revoke credentials", {}, "Credentials revoked"),
        ("Delete", {}, "Account deleted"),
    ]:
        user.submit(verb)
        answer(user, verb, **fields, Reason=f"<i>{verb}</i>")
        user.submit("Use a passkey")
        expect(user.page.get_by_role("dialog")).to_have_count(0)
        user.expect_status("example.com")
        if said:
            latest = region(user, "History").get_by_role("listitem").first
            for text in (said, f"By {EMAIL}", "127.0.0.1", f"Reason: <i>{verb}</i>"):
                expect(latest).to_contain_text(text)
    user.expect_view("No such account")
    assert services.accounts.get(api.bob) is None

    user.follow(EMAIL, EMAIL)
    expect(region(user, "Actions")).to_contain_text("your own account")
    expect(region(user, "Actions").get_by_role("button")).to_have_count(0)
    user.follow("Find a person", "Find a person")
    user.submit("Search", **{"Address, name or id": api.bob})
    user.follow("See this id’s history", "No such account")
    user.page.go_back()
    user.submit("Invite someone")
    answer(user, "Send invitation", Email_address="eve@example.com")
    user.expect_view("eve@example.com")
    assert services.accounts.find("eve@example.com").invited


@pytest.mark.parametrize("transport", ["cookie"])
def test_support_signs_in_finds_and_helps_on_a_stage_with_no_english(
    serve, new_browser, monkeypatch
):
    api = with_bob(serve("/api", AUTH_ADMIN="on", AUTH_LANGUAGES="de", AUTH_PAGE_PATH="/my/konto"))
    ada = api.other_device().with_mfa().grant("auth:support")
    api.other_device(BOB)
    monkeypatch.setattr(user_search, "PAGE_ITEMS", 1)
    monkeypatch.setattr(audit_log, "PAGE_SIZE", 1)
    browser = new_browser(color_scheme="dark", viewport={"width": 320, "height": 800})
    user = AccountPage(browser, f"{api.url}/auth/admin#search/%3Cb%3Ebob")
    user.page.locator("#sign-in-email").fill(EMAIL)
    user.page.locator("#sign-in-password").fill(PASSWORD)
    user.page.keyboard.press("Enter")
    user.page.locator("#second-step-code").fill(ada.recovery_codes[0])
    user.page.keyboard.press("Enter")

    user.expect_view("Find a person")
    user.expect_status("1 person found.")
    expect(user.page.get_by_role("listitem")).to_contain_text(MARKUP)
    expect(user.button("Invite someone")).to_have_count(0)
    check_looks(user)

    scans = len(api.requests("GET /auth/admin/users"))
    user.follow(BOB, BOB)
    user.page.go_back()
    user.expect_status("1 person found.")
    assert len(api.requests("GET /auth/admin/users")) == scans
    user.page.go_forward()
    offered = region(user, "Actions").get_by_role("button")
    expect(offered).to_have_text(["Send a reset link", "End sessions"])
    expect(region(user, "Sessions").get_by_role("listitem")).to_have_count(1)
    user.submit("Show older")
    expect(region(user, "History").get_by_role("listitem").last).to_contain_text("Registered")
    user.submit("End sessions")
    answer(user, "End sessions")
    expect(region(user, "Sessions")).to_contain_text("None")
    user.submit("Send a reset link")
    answer(user, "Send a reset link")
    user.expect_status("on its way")
    assert api.mailed_link("reset", BOB)

    api.system.services.accounts.delete(api.bob)
    user.submit("End sessions")
    answer(user, "End sessions")
    user.expect_error("no such user")
    answer(user, "Cancel")
    user.submit("Sign out")
    expect(user.page.locator("#sign-in-email")).to_be_visible()


def test_a_session_with_one_factor_is_led_to_its_second_and_back(serve, browser):
    api = with_bob(serve("", AUTH_ADMIN="on", AUTH_PASSKEY_DOMAIN="localhost"))
    ada = api.other_device().verified()
    user = AccountPage(browser, f"{api.url}/").sign_in()
    answering = plug_in_authenticator(user.page)
    add_a_passkey(user)
    user.submit("Done")
    admin.change_scopes(api.system.services, ada.user_id, grant=["auth:support"])
    answering(False)
    user.submit("Sign out")
    user.expect_view("Sign in")

    user.page.goto(f"{api.url}/auth/admin#users/{api.bob}")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.expect_view("A second step is needed")
    check_looks(user)
    user.page.get_by_role("link", name="Use my second step").click()
    user.page.locator("#must-enrol button").click()
    answering(True)
    user.submit("Use a passkey")
    user.expect_view(BOB)


def disable_bob(api, user):
    """Up to the step-up dialog."""
    user.page.goto(f"{api.url}/auth/admin#users/{api.bob}")
    user.submit("Disable")
    answer(user, "Disable", Reason="Ticket 41")
    expect(user.page.get_by_role("dialog", name="Confirm it’s you")).to_be_visible()


def test_staff_with_only_a_passkey_are_asked_for_it_or_a_recovery_code(serve, browser):
    api = with_bob(serve("", AUTH_ADMIN="on", AUTH_PASSKEY_DOMAIN="localhost"))
    ada = api.other_device().verified()
    user = AccountPage(browser, f"{api.url}/").sign_in()
    plug_in_authenticator(user.page)
    add_a_passkey(user)
    code = user.page.locator("#recovery-codes code").first.inner_text()
    admin.change_scopes(api.system.services, ada.user_id, grant=["auth:admin"])

    disable_bob(api, user)
    expect(user.button("Use a passkey")).to_be_visible()
    user.submit("Confirm", Password=PASSWORD, Recovery_code=code)
    user.expect_status(f"{BOB} is disabled")
    assert api.statuses(f"POST /auth/admin/users/{api.bob}/disable") == [204]


def test_passwordless_staff_are_asked_for_their_mfa_method(serve, browser):
    api = with_bob(serve("", AUTH_ADMIN="on"))
    ada = api.other_device().with_mfa().grant("auth:admin")
    user = AccountPage(browser, f"{api.url}/")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Continue", Code=ada.recovery_codes[0])
    user.expect_account()
    accounts = api.system.services.accounts
    accounts.update(ada.user_id, lambda account: setattr(account, "password_hash", None))

    disable_bob(api, user)
    expect(user.field("Password")).to_have_count(0)
    user.submit("Confirm", Authenticator_or_recovery_code=ada.code(steps_ahead=1))
    user.expect_status(f"{BOB} is disabled")
    assert api.statuses(f"POST /auth/admin/users/{api.bob}/disable") == [204]
