"""An organisation's audit log on the account page."""

import json
import re

import pytest
from playwright.sync_api import expect

from chalicelib.auth.features.orgs import memberships
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_mfa import check_looks
from tests.template.browser.pages.test_page_orgs import (
    BOB,
    NAME,
    api,  # noqa: F401
    browser,  # noqa: F401
    tab,
)
from tools.local.events import HttpResponse

GONE = "f" * 32


@pytest.fixture
def org(api):  # noqa: F811
    org = api.ada.new_org("Acme")
    api.bob.join(org, "viewer")
    return org


@pytest.fixture
def owner(api, browser, org):  # noqa: F811
    return AccountPage(browser, f"{api.url}/#organisations/{org}").sign_in()


def page_of(events, cursor=None):
    fields = "event", "by", "user", "detail"
    entries = [dict(zip(fields, one, strict=True), at="2030-01-31T09:30:00Z") for one in events]
    body = json.dumps({"events": entries, "cursor": cursor}).encode()
    return HttpResponse(200, [("Content-Type", "application/json")], body)


def test_each_event_says_what_happened_to_whom_and_by_whom(api, org, owner, monkeypatch):  # noqa: F811
    monkeypatch.setattr(memberships, "PAGE_SIZE", 1)
    route, ada, bob = f"GET /auth/orgs/{org}/history", api.ada.user_id, api.bob.user_id
    shown = {
        ("org_created", ada, None, ""): "Organisation created.*By you",
        ("org_renamed", bob, None, f"Acme → {NAME}"): f"renamedAcme → {NAME}.*By {BOB}",
        ("require_mfa_on", "app", None, ""): f"now required.*By {api.system.services.app_name}",
        ("require_mfa_off", "support", None, ""): "no longer required.*By support",
        ("member_added", bob, bob, f"{BOB} (viewer)"): f"Member joined{BOB}.*M · By {BOB}",
        ("role_changed", GONE, bob, "admin"): f"Role changedadmin.*Member: {BOB} · By user {GONE}",
        ("member_removed", ada, GONE, "admin"): f"Member removed.*Member: {GONE} · By you",
        ("member_removed", GONE, GONE, "admin"): "Member left",
        ("invitation_sent", ada, None, "eve@example.com (admin)"): "Invitation senteve@",
        ("invitation_withdrawn", ada, None, "admin"): "Invitation withdrawn",
        ("invitation_cancelled", ada, None, "admin"): "cancelled automatically",
        ("constructor", ada, None, "<i>new</i>"): "Organisation changed<i>new</i>.*constructor",
    }
    assert api.requests(route) == []
    events = list(shown)
    api.answer(route, page_of(events[:2], "a+b")), api.answer(route, page_of(events[2:]))
    rows = tab(owner, "Audit log")
    expect(rows).to_have_count(2)
    owner.submit("Show older")
    expect(rows).to_contain_text([re.compile(pattern) for pattern in shown.values()])
    assert "cursor=a%2Bb" in api.requests(route)[1].target
    check_looks(owner)

    owner.submit("Sign out")
    owner.expect_view("Sign in")
    assert "eve@example.com" not in owner.page.content()


def test_it_is_shown_even_if_the_members_cannot_be_read(api, org, owner):  # noqa: F811
    expect(tab(owner, "Members")).to_have_count(2)
    tab(owner, "Settings")
    api.fail(f"GET /auth/orgs/{org}/members", 503, times=9)
    api.answer(f"GET /auth/orgs/{org}/history", page_of([("org_renamed", GONE, None, "A → B")]))
    expect(tab(owner, "Audit log")).to_contain_text([f"By user {GONE}"])
