"""Our OpenID provider and the dpop transport, with clients that others wrote, in real browsers."""

import json
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from authlib.integrations.requests_client import OAuth2Session
from axe_playwright_python.sync_playwright import Axe
from joserfc import jwk, jwt
from playwright.sync_api import expect

from tests.harness import EMAIL, PASSWORD
from tests.template import counterparts
from tests.template.browser.account_page import AccountPage
from tests.template.browser.tab import Tab
from tests.template.features.openid.app import SECRET, VERIFIER, App, query_of
from tests.template.features.openid.test_encrypted_tokens import ASCII, URL_LIMIT, noise
from tests.template.features.providers.fake_provider import THEIR_EMAIL
from tools.local.events import HttpResponse
from tools.local.server import Server

APP_PAGE = """<!doctype html><title>App</title><link rel="icon" href="data:,">
<script src="/oidc.js"></script><button id="in">Sign in here</button><button id="out">Leave</button>
<button id="call">Call</button><p id="said"></p><script type="module">
const settings = { authority: "ISSUER", client_id: "CLIENT", scope: "openid email" };
const users = new oidc.UserManager({
  ...settings,
  redirect_uri: location.origin + "/",
  post_logout_redirect_uri: location.origin + "/",
  loadUserInfo: false,
  dpop: { bind_authorization_code: true, store: new oidc.IndexedDbDPoPStore() },
});
const say = (text) => (document.getElementById("said").textContent = text);
const on = (id, action) => (document.getElementById(id).onclick = () => action().catch(say));
on("in", () => users.signinRedirect());
on("out", () => users.signoutRedirect());
on("call", async () => {
  const [user, url] = [await users.getUser(), "ISSUER/hello"];
  const DPoP = await users.dpopProof(url, user, "GET");
  const headers = { Authorization: `DPoP ${user.access_token}`, DPoP };
  const answer = await fetch(url, { headers });
  say(`Answer ${answer.status}`);
});
if (location.search.includes("code=")) {
  await users.signinRedirectCallback();
  say(`Welcome ${(await users.signinSilent()).profile.email}`);
} else say("Ready");
</script>"""


@pytest.fixture
def api(serve):
    api = serve("/api", AUTH_OPENID="on")
    api.register()
    return api


def back_at(user, site):
    user.page.wait_for_url(lambda url: url.startswith(site))
    return user.page.url


@pytest.mark.parametrize("confidential", [False, True])
def test_openid_client(api, browser, new_site, confidential):
    site = new_site("127.0.0.1")
    App(api.system, uris=[f"{site}/back"], confidential=confidential)
    with counterparts.running("client.js", api.url, f"{site}/back", SECRET * confidential) as node:
        user = AccountPage(browser, node.stdout.readline())
        expect(user.field("Email")).to_have_value(EMAIL)
        user.submit("Sign in", Password=PASSWORD)
        if not confidential:
            user.submit("Continue")
        print(back_at(user, site), file=node.stdin, flush=True)
        learnt = json.loads(node.stdout.readline())
    kind = "bearer" if confidential else "dpop"
    assert learnt.pop("offered") == ["bearer", "dpop"]
    assert learnt == {"token_type": kind, "email": EMAIL, "statuses": [200, 401]}


def test_authlib_through_the_gate(api, browser, new_site, monkeypatch):
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
    site, code = new_site("127.0.0.1"), api.other_device().with_mfa().code(1)
    App(api.system, uris=[f"{site}/back"], confidential=True)
    client = OAuth2Session(
        "shop",
        SECRET,
        scope="openid email",
        redirect_uri=f"{site}/back",
        code_challenge_method="S256",
    )
    found = client.get(f"{api.url}/.well-known/openid-configuration", withhold_token=True).json()
    url, state = client.create_authorization_url(
        found["authorization_endpoint"], code_verifier=VERIFIER
    )
    user = AccountPage(browser, url)
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Continue", Code=code)
    back = {
        "authorization_response": back_at(user, site),
        "state": state,
        "code_verifier": VERIFIER,
    }
    tokens = client.fetch_token(found["token_endpoint"], **back)
    keys = jwk.KeySet.import_key_set(client.get(found["jwks_uri"]).json())
    assert "mfa" in jwt.decode(tokens["id_token"], keys, ["RS256"]).claims["amr"]
    client.refresh_token(found["token_endpoint"])
    assert client.get(found["userinfo_endpoint"]).json()["email"] == EMAIL

    user.page.goto(f"{api.url}/")
    expect(user.sessions.filter(has_text="Shop, from")).to_have_count(1)


