"""The page survives what people do: a reload, Back, a second tab, another device's mail."""

import re
import threading
import time
from base64 import b32decode
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from chalicelib.auth import admin
from chalicelib.auth.base import brand
from chalicelib.auth.base.models.account import Account
from chalicelib.auth.features.totp import authenticator as totp
from tests.harness import EMAIL, NEW_PASSWORD, PASSWORD, mailed_code
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_mfa import ON, add_a_passkey, plug_in_authenticator
from tests.template.features.providers.fake_provider import THEIR_EMAIL


@pytest.fixture
def settings():
    return {}


@pytest.fixture
def api(serve, settings):
    api = serve("/api", **ON | settings)
    api.register()
    api.ada = api.other_device()
    return api


def last_link(api):
    return re.findall(r"http\S+#token=\S+", "".join(mail["text"] for mail in api.system.mail()))[-1]


def goes_on(user, api):
    user.page.wait_for_url(f"{api.origin}/_blank")


@pytest.mark.parametrize("transport", ["header", "dpop"])
def test_a_first_visit_is_six_requests_and_three_at_once(stand_in, api, browser, monkeypatch):
    stand_in("google")
    handle, under_way, peaks, lock = api.system.gateway.handle, [], [], threading.Lock()

    def slowly(request):
        with lock:
            under_way.append(request)
            peaks.append(len(under_way))
        time.sleep(0.1)  # so that requests which are sent together are seen together
        with lock:
            under_way.remove(request)
        return handle(request)

    monkeypatch.setattr(api.system.gateway, "handle", slowly)
    user = AccountPage(browser, f"{api.url}/")
    api.wait_for("POST /auth/passkeys/challenge", 1)
    user.page.wait_for_load_state("networkidle")
    assert len(peaks) <= 6
    user.sign_in().page.wait_for_load_state("networkidle")
    assert max(peaks) <= 3


def test_a_script_that_does_not_come_is_said(api, browser):
    browser.route("**/account.js", lambda route: route.fulfill(status=429))
    expect(AccountPage(browser, f"{api.url}/").page.get_by_text("Reload it")).to_be_visible()


def test_a_mailed_code_outlasts_a_second_press_a_reload_and_the_limit(api, browser):
    user = AccountPage(browser, f"{api.url}/?return_to=/_blank#code")
    user.submit("Send code", Email=EMAIL)
    user.expect_status("on its way")
    first = mailed_code(api.system)
    for count in range(2, 7):
        user.page.reload()
        user.submit("Send again")
        api.wait_for("POST /auth/code", count)
        user.expect_status("Requested again") if count < 6 else user.expect_error("Too many")
    user.submit("Sign in", Code="".join(chr(0x660 + int(digit)) for digit in first))
    user.expect_status("Your password has been removed")
    user.submit("Continue")
    goes_on(user, api)


def test_adding_an_app_and_the_second_step_each_outlast_a_reload(api, ada):
    api.ada.verified()
    ada.open("Authenticator app")
    ada.submit("Add an app")
    ada.confirm()
    expect(ada.page.locator("#totp-secret")).to_be_visible()
    secret = ada.page.locator("#totp-secret").inner_text().replace(" ", "")
    ada.page.reload()
    expect(ada.button("Start again with a new key")).to_be_visible()
    assert secret not in ada.page.evaluate("JSON.stringify([sessionStorage, localStorage])")
    ada.submit("Turn on", Code_from_the_app=totp.code_at(b32decode(secret), time.time()))
    expect(ada.page.locator("#recovery-codes code")).to_have_count(10)

    ada.submit("Sign out")
    ada.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    ada.expect_view("Two-step verification")
    ada.page.reload()
    code = totp.code_at(b32decode(secret), time.time() + 30)
    ada.submit("Continue", Code="".join(chr(0xFF10 + int(digit)) for digit in code))
    ada.expect_account()


@pytest.mark.parametrize("settings", [{"AUTH_EMAIL_VERIFICATION": "required"}])
@pytest.mark.parametrize("link", ["verify", "reset"])
def test_return_to_survives_a_link_that_is_opened_elsewhere(serve, new_browser, settings, link):
    api = serve("/api", **settings)
    user = AccountPage(new_browser(), f"{api.url}/?return_to=/_blank#register")
    user.submit("Create account", Email=EMAIL, Password=PASSWORD)
    user.expect_status("Open the link")
    if link == "reset":
        user.follow("Forgot password?", "Reset your password")
        user.submit("Send reset link", Email=EMAIL)
        user.expect_status("on its way")

    forged = AccountPage(
        new_browser(), last_link(api).replace("%2F_blank", "https://evil.example/")
    )
    forged.expect_error("taken you away")
    phone = AccountPage(new_browser(), last_link(api))
    phone.page.reload()
    if link == "reset":
        phone.submit("Set password", New_password=NEW_PASSWORD)
    else:
        phone.submit("Verify email")
    phone.submit("Sign in", Email=EMAIL, Password=NEW_PASSWORD if link == "reset" else PASSWORD)
    goes_on(phone, api)


