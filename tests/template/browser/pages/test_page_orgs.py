"""The organisations' section of the account page, which makes every call of auth.orgs.js."""

import pytest
from playwright.sync_api import expect

from chalicelib.auth.base.errors import Unavailable
from chalicelib.auth.features.orgs import memberships
from chalicelib.auth.store.orgs import OrgStore
from tests.harness import EMAIL, PASSWORD
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_mfa import (
    add_a_passkey,
    check_looks,
    plug_in_authenticator,
)
from tests.template.features.orgs import team

NAME, BOB, CAROL = "<b>Acme</b> " + "x" * 60, "bob@example.com", "carol@example.com"


@pytest.fixture
def api(serve):
    # With several languages every call has a query, which a cursor must join.
    api = serve("/api", AUTH_LANGUAGES="en,de", AUTH_PASSKEY_DOMAIN="localhost")
    team.enable(api.system)
    for name, email in (("ada", EMAIL), ("bob", BOB)):
        api.register(email)
        setattr(api, name, api.other_device(email).verified())
    return api


@pytest.fixture
def browser(new_browser):
    return new_browser(viewport={"width": 320, "height": 800})


def tab(user, name):
    user.page.get_by_role("tab", name=name).click()
    return user.page.get_by_role("tabpanel", name=name).get_by_role("listitem")


def agree(user, verb):
    user.page.get_by_role("dialog").get_by_role("button", name=verb).click()


def give_role(user, email, role):
    user.field(f"Role of {email}").select_option(label=role)
    user.submit(f"Save: {email}")


def test_an_owner_from_creating_to_deleting(api, browser, monkeypatch):
    user = AccountPage(browser, f"{api.url}/#organisations").sign_in()
    user.expect_states({"Organisations": "None"})
    user.submit("Create organisation", Name_of_a_new_organisation="Acme")
    expect(user.page.get_by_role("heading", level=3)).to_be_focused()
    [org] = api.system.auth.orgs.of(api.ada.user_id)

    tab(user, "Settings")
    user.submit("Rename", Organisation_name=NAME)
    user.expect_states({"Organisations": NAME})
    user.submit("Leave organisation")
    agree(user, "Leave")
    user.expect_error("would have no owner")
    assert api.requests("POST /auth/step-up") == []

    invited = tab(user, "Invitations")
    user.submit("Send invitation", Email=CAROL)
    expect(invited).to_contain_text(["Accountant"])
    user.field("Role").select_option(label="Owner")
    user.submit("Send invitation", Email=CAROL)
    user.confirm()
    expect(invited).to_contain_text(["Owner"])
    expect(invited).to_have_count(1)
    check_looks(user)
    user.submit(f"Withdraw: {CAROL}")
    user.expect_status("withdrawn")
    assert api.ada.get(f"/auth/orgs/{org.id}/invitations").json["invitations"] == []

    api.bob.join(org.id, "viewer")
    monkeypatch.setattr(memberships, "PAGE_SIZE", 1)
    listed = tab(user, "Members")
    expect(listed).to_have_count(1)
    user.submit("Show more")
    expect(listed).to_have_count(2)
    give_role(user, BOB, "Owner")
    user.confirm()
    user.expect_status("now has the role “Owner”")
    assert team.role_in(api.bob, org.id) == "owner"
    check_looks(user)
    user.submit(f"Remove: {BOB}")
    agree(user, "Remove")
    user.confirm()
    expect(listed).to_have_count(1)
    assert team.role_in(api.bob, org.id) is None

    user.submit("Delete account")
    user.confirm()
    user.expect_error("would have no owner")
    user.page.get_by_role("link", name=NAME).click()
    tab(user, "Settings")

    def fail(*_):
        raise Unavailable("Midway.")

    with monkeypatch.context() as broken:
        broken.setattr(OrgStore, "remove", fail)
        user.submit("Delete organisation")
        agree(user, "Delete organisation")
        user.confirm()
        user.submit(f"Finish deleting: {NAME}")
    user.confirm()
    user.expect_status("is deleted")
    user.expect_states({"Organisations": "None"})


