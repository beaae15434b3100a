"""A search in the console, which reads page after page by itself."""

import json

import pytest
from playwright.sync_api import expect

from chalicelib.auth.base.models.account import Account
from chalicelib.auth.features.console import user_search
from tests.harness import EMAIL, PASSWORD
from tests.template.browser.account_page import AccountPage
from tests.template.browser.pages.test_page_mfa import check_looks
from tools.local.events import HttpResponse

SEARCH = "GET /auth/admin/users"


@pytest.fixture
def staff(new_browser, api):
    browser = new_browser(viewport={"width": 320, "height": 800})
    code = api.other_device().with_mfa().grant("auth:support").recovery_codes[0]
    user = AccountPage(browser, f"{api.url}/auth/admin")
    user.submit("Sign in", Email=EMAIL, Password=PASSWORD)
    user.submit("Continue", Code=code)
    user.expect_view("Find a person")
    return user


@pytest.fixture
def api(serve):
    api = serve("", AUTH_ADMIN="on")
    api.ada = api.register()
    return api


def search_for(user, query):
    user.submit("Search", **{"Address, name or id": query})


def answer_page(api, ids, cursor):
    users = [{"id": id_, "email": f"{id_}@example.org", "scopes": []} for id_ in ids]
    headers = [("Content-Type", "application/json"), ("X-Accounts-Searched", "700")]
    body = json.dumps({"users": users, "cursor": cursor}).encode()
    api.answer(SEARCH, HttpResponse(200, headers, body))


def cursors(api):
    return [request.target.partition("cursor=")[2][:2] for request in api.requests(SEARCH)]


def test_one_click_searches_the_whole_table(api, staff, monkeypatch):
    monkeypatch.setattr(user_search, "PAGE_ITEMS", 2)
    for number in range(6):
        account = Account.new(f"user{number}@example.org", None)
        account.details = {"given_name": "José", "family_name": "García"} if number % 2 else {}
        api.system.services.accounts.create(account)
    search_for(staff, "jose")
    staff.expect_status("3 people found.")
    expect(staff.page.get_by_role("listitem")).to_contain_text(["José García"] * 3)
    expect(staff.page.get_by_text("7 accounts searched")).to_be_visible()
    expect(staff.button("Stop")).to_have_count(0)

    before = len(api.requests(SEARCH))
    search_for(staff, "ser1@example.org")
    staff.expect_status("No account has exactly that address")
    assert len(api.requests(SEARCH)) == before + 1
    staff.submit("Look further")
    staff.expect_status("1 person found.")
    expect(staff.field("Address, name or id")).to_be_focused()


def test_it_shows_progress_and_resumes_after_a_stop_or_an_error(api, staff):
    answer_page(api, ["a"], "c1"), answer_page(api, [], "c2")
    held = api.hold_answer(SEARCH)
    search_for(staff, "example")
    expect(staff.page.get_by_text("1,400 accounts searched")).to_be_visible()
    expect(staff.page.get_by_role("progressbar")).to_be_visible()
    check_looks(staff)
    staff.submit("Stop")
    staff.expect_status("1 person found so far")
    expect(staff.page.get_by_role("progressbar")).to_have_count(0)
    expect(staff.button("Look further")).to_be_focused()
    held.release(), api.wait_for(SEARCH, 3)

    api.fail(SEARCH, 503)
    staff.submit("Look further")
    staff.expect_error("not working just now")
    answer_page(api, ["b"], None)
    staff.submit("Look further")
    staff.expect_status("2 people found.")
    expect(staff.page.get_by_role("alert").filter(has_text="not working")).to_have_count(0)
    assert cursors(api) == ["", "c1", "c2", "c2", "c2"]


def test_it_waits_while_an_account_is_open_and_pauses_on_a_long_list(api, staff):
    ada = api.ada["id"]
    answer_page(api, [ada], "c1")
    held = api.hold_answer(SEARCH)
    search_for(staff, "")
    staff.follow(f"{ada}@example.org", EMAIL)
    held.release(), api.wait_for(SEARCH, 2)

    answer_page(api, map(str, range(500)), "c2")
    staff.page.go_back()
    staff.expect_status("501 people found so far")
    expect(staff.button("Look further")).to_be_visible()
    assert cursors(api) == ["", "c1", "c1"]
