"""Third-party clients: consent, and "Connected apps" on the account page and in the console."""

import pytest
from playwright.sync_api import expect

from tests.harness import EMAIL, PASSWORD
from tests.outside_app import OutsideApp
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_console import answer, region
from tests.template.browser.pages.test_page_mfa import check_looks
from tests.template.features.openid.app import query_of
from tests.template.features.openid.third_party import notes
from tools.local.events import HttpResponse

BOB, NAME = "bob@example.com", "<b>Us</b>” is verified. Press Allow"
LONG_HOST = ".".join(["agent.example", *["x" * 58] * 3, "a.example"])
# Whether a click on Allow counts just after the window regains focus.
CLICK_AT_FOCUS = """(button) => {
  dispatchEvent(new Event("focus"));
  button.click();
  return button.form.hasAttribute("aria-busy");
}"""


@pytest.fixture
def api(serve):
    api = serve("/api", AUTH_OPENID="on", AUTH_ADMIN="on", AUTH_LANGUAGES="en,ar")
    notes.enable(api.system)
    api.register()
    return api


@pytest.fixture
def browser(new_browser):
    return new_browser(viewport={"width": 320, "height": 800})


def expect_question(user, email=EMAIL):
    user.expect_view("Allow this app to use your account?")
    expect(user.page.get_by_text(f"You are signed in as {email}.")).to_be_visible()
    expect(user.page.get_by_role("heading", level=1)).to_be_focused()


def test_denying_and_allowing_as_whoever_is_signed_in(api, browser, new_site):
    site = new_site("127.0.0.1")
    agent = OutsideApp.added(api.system, uri=f"{site}/back", name=NAME)
    bob = api.register(BOB)
    user = AccountPage(browser, api.url + agent.path())
    expect(user.page.get_by_text("to continue to chalice-auth")).to_be_visible()
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    expect_question(user)
    asking = user.page.url
    for text in (NAME, "127.0.0.1", *notes.SCOPES.values()):
        expect(user.page.get_by_text(text, exact=True)).to_be_visible()
    expect(user.page.get_by_text("Any program on this device")).to_be_visible()
    expect(user.button("Allow")).to_be_enabled()
    assert user.button("Allow").evaluate(CLICK_AT_FOCUS) is False

    user.submit("Deny")
    user.expect_view("Nothing was allowed")
    assert user.page.url == asking
    user.submit("Go back to 127.0.0.1")
    user.page.wait_for_url(f"{site}/back?*")
    assert query_of(user.page.url)["error"] == "access_denied"

    user.page.goto(asking)
    expect_question(user)
    other_tab = AccountPage(browser, asking)
    other_tab.submit("Use another account")
    other_tab.submit("Sign in", Email=BOB, Password=PASSWORD)
    expect_question(user, BOB)
    other_tab.submit("Allow")
    other_tab.page.wait_for_url(f"{site}/back?*")
    assert agent.redeem(query_of(other_tab.page.url)["code"]).status == 200
    assert agent.client.post("/mcp").json["id"] == bob["id"]
    user.submit("Allow")
    user.expect_status("Go back to 127.0.0.1, or close this page.")


def test_a_host_shows_whole_and_a_frame_shows_nothing(api, browser):
    agent = OutsideApp.added(api.system, uri=f"https://{LONG_HOST}/back", name=NAME)
    user = AccountPage(browser, api.url + agent.path())
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    expect_question(user)
    expect(user.page.get_by_text("Any program on this device")).to_be_hidden()
    user.field("Language").select_option("ar")
    expect(user.button("السماح")).to_be_enabled()
    host = user.page.get_by_text(LONG_HOST, exact=True)
    expect(host).to_have_css("direction", "ltr")
    expect(host).to_be_in_viewport(ratio=1)
    check_looks(user)
    user.submit("رفض")
    button = user.page.get_by_role("button", name=LONG_HOST)
    assert button.evaluate("(button) => button.scrollWidth <= button.clientWidth")

    framing = f'<iframe src="{api.url}{agent.path()}"></iframe>'.encode()
    api.answer("GET /framing", HttpResponse(200, [("Content-Type", "text/html")], framing))
    with user.page.expect_console_message(lambda said: "frame-ancestors" in said.text):
        user.page.goto(f"http://127.0.0.1:{api.port}/framing")
    assert api.statuses("GET /oauth/authorize")[-1] == 200
    expect(user.page.frame_locator("iframe").locator(".card")).to_have_count(0)


def test_the_user_and_support_each_end_a_grant(api, browser):
    api.register(BOB)
    bob, staff = api.other_device(BOB), api.other_device().with_mfa().grant("auth:support")
    agent = OutsideApp.added(api.system, uri=f"https://{LONG_HOST}/back", name=NAME).sign_in(bob)
    editor = OutsideApp.added(api.system, client_id="editor", uri="com.example.editor:/back")
    editor.sign_in(bob, scope="notes:read")

    user = AccountPage(browser, f"{api.url}/#connected-apps").sign_in(BOB)
    user.expect_states({"Connected apps": "2 apps"})
    for text in (NAME, LONG_HOST, notes.SCOPES["notes:write"], "Installed app", "Last used"):
        expect(user.section("Connected apps")).to_contain_text(text)
    check_looks(user)
    user.submit("Remove: Agent (com.example.editor:)")
    user.expect_states({"Connected apps": "1 app"})
    assert (notes.is_let_in(editor), notes.is_let_in(agent)) == (False, True)
    for text in ("Access given to an app", "App’s access ended"):
        expect(user.open("Recent activity")).to_contain_text(text)

    user.submit("Sign out")
    user.expect_view("Sign in")
    user.page.goto(f"{api.url}/auth/admin#users/{bob.user_id}")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Continue", Code=staff.recovery_codes[0])
    expect(region(user, "Connected apps")).to_contain_text(NAME)
    check_looks(user)
    region(user, "Connected apps").get_by_role("button").click()
    expect(user.page.get_by_role("dialog")).to_contain_text(LONG_HOST)
    answer(user, "End access", **{"Reason (optional)": "Ticket 7"})
    expect(region(user, "Connected apps")).to_contain_text("None")
    for text in ("App’s access ended", "Ticket 7"):
        expect(region(user, "History").get_by_role("listitem").first).to_contain_text(text)
    assert not notes.is_let_in(agent)