def test_a_link_that_is_opened_again_says_where_things_stand(api, ada, new_browser):
    for tab in range(2):
        user = AccountPage(ada.page.context, last_link(api))
        if not tab:
            user.submit("Verify email")
        user.expect_status("is verified")
    stranger = AccountPage(new_browser(), last_link(api))
    stranger.expect_error("used, expired")
    expect(stranger.button("Verify email")).to_have_count(0)
    stranger.follow("Get a new link", "Get a new verification link")


def test_back_after_a_providers_sign_in_goes_on(stand_in, api, browser):
    provider = stand_in()
    user = AccountPage(browser, f"{api.url}/")
    user.submit("Continue with Company")
    user.expect_account(THEIR_EMAIL)
    user.page.goto(f"{provider.url}/authorize?{urlencode(provider.queries[-1])}")  # as Back would
    user.expect_account(THEIR_EMAIL)


def test_a_refused_person_can_choose_another_account_and_keeps_a_long_return_to(
    stand_in, api, browser
):
    provider, onward = stand_in(domains=["corp.example"]), "/_blank?" + "x" * 4000
    user = AccountPage(browser, f"{api.url}/?return_to={onward}")
    user.submit("Continue with Company")
    user.expect_error("Choose another")
    provider.person["email"] = "ann@corp.example"
    user.submit("Use another account")
    user.page.wait_for_url(api.origin + onward)
    assert provider.queries[-1]["prompt"] == "login"


@pytest.mark.parametrize("settings", [{"AUTH_MFA": "required"}])
def test_where_a_factor_is_required_a_mistyped_address_can_be_changed(api, visitor):
    visitor.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    visitor.submit("Change email", New_email="ada@example.org")
    visitor.confirm()
    visitor.expect_status("Open the link we sent to ada@example.org")
    expect(visitor.section("Delete account")).to_be_visible()


WITHOUT_JSON = """
delete globalThis.PublicKeyCredential?.parseCreationOptionsFromJSON;
delete globalThis.PublicKeyCredential?.parseRequestOptionsFromJSON;
for (const verb of isSecureContext ? ["create", "get"] : []) {
  const real = navigator.credentials[verb].bind(navigator.credentials);
  navigator.credentials[verb] = async (options) => {
    const { id, rawId, type, response } = await real(options);
    return { id, rawId: new Uint8Array(rawId), type, response };
  };
}"""
NOTING_SIGNALS = """
globalThis.signals = [];
for (const name of ["UnknownCredential", "AllAcceptedCredentials", "CurrentUserDetails"]) {
  if (!isSecureContext) break;
  const real = PublicKeyCredential[`signal${name}`];
  PublicKeyCredential[`signal${name}`] = (about) =>
    real(about).then(() => signals.push([name, about]));
}"""


def test_a_passkey_works_without_webauthns_own_json(api, browser):
    api.ada.verified()
    browser.add_init_script(WITHOUT_JSON)
    user = AccountPage(browser, f"{api.url}/").sign_in()
    plug_in_authenticator(user.page)
    add_a_passkey(user)
    user.submit("Sign out")
    api.wait_for("POST /auth/login", 2)  # the second by autofill
    user.expect_account()


@pytest.mark.parametrize("removed", ["here", "elsewhere", "with the account"])
def test_the_device_is_told_of_a_removed_passkey_and_a_new_address(api, browser, removed):
    def signalled(name, test="true"):
        user.page.wait_for_function(f"() => signals.some(([n, it]) => n === '{name}' && {test})")

    api.ada.verified()
    browser.add_init_script(NOTING_SIGNALS)
    user = AccountPage(browser, f"{api.url}/").sign_in()
    plug_in_authenticator(user.page)
    add_a_passkey(user)
    admin.set_email(api.system.services, api.ada.user_id, "new@example.com")
    user.page.reload()
    signalled("CurrentUserDetails", "it.name === 'new@example.com'")
    signalled("AllAcceptedCredentials", "it.allAcceptedCredentialIds.length === 1")
    user.expect_account("new@example.com")
    if removed == "elsewhere":
        api.system.services.accounts.update(api.ada.user_id, Account.remove_mfa_methods)
        user.submit("Sign out")
        user.expect_error("That passkey was removed")
    elif removed == "here":
        user.open("Passkeys").get_by_role("button", name="Remove").click()
        user.submit("Use a passkey")
    else:
        user.submit("Delete account")
        user.submit("Use a passkey")
    signalled("UnknownCredential", "it.rpId === 'localhost'")


