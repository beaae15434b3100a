"""Chromium, and servers for it to visit. It can resolve no name that is not on loopback."""

import json
import os
import shutil
from contextlib import suppress

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from chalicelib.auth.http.pages.pages import WEB
from tests.template.browser import engines
from tests.template.browser.account_page import AccountPage
from tests.template.browser.api import PATIENCE_SECONDS, Api, blank_page
from tests.template.browser.tab import Tab
from tests.template.deployment.checkout import need
from tools.local.dev_server import tls_certificate
from tools.local.events import HttpResponse
from tools.local.server import Server

PROGRAMS = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"]
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    # Each would start a renderer for every test, to no purpose.
    "--disable-features=SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup",
    # plain.test is loopback under a name that browsers do not treat as secure.
    "--host-resolver-rules=MAP plain.test 127.0.0.1, MAP localhost 127.0.0.1, "
    "MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
REPORT_CSP_VIOLATIONS = """addEventListener("securitypolicyviolation", (event) => {
  reportError(new Error(`CSP violation: ${event.violatedDirective} ${event.blockedURI}`));
});"""

expect.set_options(timeout=PATIENCE_SECONDS * 1000)


def find_chromium():
    named = os.environ.get("CHROMIUM")
    return next(filter(None, map(shutil.which, [named] if named else PROGRAMS)), None)


def pytest_runtest_setup(item):
    """Skips made here are reported as one line. From a fixture they would get one per test."""
    if "chromium" in item.fixturenames and find_chromium() is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("No Chromium: `apt install chromium`, or set CHROMIUM to the path of it or Chrome.")


@pytest.fixture(scope="package")
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium


@pytest.fixture(scope="package")
def process(chromium):
    """The headless shell is the same engine with no window to draw, and a third quicker."""
    shell = None if os.environ.get("CHROMIUM") else shutil.which("chromium-headless-shell")
    browser = chromium.launch(executable_path=shell or find_chromium(), args=FLAGS)
    yield browser
    browser.close()


@pytest.fixture
def page_errors():
    """Any uncaught error or CSP violation in any page fails the test."""
    errors = []
    yield errors
    assert errors == []


@pytest.fixture
def watch(page_errors):
    contexts = []

    def watch(context):
        context.set_default_timeout(PATIENCE_SECONDS * 1000)
        context.add_init_script(REPORT_CSP_VIOLATIONS)
        context.on("weberror", lambda event: page_errors.append(event.error.message))
        contexts.append(context)
        return context

    yield watch
    for context in contexts:
        with suppress(Error):  # the test has closed it
            context.close()


@pytest.fixture
def new_browser(process, watch):
    """Makes browsers that share no cookies."""
    return lambda **options: watch(process.new_context(**{"locale": "en-US"} | options))


@pytest.fixture
def browser(new_browser):
    return new_browser()


@pytest.fixture
def open_profile(chromium, watch, tmp_path):
    """Starts a whole Chromium on a profile that is still there after it has been closed."""

    def open_profile(block_third_party_cookies=False, **options):
        preferences = tmp_path / "Default" / "Preferences"
        if not preferences.exists():
            preferences.parent.mkdir()
            mode = {"cookie_controls_mode": int(block_third_party_cookies)}
            preferences.write_text(json.dumps({"profile": mode}))
        launch = chromium.launch_persistent_context
        return watch(launch(tmp_path, executable_path=find_chromium(), args=FLAGS, **options))

    return open_profile


@pytest.fixture
def serve(start, transport):
    """Serves the app with the given settings. "{port}" in one stands for the app's own port."""
    apis = []

    def serve(prefix="", tls=None, **settings):
        api = Api(prefix, tls)
        apis.append(api)
        settings = {"AUTH_TRANSPORT": transport, "AUTH_PUBLIC_URL": api.url} | settings
        api.system = start(prefix, **{k: str(v).format(port=api.port) for k, v in settings.items()})
        return api

    yield serve
    for api in apis:
        api.stop()


@pytest.fixture
def api(serve):
    """The app under a stage prefix, as first deployed, with ada@example.com registered."""
    api = serve("/api", AUTH_PAGE_DEMO="on")
    api.ada = api.register()
    return api


@pytest.fixture
def tab(browser, api):
    """Signed in as Ada."""
    return Tab(browser, api).login()


@pytest.fixture
def new_site():
    """Serves a front end. To the API, "localhost" is a sibling and "127.0.0.1" another site."""
    servers = []

    def respond(request):
        if request.target != "/auth.js":
            return blank_page()
        script = (WEB / "auth.js").read_bytes()
        return HttpResponse(200, [("Content-Type", "text/javascript")], script)

    def new_site(host="localhost"):
        servers.append(Server(respond).start())
        return f"http://{host}:{servers[-1].server_port}"

    yield new_site
    for server in servers:
        server.stop()


@pytest.fixture(params=["Chromium", "Firefox", "WebKit"])
def engine(request, tmp_path):
    """Each of the three in turn, with third-party cookies blocked."""
    if request.param == "Chromium":
        need(find_chromium(), "Chromium")
        opening = request.getfixturevalue("open_profile")
        yield engines.Chromium(opening(block_third_party_cookies=True, ignore_https_errors=True))
    else:
        with getattr(engines, request.param.lower())(tmp_path) as running:
            yield running


@pytest.fixture
def secure(tmp_path):
    """For `serve(tls=...)`: WebKit keeps no Secure cookie from http://localhost."""
    tls_certificate.ensure(tmp_path / "tls")
    return tls_certificate.context(tmp_path / "tls")


@pytest.fixture
def visitor(browser, api):
    """The account page, signed out."""
    return AccountPage(browser, f"{api.url}/")


@pytest.fixture
def ada(visitor):
    """The account page, signed in as Ada."""
    return visitor.sign_in()
