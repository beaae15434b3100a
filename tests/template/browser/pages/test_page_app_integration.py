"""The account page as a product's sign-in page, and the tutorial's front end using it."""

import re
import shutil
import struct
import subprocess
import zlib
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from chalicelib.auth.base import brand
from tests.harness import EMAIL, PASSWORD
from tests.template.browser.account_page import AccountPage
from tests.template.browser.api import BLANK_PATH
from tests.template.deployment.checkout import need
from tests.template.dev_server import eventually, is_free, spare_port
from tests.template.doc_examples import blocks
from tests.template.local.test_your_app import TUTORIAL, follow_the_tutorial

PHONE = {"width": 375, "height": 812}


def test_return_to_after_registering_and_at_once_when_signed_in(browser, serve, new_site):
    site = new_site()
    api = serve("/api", AUTH_ALLOWED_ORIGINS=site, AUTH_PAGE_PATH="/account")
    there = f"{site}/cart?a=1&b=%2F#top"
    user = AccountPage(browser, f"{site}/before")
    user.page.goto(f"{api.url}/account?return_to={quote(there)}")
    user.follow("Create an account", "Create an account")
    user.submit("Create account", Email=EMAIL, Password=PASSWORD)
    expect(user.page).to_have_url(there)
    user.page.go_back()  # to the form that it followed a link from, which sends it on again
    expect(user.page).to_have_url(there)

    user.page.goto(f"{api.url}/account?return_to={BLANK_PATH}")
    expect(user.page).to_have_url(api.origin + BLANK_PATH)
    user.page.goto(api.mailed_link("verify"))
    user.submit("Verify email")
    expect(user.page).to_have_url(there)


def test_return_to_leads_nowhere_else(ada, api, new_site):
    other = new_site()
    host = other.removeprefix("http://")
    for target in [
        *(other, f"//{host}", f"/\\{host}", f"\t//{host}", f"{api.origin}@{host}", "http://["),
        *("javascript:alert(1)", f"blob:{api.origin}/x", f"{api.url}/?return_to=x"),
        f"http://name:word@localhost:{api.port}{BLANK_PATH}",
    ]:
        ada.page.goto(f"{api.url}/?return_to={quote(target, safe='')}")
        ada.expect_account()
        ada.expect_error("so you stay here")


def test_the_way_back_is_where_they_came_from_or_the_first_listed_site(browser, serve, new_site):
    first, second, stranger = new_site(), new_site(), new_site()
    api = serve(AUTH_ALLOWED_ORIGINS=f"{first},{second}", AUTH_APP_NAME="Shop")
    page = browser.new_page()
    for referer, back in [(f"{second}/", second), (f"{stranger}/", first)]:
        page.goto(api.url, referer=referer)
        expect(page.get_by_role("link", name="Back to Shop")).to_have_attribute("href", f"{back}/")
    expect(page).to_have_title("Sign in · Shop")


def red_png():
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    head = chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + head
        + chunk(b"IDAT", zlib.compress(b"\0\xff\0\0"))
        + chunk(b"IEND", b"")
    )


def test_the_apps_colours_and_logo_show(browser, serve, tmp_path, monkeypatch):
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    (tmp_path / "colors.css").write_text(blocks("account-page.md", "css")[0])
    (tmp_path / "logo.png").write_bytes(red_png())
    user = AccountPage(browser, serve(AUTH_API_KEYS="off").url)
    expect(user.button("Sign in")).to_have_css("background-color", "rgb(10, 110, 92)")
    middle = """(image) => {
      const canvas = new OffscreenCanvas(32, 32).getContext("2d");
      canvas.drawImage(image, 0, 0, 32, 32);
      return [...canvas.getImageData(16, 16, 1, 1).data];
    }"""
    assert user.page.locator(".brand img").evaluate(middle) == [255, 0, 0, 255]


@pytest.mark.parametrize("viewport", [PHONE, {"width": 1280, "height": 800}], ids=["phone", "desk"])
def test_it_fits_one_screen_loads_no_file_twice_and_nothing_shifts(new_browser, serve, viewport):
    api = serve("/api", AUTH_ALLOWED_ORIGINS="https://app.example.com")
    api.register()
    user = AccountPage(new_browser(viewport=viewport), f"{api.url}/").sign_in()
    assert not any(route.endswith("token-panel.js") for route, *_ in api.log)

    api.log.clear()
    late = [api.hold_answer(f"GET /auth/{name}") for name in ("me", "sessions", "api-keys")]
    user.page.goto(f"{api.url}/?again")
    user.expect_view("Your account")
    two_frames = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
    user.page.evaluate(two_frames)
    for answer in late:
        answer.release()
    expect(user.button("Send verification link")).to_be_visible()
    user.expect_account()
    user.page.evaluate(two_frames)

    shifts = """() => {
      const observer = new PerformanceObserver(() => {});
      observer.observe({ type: "layout-shift", buffered: true });
      return observer.takeRecords().map((shift) => shift.value);
    }"""
    assert user.page.evaluate(shifts) == []
    assert user.page.evaluate("document.documentElement.scrollHeight") <= viewport["height"]
    assert [route for route, *_ in api.log if "/auth/page/" in route] == []


def test_the_tutorials_front_end(browser, dev):
    need(shutil.which("npm"), "npm")
    follow_the_tutorial(dev.checkout)
    port, folder = spare_port(), dev.folder / "frontend"
    source = TUTORIAL["frontend/main.jsx"].replace(":8000", f":{dev.port}")
    dev.checkout.write("frontend/main.jsx", source)
    dev.start("--keep", AUTH_ALLOWED_ORIGINS=f"http://localhost:{port}")
    for command in (["install", "--no-audit", "--no-fund"], ["run", "build"]):
        dev.checkout.run("npm", "--prefix", folder, *command)
    assert '"/api"' in re.sub("[`']", '"', next(folder.glob("dist/assets/*.js")).read_text())
    dev.says("Ready on")

    command = ["node", "node_modules/vite/bin/vite.js", f"--port={port}", "--host=127.0.0.1"]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE) as vite:
        try:
            eventually(lambda: not is_free(port))
            user = AccountPage(browser, f"http://localhost:{port}/")
            user.follow("Sign in", "Sign in")
            user.follow("Create an account", "Create an account")
            user.submit("Create account", Email=EMAIL, Password=PASSWORD)
            user.expect_view(f"Notes of {EMAIL}")
            user.submit("Add", Note="Buy ink")
            expect(user.page.get_by_role("listitem")).to_contain_text("Buy ink")

            user.follow("Account", "Your account")
            user.follow("Back to jotter", f"Notes of {EMAIL}")
            user.submit("Delete")
            expect(user.page.get_by_role("listitem")).to_have_count(0)
            user.submit("Sign out")
            expect(user.page.get_by_role("link", name="Sign in")).to_be_visible()
        finally:
            vite.kill()
