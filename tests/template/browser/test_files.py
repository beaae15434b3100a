"""docs/files.md in a browser, and the HTML of mail on the page of `make dev`."""

import pytest
from playwright.sync_api import expect

from tests.harness import EMAIL, PASSWORD
from tests.template.browser.account_page import AccountPage
from tests.template.doc_examples import blocks, files_of
from tests.template.local.own_app import checkout, follow  # noqa: F401
from tools import stacks
from tools.local.dev_server import dev_pages
from tools.local.events import HttpResponse
from tools.local.server import Server

PDF = b"%PDF-1.7\n\xe2\xe3\xcf\xd3"
SET_UP = """
import { createAuth } from "/api/static/auth.js";
import { download, saveFromRoute, upload } from "/files.js";
const auth = createAuth({ baseUrl: "/api" });
Object.assign(window, { auth, saveFromRoute, upload });
"""


@pytest.fixture
def files(checkout):  # noqa: F811
    follow(checkout, "files.md", "files")
    checkout.append("app.py", blocks("files.md", "python")[-1])
    template = files_of("files.md")["infra/app.yaml"]
    checkout.write("infra/app.yaml", template.replace(":5173", ":*"))


@pytest.mark.parametrize("transport", ["header", "cookie", "dpop"])
def test_a_file_goes_up_and_comes_down(files, serve, browser, transport):
    api = serve("/api")
    api.register()
    library, link = blocks("files.md", "js")
    script = f"<script type=module>{SET_UP} if (location.search) {link}</script>"
    for path, kind, text in (("/files.js", "javascript", library), ("/page", "html", script)):
        served = HttpResponse(200, [("Content-Type", f"text/{kind}")], text.encode())
        api.answer(f"GET {path}", served, times=9)
    user = AccountPage(browser, f"{api.origin}/page")
    page = user.page

    def saved(action):
        with page.expect_download() as download:
            action()
        return download.value.path().read_bytes()

    def visit(path):
        return lambda: page.evaluate("(to) => void setTimeout(() => location.assign(to))", path)

    page.evaluate("(given) => auth.login(...given)", [EMAIL, PASSWORD])
    id = page.evaluate("(bytes) => upload(auth, new Blob([Uint8Array.from(bytes)]))", list(PDF))
    made = "saveFromRoute(auth, '/report', 'application/pdf', 'report.pdf')"
    assert saved(lambda: page.evaluate(made)) == saved(visit(f"/page?id={id}")) == PDF

    plain = f"{api.url}/files/{id}/content"
    if transport == "cookie":
        assert saved(visit(plain)) == PDF
    else:
        assert page.goto(plain).status == 401
    browser.clear_cookies()
    assert page.goto(plain).status == 401
    visit(f"{api.origin}/page?id={id}")()
    assert saved(lambda: user.submit("Sign in", Email=EMAIL, Password=PASSWORD)) == PDF


def test_the_mail_page_shows_html_and_lets_it_do_nothing(system, process):
    asked = []

    def respond(request):
        asked.append(request.target)
        return dev_pages.respond(system, request) or HttpResponse(200, [], b"arrived")

    server = Server(respond).start()
    system.servers.append(server)
    html = (
        f'"></iframe><h1>Dear Ada</h1><a href="{server.url}/link">Open</a>'
        f'<img src="{server.url}/loaded"><script>document.write("ran")</script>'
        f'<meta http-equiv="refresh" content="0;{server.url}/loaded">'
    )
    parts = {"Text": {"Data": "As text"}, "Html": {"Data": html}}
    stacks.client("sesv2").send_email(
        FromEmailAddress=system.services.settings.mail_from,
        Destination={"ToAddresses": [EMAIL]},
        Content={"Simple": {"Subject": {"Data": "Hello"}, "Body": parts}},
    )
    with process.new_context() as context:  # not `browser`, which fails on a CSP violation
        page = context.new_page()
        page.goto(f"{server.url}/_dev/mail")
        expect(page.get_by_text("As text")).to_be_visible()
        assert page.locator("iframe").count() == 1
        shown = page.frame_locator("iframe")
        expect(shown.locator("body")).to_have_text('"> Dear Ada Open', use_inner_text=True)
        with context.expect_page() as opened:
            shown.get_by_role("link").click()
        opened.value.wait_for_url(f"{server.url}/link")
    assert "/loaded" not in asked