def test_two_unrelated_sites_share_a_sign_in_and_a_logout(serve, secure, engine):
    script = (
        counterparts.installed() / "oidc-client-ts/dist/browser/oidc-client-ts.min.js"
    ).read_bytes()

    def respond(request):
        if request.target == "/oidc.js":
            return HttpResponse(200, [("Content-Type", "text/javascript")], script)
        client = "shop" if "shop" in request.header("host") else "blog"
        page = APP_PAGE.replace("ISSUER", api.url).replace("CLIENT", client)
        return HttpResponse(200, [("Content-Type", "text/html")], page.encode())

    with ExitStack() as stack:
        stack.callback((server := Server(respond, tls=secure).start()).stop)
        shop, blog = (
            f"https://{host}:{server.server_port}" for host in ("shop.localhost", "127.0.0.1")
        )
        api = serve("/api", secure, AUTH_OPENID="on", AUTH_ALLOWED_ORIGINS=f"{shop},{blog}")
        api.register()
        for name, site in {"shop": shop, "blog": blog}.items():
            App(api.system, name, [f"{site}/"])

        def at(site, button, then):
            engine.goto(f"{site}/")
            engine.sees("Ready")
            engine.press(button)
            engine.sees(then)

        at(shop, "Sign in here", "Forgot password")
        engine.press("Sign in", email=EMAIL, password=PASSWORD)
        engine.sees(f"Welcome {EMAIL}")
        at(blog, "Sign in here", f"Welcome {EMAIL}")
        at(shop, "Call", "Answer 200")
        at(blog, "Leave", "Sign in here")
        api.wait_for("POST /auth/logout", 1)
        engine.until(f"location.origin === '{blog}'")
        at(shop, "Call", "Answer 401")
    assert api.statuses("POST /auth/login") == [200]


def test_prompts_providers_and_a_logout_that_names_nobody(stand_in, api, browser, new_site):
    site = new_site("127.0.0.1")
    stand_in()
    app = App(api.system, uris=[f"{site}/back"], confidential=True)
    user = AccountPage(browser, api.url + app.path(prompt="none"))
    assert query_of(back_at(user, site))["error"] == "login_required"
    user.page.goto(api.url + app.path())
    user.submit("Continue with Company")
    assert "code" in query_of(back_at(user, site))
    user.page.goto(api.url + app.path(prompt="none"))
    app.redeem(query_of(back_at(user, site))["code"])
    assert app.client.get("/auth/me").json["email"] == THEIR_EMAIL

    user.page.goto(api.url + app.path(prompt="login"))
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    app.redeem(query_of(back_at(user, site))["code"])
    user.page.goto(f"{api.url}/oauth/logout")
    user.expect_view("Sign out?")
    assert (app.client.get("/auth/me").json["email"], Axe().run(user.page).violations_count) == (
        EMAIL,
        0,
    )
    user.submit("Sign out")
    user.expect_view("You are signed out")
    assert not app.client.admitted()


def test_the_longest_state_survives_signing_in(api, browser, new_site):
    site, state = new_site("127.0.0.1"), noise(ASCII)
    app = App(api.system, uris=[f"{site}/back"], confidential=True)
    user = AccountPage(browser, api.url + app.path(state=state, login_hint=EMAIL))
    user.submit("Sign in", Password=PASSWORD)
    back = query_of(back_at(user, site))
    assert (back["state"], app.redeem(back["code"]).status) == (state, 200)
    assert max(len(api.origin + request.target) for _, request, _ in api.log) <= URL_LIMIT


def test_a_program_on_the_device_gets_a_code_only_after_a_click(api, ada, new_site):
    site = new_site("127.0.0.1")
    app = App(api.system, "cli", ["http://127.0.0.1/back"])
    path = api.url + app.path(redirect_uri=f"{site}/back")
    for button in ("Cancel", "Continue"):
        ada.page.goto(path)
        ada.expect_view("Continue to Cli?")
        assert Axe().run(ada.page).violations_count == 0
        assert ada.page.url == path
        ada.submit(button)
        back = query_of(back_at(ada, site))
        assert back.get("error") == ("access_denied" if button == "Cancel" else None)
    assert app.redeem(back["code"], redirect_uri=f"{site}/back").status == 200


