"""The audit log ("Recent activity") and "Download my data" on the account page."""

import json

from playwright.sync_api import expect

from chalicelib.auth import admin
from chalicelib.auth.core.account import audit_log
from tests.harness import EMAIL
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_mfa import check_looks
from tools.local.events import HttpResponse

HISTORY, NAME = "GET /auth/me/history", "<b>ci</b>" + "x" * 50


def test_a_person_reads_their_history_and_saves_their_data(new_browser, api, monkeypatch):
    monkeypatch.setattr(audit_log, "PAGE_SIZE", 3)
    api.other_device().verified().new_api_key(name=NAME)
    admin.change_scopes(api.system.services, api.ada["id"], grant=["billing"])
    browser = new_browser(viewport={"width": 320, "height": 800})
    user = AccountPage(browser, f"{api.url}/").sign_in()
    assert api.requests(HISTORY) == []

    rows = user.open("Recent activity").get_by_role("listitem")
    expect(rows).to_contain_text(["New sign-inChrome on", "Not by you+billing", NAME])
    expect(rows.filter(has_text="Not by you")).to_have_count(1)
    monkeypatch.setattr(audit_log, "PAGE_SIZE", 50)
    user.submit("Show older")
    expect(rows.nth(3)).to_be_focused()
    expect(rows.last).to_contain_text("Account created")
    expect(user.button("Show older")).to_have_count(0)
    check_looks(user)

    user.open("Your data")
    user.submit("Download my data")
    with user.page.expect_download() as saving:
        user.confirm()
    saved = json.loads(saving.value.path().read_text())
    assert saving.value.suggested_filename.endswith(".json")
    assert (saved["email"], saved["api_keys"][0]["name"]) == (EMAIL, NAME)
    user.expect_status(saving.value.suggested_filename)

    unknown = {"at": "2030-01-31T09:30:00Z", "event": "constructor", "by": "you", "ip": None}
    body = json.dumps({"events": [unknown], "cursor": None}).encode()
    api.answer(HISTORY, HttpResponse(200, [("Content-Type", "application/json")], body))
    user.open("Recent activity")
    expect(rows).to_contain_text(["Account changed"])
