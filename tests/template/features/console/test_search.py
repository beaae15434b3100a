"""Which names a search in the console matches, and the progress that it reports."""

from urllib.parse import quote

from chalicelib.auth.base.models.account import Account
from chalicelib.auth.features.console import user_search

from .helpers import USERS

PEOPLE = {
    "a": {"given_name": "José", "family_name": "García"},
    "b": {"name": "Bill", "given_name": "William", "family_name": "Weiß"},
    "c": {"name": "Søren Łukasz Işık"},
    "d": {"given_name": "太郎", "family_name": "山田"},
    "e": {"name": "Jose Plain"},
    "f": {"given_name": ["not text"], "family_name": 7},
}


def create_people(system):
    for letter, details in PEOPLE.items():
        account = Account.new(f"{letter}@example.org", None)
        account.details = details
        system.services.accounts.create(account)


def test_every_name_field_matches_in_any_order_and_without_accents(system, boss):
    create_people(system)
    expected = {
        "jose": "ae",
        "JOSÉ": "ae",
        "Jose\N{COMBINING ACUTE ACCENT}": "ae",
        "jose garcia": "a",
        "garcía  josé": "a",
        "jose weiss": "",
        "bill": "b",
        "william weiss": "b",
        "soren lukasz isik": "c",
        "山田太郎": "d",
        "山田\N{IDEOGRAPHIC SPACE}太郎": "d",
        "not text": "",
        "none": "",
    }
    for query, letters in expected.items():
        users = boss.get(f"{USERS}?q={quote(query)}").json["users"]
        assert "".join(user["email"][0] for user in users) == letters, query


def test_joined_names_are_displayed_and_not_stored(system, boss):
    create_people(system)
    [listed] = boss.get(f"{USERS}?q=garcia").json["users"]
    details = boss.get(f"{USERS}/{listed['id']}").json
    assert (listed["name"], details["name"]) == ("José García", "José García")
    assert details["details"] == PEOPLE["a"]


def test_each_page_says_how_many_accounts_it_searched(system, boss, monkeypatch):
    create_people(system)
    monkeypatch.setattr(user_search, "PAGE_ITEMS", 5)
    counts, cursor = [], ""
    while cursor is not None:
        page = boss.get(f"{USERS}?q=nobody&cursor={cursor}")
        counts, cursor = [*counts, int(page.header("X-Accounts-Searched"))], page.json["cursor"]
    assert (sum(counts), len(counts) > 1) == (len(PEOPLE) + 1, True)
    assert boss.get(f"{USERS}?q=a@example.org").header("X-Accounts-Searched") == "0"