def test_an_apps_logout_asks_unless_it_names_this_browsers_sign_in(api, ada, new_site, new_browser):
    site = new_site("127.0.0.1")
    app = App(api.system, uris=[f"{site}/back"], confidential=True)
    ada.page.goto(api.url + app.path())
    hint = app.redeem(query_of(back_at(ada, site))["code"]).json["id_token"]
    logout = f"{api.url}/oauth/logout?id_token_hint={hint}&post_logout_redirect_uri={site}/back"

    elsewhere = AccountPage(new_browser(), logout)
    back_at(elsewhere, site)
    elsewhere.page.goto(f"{api.url}/")
    elsewhere.sign_in().page.goto(logout)
    elsewhere.submit("Stay signed in")
    elsewhere.page.goto(logout)
    elsewhere.submit("Sign out")
    back_at(elsewhere, site)
    assert app.client.admitted()

    ada.page.goto(logout)
    back_at(ada, site)
    assert not app.client.admitted()


@pytest.mark.parametrize("verifies", [False, True])
def test_the_page_offers_to_verify_an_address_that_an_app_asks_for(
    api, browser, new_site, verifies
):
    site = new_site("127.0.0.1")
    app = App(api.system, uris=[f"{site}/back"], confidential=True, unverified_email=False)
    user = AccountPage(browser, api.url + app.path())
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Use another account")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Send verification link")
    user.submit("I have opened it")
    user.expect_view("Not verified yet")
    if verifies:
        other_tab = AccountPage(browser, api.mailed_link("verify"))
        other_tab.submit("Verify email")
        assert "code" in query_of(back_at(other_tab, site))
        user.submit("I have opened it")
        user.expect_view("You have already signed in")
    user.submit("Try again" if verifies else "Continue without it")
    app.redeem(query_of(back_at(user, site))["code"])
    assert app.client.get("/oauth/userinfo").json.get("email") == (EMAIL if verifies else None)


@pytest.mark.parametrize("transport", ["dpop"])
class TestTheDpopTransport:
    KEYS = """new Promise((resolve) => (indexedDB.open("auth").onsuccess = ({ target }) => {
      const all = target.result.transaction("keys").objectStore("keys").getAll();
      all.onsuccess = () => resolve(all.result.map((pair) => pair.privateKey.extractable));
      target.result.close();
    }))"""

    def test_tabs_share_one_key_that_cannot_be_exported(self, tab, browser, api):
        other = Tab(browser, api)
        assert (other.restore(), other.hello(), tab.hello()) == (EMAIL, 200, 200)
        assert tab.run(self.KEYS) == [False]

    @pytest.mark.parametrize("hours", [-5, 5])
    def test_a_clock_that_is_hours_off_or_jumps(self, browser, api, hours):
        tab = Tab(browser, api)
        tab.shift_clock(hours * 3600)
        assert tab.login().hello() == 200
        tab.shift_clock(hours * 3600)
        assert (tab.hello(), tab.email) == (200, EMAIL)

    def test_a_lost_key_means_signing_in_again_and_no_alarm(self, tab, api):
        tab.run("new Promise((resolve) => (indexedDB.deleteDatabase('auth').onsuccess = resolve))")
        assert tab.load().restore() is None
        assert tab.login().hello() == 200
        assert [mail["subject"] for mail in api.system.mail()] == ["Confirm your email address"]

    def test_the_main_job_in_every_engine(self, stand_in, serve, secure, engine):
        stand_in()
        api = serve("/api", secure)
        engine.goto(f"{api.url}/")
        engine.press("Continue with Company")
        engine.sees("Verified")
        engine.goto(f"{api.url}/?again")
        engine.sees("Verified")
        assert api.requests("GET /auth/me")[-1].header("authorization").startswith("DPoP ")
        engine.press("Sign out")
        engine.sees("You are signed out")


def test_a_request_is_answered_once_and_where_it_began(api, browser, new_browser, new_site):
    site = new_site("127.0.0.1")
    app = App(api.system, uris=[f"{site}/back"], confidential=True)
    user = AccountPage(browser, api.url + app.path())
    expect(user.page.get_by_text("to continue to Shop")).to_be_visible()
    forged = AccountPage(browser, user.page.url.replace("resume%3D", "app%3DShop%26resume%3Dx"))
    expect(forged.page.get_by_text("to continue to chalice-auth")).to_be_visible()
    user.follow("Create an account", "Create an account")
    signing_in = user.page.url.partition("#")[0]
    user.follow("Sign in", "Sign in")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    back_at(user, site)
    user.page.go_back()
    user.expect_view("You have already signed in")

    link = api.mailed_link("verify").replace("#", f"&{urlsplit(signing_in).query}#")
    user.page.goto(link)
    user.submit("Verify email")
    user.expect_view("You have already signed in")
    user.expect_status(f"{EMAIL} is verified.")

    phone = AccountPage(new_browser(), signing_in)
    phone.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    phone.expect_view("Go back to where you began")
    phone.submit("Continue here")
    assert "code" in query_of(back_at(phone, site))