def test_autofill_starts_again_after_a_cancelled_prompt(api, browser):
    browser.add_init_script("""globalThis.asked = [];
      if (isSecureContext) {
        PublicKeyCredential.isConditionalMediationAvailable = async () => true;
        navigator.credentials.get = ({ mediation }) =>
          (asked.push(mediation), mediation === "optional")
          ? Promise.reject(new DOMException("", "NotAllowedError")) : new Promise(() => {});
      }""")
    user = AccountPage(browser, f"{api.url}/")
    user.page.wait_for_function("() => asked.length")
    user.submit("Sign in with a passkey")
    user.page.wait_for_function("() => asked.join() === 'conditional,optional,conditional'")


@pytest.mark.parametrize(
    ("scheme", "google", "apple"),
    [
        ("light", "rgb(255, 255, 255)", "rgb(0, 0, 0)"),
        ("dark", "rgb(19, 19, 20)", "rgb(255, 255, 255)"),
    ],
)
def test_vendors_buttons_keep_to_their_rules_and_show_a_supplied_mark(
    stand_in, api, new_browser, monkeypatch, tmp_path, scheme, google, apple
):
    stand_in("google"), stand_in("apple")
    (tmp_path / "google.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    user = AccountPage(new_browser(color_scheme=scheme), f"{api.url}/")
    marks = []
    for label, fill in {"Google": google, "Apple": apple}.items():
        button = user.button(f"Continue with {label}")
        expect(button).to_have_css("background-color", fill)
        marks.append(button.evaluate("(b) => getComputedStyle(b, '::before').backgroundImage")[:9])
    assert marks == ['url("data', "none"]


@pytest.mark.parametrize("settings", [{"AUTH_MFA": "required"}])
def test_a_corrected_address_shows_after_a_reload(api, browser):
    user = AccountPage(browser, f"{api.url}/")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Change email", New_email="new@example.com")
    user.confirm()
    user.expect_status("Open the link")
    user.page.reload()
    expect(user.page.locator("#moving")).to_contain_text("new@example.com")


def test_a_link_for_someone_else_does_not_go_on_as_whoever_is_signed_in(api, ada):
    api.register("bob@example.com")
    forgot = {"email": "bob@example.com", "return_to": "/_blank"}
    api.ada.post("/auth/password/forgot", forgot)
    ada.page.goto(last_link(api))
    ada.submit("Set password", New_password=NEW_PASSWORD)
    ada.expect_status("The password of bob@example.com is changed")
    ada.submit("Sign in", Email="bob@example.com", Password=NEW_PASSWORD)
    goes_on(ada, api)


def test_needing_a_second_step_survives_a_mailed_link(api, browser, new_browser):
    user = AccountPage(browser, f"{api.url}/?need=mfa&return_to=/_blank")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Send verification link")
    user.expect_status(f"on its way to {EMAIL}")
    phone = AccountPage(new_browser(), last_link(api))
    phone.submit("Verify email")
    phone.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    phone.expect_status("Add one to go on")
    assert phone.page.url.endswith("_blank")


def test_new_recovery_codes_are_not_left_without_a_question(api, browser):
    api.ada.verified()
    user = AccountPage(browser, f"{api.url}/").sign_in()
    plug_in_authenticator(user.page)
    add_a_passkey(user)
    asks = "!dispatchEvent(new Event('beforeunload', { cancelable: true }))"
    assert user.page.evaluate(asks)
    codes = user.page.locator("#recovery-codes code").all_inner_texts()
    with user.page.expect_download() as download:
        user.submit("Download")
    assert download.value.suggested_filename == "chalice-auth recovery codes.txt"
    heading, _, *saved = download.value.path().read_text().splitlines()
    assert (EMAIL in heading, saved) == (True, codes)
    assert user.page.evaluate(asks)
    user.submit("Done")
    assert not user.page.evaluate(asks)
    assert codes[0] not in user.page.content()
    user.expect_states({"Passkeys": "1 passkey", "Recovery codes": "10 left"})


def test_a_cancelled_passkey_is_tried_again_with_no_second_recovery_code(api, browser):
    code, spare = api.ada.with_mfa().recovery_codes[:2]
    user = AccountPage(browser, f"{api.url}/")
    plug_in_authenticator(user.page)
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Continue", Code=spare)
    user.expect_account()
    user.page.evaluate(
        "() => void (navigator.credentials.create = async () => delete navigator.credentials.create"
        " && null)"
    )
    user.open("Passkeys")
    user.submit("Add a passkey")
    user.submit("Confirm", Password=PASSWORD, Authenticator_or_recovery_code=code)
    user.expect_error("No passkey was added")
    user.submit("Confirm")
    user.expect_status("Your passkey is added")