def test_an_admin_is_offered_less_and_is_led_through_a_second_factor(api, browser):
    org = api.bob.new_org(NAME)
    api.ada.join(org, "admin")
    api.register(CAROL)
    api.other_device(CAROL).join(org, "accountant")
    roles = api.system.services.hooks.roles
    del roles["accountant"]

    user = AccountPage(browser, f"{api.url}/#organisations/{org}").sign_in()
    user.page.goto(f"{api.url}/#organisations/{org}")
    user.submit("All organisations")
    assert org not in user.page.url
    user.submit(f"Open: {NAME}")
    options = user.field(f"Role of {CAROL}").get_by_role("option")
    expect(options).to_have_text(["Viewer", "Admin", "Accountant"])
    expect(user.field(f"Role of {CAROL}")).to_have_value("accountant")
    expect(user.field(f"Role of {BOB}")).to_have_count(0)
    user.page.get_by_role("tab", name="Members").press("ArrowLeft")
    user.submit("Require a second step")
    expect(user.button("Delete organisation")).to_have_count(0)
    check_looks(user)
    agree(user, "Require it anyway")
    expect(user.button("Add an authenticator app")).to_be_visible()
    user.section("Organisations").get_by_role("button", name="Add a passkey").click()
    expect(user.field("Passkey name")).to_be_visible()
    answering = plug_in_authenticator(user.page)
    add_a_passkey(user)
    user.open("Organisations")
    expect(user.button("Stop requiring it")).to_be_visible()

    answering(False)
    user.submit("Sign out")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.open("Organisations")
    user.submit(f"Open: {NAME}")
    user.submit("Use my second step")
    answering(True)
    user.submit("Use a passkey")
    give_role(user, EMAIL, "Viewer")
    expect(user.page.get_by_role("dialog")).to_contain_text("invitations that you have sent")
    agree(user, "Change my role")
    expect(user.page.get_by_role("tab")).to_have_text(["Members", "Settings"])
    expect(user.section("Organisations").get_by_role("combobox")).to_have_count(0)

    user.page.reload()
    tab(user, "Settings")
    expect(user.button("Rename")).to_have_count(0)
    api.system.auth.orgs.remove_member(org, api.ada.user_id)
    user.submit("Leave organisation")
    agree(user, "Leave")
    user.expect_error("you are not in it")
    assert "Acme" not in user.page.content()


def test_strict_organisations_ask_for_a_step_up_and_the_audit_log_shows_each_change(api, browser):
    org = api.ada.new_org("Acme")
    api.bob.join(org, "viewer")
    codes = api.ada.with_mfa().recovery_codes
    api.system.services.hooks.strict_orgs = True
    user = AccountPage(browser, f"{api.url}/#organisations/{org}")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Continue", Code=codes.pop())

    def step_up(reason):
        expect(user.page.get_by_role("dialog")).to_contain_text(reason)
        user.submit("Confirm", Password=PASSWORD, Authenticator_or_recovery_code=codes.pop())

    give_role(user, BOB, "Admin")
    step_up("the role “Admin”")
    user.expect_status("now has the role “Admin”")

    tab(user, "Settings")
    user.submit("Require a second step")
    user.submit("Stop requiring it")
    user.submit("Cancel")
    assert api.ada.get(f"/auth/orgs/{org}").json["require_mfa"]
    expect(user.page.locator("[aria-busy]")).to_have_count(0)
    user.submit("Stop requiring it")
    step_up("stop requiring two-step verification")
    expect(user.button("Require a second step")).to_be_visible()

    invited = tab(user, "Invitations")
    user.field("Role").select_option(label="Admin")
    user.submit("Send invitation", Email=CAROL)
    step_up("as an admin")
    expect(invited).to_contain_text([CAROL])

    expect(tab(user, "Audit log")).to_contain_text(
        [
            f"Invitation sent{CAROL} (admin)",
            "no longer required",
            "now required",
            f"Role changed{BOB} (viewer → admin)",
            "Member added",
            "Organisation created",
        ]
    )
    check_looks(user)
    expect(user.open("Recent activity").get_by_role("listitem")).to_contain_text(
        ["Invited someone to an organisationAcme (admin)", "Promoted a member"]
    )
