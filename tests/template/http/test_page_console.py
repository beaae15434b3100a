"""What is served of the console's page, and the words that both pages have for audit events."""

import re

from chalicelib.auth.base.audit import account_events
from chalicelib.auth.features.console import FEATURE
from chalicelib.auth.features.console.console_page import FOLDER
from chalicelib.auth.http.pages.pages import WEB
from tests.harness import Client
from tests.template.http.test_page_settings import linked
from tests.template.http.test_page_translations import KEY, language_of, sent_texts

PAGE = "/auth/admin"


def test_it_is_one_english_script_from_its_own_route_and_only_when_on(start):
    on = Client(start("/api", AUTH_ADMIN="on", AUTH_LANGUAGES="ar,de", AUTH_PAGE_PATH="/me"))
    page, path = on.get(f"{PAGE}?lang=ar"), linked(on, "console.js", PAGE)
    assert language_of(page) == ("en", "ltr")
    assert b'data-account-page="/api/me"' in page.body
    policy = "Content-Security-Policy"
    assert page.header(policy) == on.get("/me").header(policy)
    script = on.get(path).body.decode()
    assert not re.search(r"(?m)^import|\bimport\(", script)
    assert set(re.findall(KEY, script)) <= sent_texts(page).keys()
    assert b"auth/admin" not in on.get(linked(on, "account.js", "/me")).body

    off = Client(start("/api"))
    assert (off.get(PAGE).status, off.get(path).status) == (404, 404)
    version = linked(off, "account.js").removesuffix("account.js")
    for file in FOLDER.iterdir():
        # A 404 also shows that the name is unique, which the bundler requires.
        assert off.get(f"/static/{file.name}").status == off.get(version + file.name).status == 404


def test_each_action_route_has_a_control():
    posted = [route.path for route in FEATURE.routes if route.method == "POST"]
    actions = {path.rpartition("/")[2] for path in posted if "{id}" in path}
    script = (FOLDER / "staff-actions.js").read_text()
    assert set(re.findall(r'(?m)^  "?([\w-]+)"?: \{$', script)) == actions


def test_every_event_has_words_on_both_pages():
    guide = (WEB.parents[1] / "docs" / "support.md").read_text()
    table = guide.partition("| Events |")[2].partition("\n\n")[0]
    names = "".join(row.split("|")[1] for row in table.splitlines()[2:])
    documented = set(re.findall(r"`(\w+)`", names))

    with open(account_events.__file__, encoding="utf-8") as file:
        source = file.read()
    constructor_calls = "".join(re.findall(r"AuditEvent\(.*", source))
    written = set(re.findall(r'"([a-z]+_[a-z_]+)"', constructor_calls))
    kinds = re.findall(r'"(\w+)": \{id_', source)
    written |= {
        kind + end for kind in kinds for end in re.findall(r"\{kind\}(\w+)", constructor_calls)
    }
    assert {"signed_in", "account_enabled", "api_key_removed"} <= written <= documented

    for script, words in [
        (WEB / "account" / "audit-log.js", r'"page\.\w+\.\1"'),
        (FOLDER / "user-audit-log.js", r'"[A-Z].*"'),
    ]:
        assert set(re.findall(rf"(?m)^  (\w+): {words},$", script.read_text())) == documented
