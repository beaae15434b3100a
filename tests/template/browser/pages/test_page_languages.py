"""The pages in other languages: which one shows, and that changing it loses nothing."""

import json
import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from chalicelib.auth import admin
from chalicelib.auth.base import brand
from chalicelib.auth.base.i18n import messages
from tests.harness import EMAIL, PASSWORD
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_mfa import ON, add_a_passkey, plug_in_authenticator
from tests.template.features.openid.app import App
from tests.template.features.providers.fake_provider import THEIR_EMAIL
from tools.local.events import HttpResponse

# What a reader can see or hear, in every view, shown or not.
EVERY_TEXT = """() => {
  const found = [document.title];
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const { data, parentElement } = walker.currentNode;
    if (!parentElement.closest("noscript, #language, #claims, #avatar")) found.push(data);
  }
  for (const name of ["aria-label", "placeholder", "title"])
    for (const one of document.querySelectorAll(`[${name}]`)) found.push(one.getAttribute(name));
  return found.join(" ");
}"""
LEFT_EDGE = """(node, word) => {
  const range = new Range();
  range.setStart(node.firstChild, node.textContent.indexOf(word));
  range.setEnd(node.firstChild, range.startOffset + word.length);
  return range.getBoundingClientRect().left;
}"""


@pytest.fixture
def api(serve):
    api = serve("/api", AUTH_LANGUAGES="en,de,ar", AUTH_OPENID="on", **ON)
    api.register()
    api.ada = api.other_device()
    return api


def choose(user, name):
    user.page.locator("#language select").select_option(label=name)


def language_of(api, email=EMAIL):
    return api.system.services.accounts.find(email).language


def test_a_choice_outlasts_a_provider_and_is_the_new_accounts(stand_in, api, new_browser):
    stand_in()
    user = AccountPage(new_browser(locale="ar"), f"{api.url}/")
    user.expect_view("تسجيل الدخول")
    choose(user, "Deutsch")
    api.fail("POST /auth/providers/company/start", 500)
    user.submit("Weiter mit Company")
    user.expect_error("Der Dienst ist gerade gestört.")
    user.submit("Weiter mit Company")
    user.expect_view("Ihr Konto")
    assert language_of(api, THEIR_EMAIL) == "de"
    assert api.statuses("POST /auth/providers/company/finish") == [200]

    user.open("Wo Sie angemeldet sind")
    choose(user, "English")
    expect(user.button("Sign out everywhere")).to_be_visible()
    assert language_of(api, THEIR_EMAIL) == "en"


@pytest.mark.parametrize("transport", ["dpop"])
def test_the_accounts_language_wins_unless_one_is_asked_for(api, browser):
    admin.set_language(api.system.services, api.ada.user_id, "de")
    user = AccountPage(browser, f"{api.url}/#password")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    expect(user.button("Passwort ändern")).to_be_visible()
    assert len(api.requests("GET /")) == 2

    # It was not asked for, so it gives way to the next account's.
    api.register("bob@example.com")
    user.submit("Abmelden")
    user.submit("Anmelden", **{"E-Mail-Adresse": "bob@example.com", "Passwort": PASSWORD})
    user.expect_account("bob@example.com")

    user.page.goto(f"{api.url}/?lang=ar")
    user.expect_view("حسابك")
    assert language_of(api, "bob@example.com") == "en"


def test_no_change_of_language_loses_a_link_or_recovery_codes(api, ada):
    admin.set_language(api.system.services, api.ada.user_id, "de")
    ada.page.goto(api.mailed_link("verify"))
    ada.submit("Adresse bestätigen")
    ada.expect_status(f"{EMAIL} ist bestätigt.")

    choose(ada, "English")
    ada.expect_account()
    plug_in_authenticator(ada.page)
    add_a_passkey(ada)
    choose(ada, "Deutsch")
    ada.expect_error("Finish this step first.")
    expect(ada.page.locator("#recovery-codes code")).to_have_count(10)
    ada.submit("Done")
    expect(ada.page.locator("#page-error")).to_be_empty()


def test_ui_locales_goes_to_the_sign_in_page_and_back(api, browser, new_site):
    app = App(api.system, "cli", ["http://127.0.0.1/back"])
    path = api.url + app.path(redirect_uri=f"{new_site('127.0.0.1')}/back", ui_locales="de")
    user = AccountPage(browser, path)
    user.submit("Anmelden", **{"E-Mail-Adresse": EMAIL, "Passwort": PASSWORD})
    user.expect_view("Weiter zu Cli?")

    admin.set_language(api.system.services, api.ada.user_id, "ar")
    user.page.goto(f"{api.url}/oauth/logout")
    user.expect_view("هل تريد تسجيل الخروج؟")
    choose(user, "English")
    user.expect_view("Sign out?")


def test_arabic_runs_right_to_left_and_has_no_english_left(
    serve, new_browser, tmp_path, monkeypatch
):
    """The app's file leaves no Latin letter in any text, so one that shows came from elsewhere."""
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    shipped = json.dumps(messages.shipped("ar"), ensure_ascii=False)
    ours = {k: v for k, v in json.loads(shipped).items() if k.startswith("page.")}
    for key, text in ours.items():
        if isinstance(text, str):
            ours[key] = re.sub(r"(\{\w+\})|[A-Za-z]+", lambda found: found[1] or "س", text)
    (tmp_path / "texts").mkdir()
    (tmp_path / "texts" / "ar.json").write_text(json.dumps(ours))
    api = serve(AUTH_LANGUAGES="ar,en", AUTH_APP_NAME="متجر", AUTH_PAGE_DEMO="on", **ON)
    api.register()
    api.other_device(user_agent="").new_api_key(name="مفتاح")

    def check():
        said = user.page.evaluate(EVERY_TEXT).replace(EMAIL, "")
        assert set(re.findall("[A-Za-z]+", said)) <= {"Chrome", "Linux", "Windows", "macOS"}
        results = Axe().run(user.page)
        assert results.violations_count == 0, results.generate_report()
        assert user.page.evaluate("document.documentElement.scrollWidth") <= 320

    user = AccountPage(new_browser(locale="ar", viewport={"width": 320, "height": 800}), api.url)
    typed = {ours["page.form.email"]: EMAIL, ours["page.form.password"]: PASSWORD}
    api.fail("POST /auth/login", 429)
    user.submit(ours["page.common.sign_in"], **typed)
    user.expect_error("خلال ثانية واحدة")
    check()
    api.answer("POST /auth/login", HttpResponse(502, [], b'{"message": "Bad gateway"}'))
    user.submit(ours["page.common.sign_in"])
    user.expect_error(ours["page.error.unavailable"])

    user.submit(ours["page.common.sign_in"])
    states = {"page.sessions.title": "جلستان", "page.api_keys.title": "مفتاح واحد"}
    user.expect_states({ours[key]: state for key, state in states.items()})
    section = user.open(ours["page.sessions.title"])
    check()
    icon, title = (section.locator(part).bounding_box() for part in ("summary svg", "h2"))
    assert icon["x"] > title["x"]
    device = section.locator("bdi", has_text="Chrome")
    system = re.findall("[A-Za-z]+", device.inner_text())[-1]
    assert device.evaluate(LEFT_EDGE, "Chrome") > device.evaluate(LEFT_EDGE, system)
    expect(user.page.locator("#new-email")).to_have_css("direction", "ltr")
