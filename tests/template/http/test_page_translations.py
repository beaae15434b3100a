"""Every text of the pages comes from the catalogue, in the one language that was wished for."""

import html
import json
import re
from html.parser import HTMLParser

import pytest

from chalicelib.auth.base import brand
from chalicelib.auth.base.i18n import messages
from chalicelib.auth.features.openid import browser_endpoints as openid_pages
from chalicelib.auth.http.pages.pages import WEB
from tests.harness import Client
from tests.template.features.openid.app import App

KEY = r"\bpage\.[a-z_]+\.[a-z_]+\b"
# auth.js and its modules have English messages, which error-messages.js replaces.
# The console is in English only.
FILES = [file for file in WEB.rglob("*") if file.parent.name != "console"]
SCRIPTS = [file for file in FILES if file.suffix == ".js" and not file.name.startswith("auth.")]
TEMPLATES = [file for file in FILES if file.suffix == ".html"]
SPOKEN_ATTRIBUTES = "alt", "aria-label", "aria-description", "label", "placeholder", "title"
NOT_FOR_READERS = r"Bearer $|Content-Type$|.*; (Max-Age|SameSite)="  # parts of HTTP
TOKENS = r'//.*|"((?:[^"\\\n]|\\.)*)"|`((?:[^`\\]|\\.)*)`|\'((?:[^\'\\\n]|\\.)*)\''
SINKS = (
    r"(?:textContent|innerText|title|placeholder|buttonLabel|badge) ?[=:] "
    r"|(?:showNotice|showPageError|goHome)\("
)


def words_in_markup(page):
    found = []

    class Reader(HTMLParser):
        def handle_data(self, data):
            found.append(data)

        def handle_starttag(self, tag, attrs):
            found.extend(value for name, value in attrs if name in SPOKEN_ATTRIBUTES)

    Reader().feed(re.sub(r"<!--.*?-->|\{\{.*?\}\}", "", page))
    return [text.strip() for text in found if text.strip()]


def words_in_script(script):
    """A capitalised word, three words in a row, or any word that is put straight on the page."""
    found = re.findall(rf'(?:{SINKS})["`]([^"`$]*[a-z][^"`]*)', script)
    for literal in map("".join, re.findall(TOKENS, script)):
        text = re.sub(r"\$\{.*?\}", "", literal)
        if re.search(r"(^|\s)[A-Z][a-z]+\b|\b[a-z]+ [a-z]+ [a-z]+| [a-z]+\.$", text):
            found.append(text)
    return [text for text in found if not re.match(NOT_FOR_READERS, text)]


def test_no_text_is_outside_the_catalogue():
    for file in TEMPLATES:
        assert words_in_markup(file.read_text()) == [], file.name
    for file in SCRIPTS:
        assert words_in_script(file.read_text()) == [], file.name
    assert not re.search(r'content: "[^"]', (WEB / "account.css").read_text())


def test_that_check_finds_them():
    assert words_in_markup('<p title="Hi">{{page.a.b}} there</p>') == ["Hi", "there"]
    for script in (
        'f("Saved")',
        "f(`${n} of them left`)",
        'a.textContent = "or"',
        'f("all done.")',
    ):
        assert words_in_script(script), script


def test_the_catalogue_has_the_keys_that_are_used_and_no_others():
    sources = [file.read_text() for file in (*SCRIPTS, *TEMPLATES)]
    with open(openid_pages.__file__, encoding="utf-8") as file:
        used = set(re.findall(KEY, "".join(sources) + file.read()))
    used |= {f"page.role.{role}" for role in ("owner", "admin", "member")}  # found by name
    assert used == messages.read(WEB / "texts" / "en.json").keys()


def sent_texts(page):
    return json.loads(html.unescape(re.search(r'data-texts="(.*?)"', page.body.decode())[1]))


def language_of(page):
    return re.search(r'<html lang="(.*?)" dir="(.*?)">', page.body.decode()).groups()


@pytest.fixture
def system(start):
    return start(AUTH_LANGUAGES="de,en,ar", AUTH_OPENID="on")


def test_a_page_comes_in_one_language_with_its_texts_inside(client):
    for path, accepted, expected in [
        ("/", "ja", ("de", "ltr")),
        ("/", "fr, en-GB;q=0.5", ("en", "ltr")),
        ("/?lang=ar", "en", ("ar", "rtl")),
        ("/?ui_locales=ja+en", "de", ("en", "ltr")),
    ]:
        page = client.get(path, headers={"Accept-Language": accepted})
        assert (language_of(page), page.header("Content-Language")) == (expected, expected[0])
        assert (
            sent_texts(page).items() < messages.read(WEB / "texts" / f"{expected[0]}.json").items()
        )
        assert b"{{" not in page.body


def test_the_openid_page_takes_ui_locales_from_a_form_and_has_what_its_script_needs(system):
    app = App(system)
    asked = app.parameters | {"ui_locales": "ar"}
    for path, form, status in [
        ("/oauth/authorize", asked, 200),
        ("/oauth/authorize", asked | {"client_id": "nobody"}, 400),
        ("/oauth/logout", {"ui_locales": "ar"}, 200),
    ]:
        page = app.post(path, **form)
        assert (page.status, language_of(page)) == (status, ("ar", "rtl"))
    script = Client(system).get(re.search(r'"([^"]*openid\.js)"', page.body.decode())[1])
    assert set(re.findall(KEY, script.body.decode())) <= sent_texts(page).keys()


def test_a_reworded_text_stays_text_and_keeps_its_link(start, tmp_path, monkeypatch):
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    (tmp_path / "texts").mkdir()
    own = {"page.sign_in.register": '<b>"New"</b> [<i>Join]', "page.register.sign_in": "Log in"}
    (tmp_path / "texts" / "en.json").write_text(json.dumps(own))
    page = Client(start()).get("/").body.decode()
    assert '&lt;b&gt;&quot;New&quot;&lt;/b&gt; <a href="#register">&lt;i&gt;Join</a>' in page
    assert '<a href="#sign-in">Log in</a>' in page
    assert not re.search("<[bi]>", page)
