"""What the pages are sent for third-party clients, with a resource and with none."""

import html
import json
import re

from chalicelib.auth.base import brand
from tests.harness import Client
from tests.outside_app import OutsideApp
from tests.template.features.openid.third_party import notes
from tests.template.http.test_page_settings import linked
from tests.template.http.test_page_translations import KEY, sent_texts

TRACES = {
    "page": [b'id="apps', b"page.apps."],
    "account.js": [b"page.apps.remove", b"isCustomScheme"],
    "openid.js": [b"page.consent.", b"isCustomScheme"],
    "account.css": [b"#consent-host", b"#grants"],
}


def test_they_have_its_markup_script_styles_and_texts_only_with_a_resource(start):
    def traces():
        client = Client(system)
        files = linked(client, "account.js").removesuffix("account.js")
        bodies = {name: client.get("/" if name == "page" else files + name).body for name in TRACES}
        assert b"page.consent." not in bodies["page"] + client.get("/oauth/logout").body
        return {name: [one for one in TRACES[name] if one in bodies[name]] for name in TRACES}

    system = start(AUTH_OPENID="on")
    assert traces() == {name: [] for name in TRACES}
    notes.enable(system)
    assert traces() == TRACES
    asking, client = OutsideApp.added(system).visit(), Client(system)
    script = client.get(linked(client, "account.js").replace("account.js", "openid.js"))
    assert set(re.findall(KEY, script.body.decode())) <= sent_texts(asking).keys()


def test_an_app_words_its_own_scopes_by_language(start, tmp_path, monkeypatch):
    monkeypatch.setattr(brand, "FOLDER", tmp_path)
    (tmp_path / "texts").mkdir()
    (tmp_path / "texts" / "de.json").write_text(json.dumps({"page.scope.notes:read": "Lesen"}))
    client = Client(notes.enable(start(AUTH_OPENID="on", AUTH_LANGUAGES="en,de")))
    for language, own in {"en": {}, "de": {"notes:read": "Lesen"}}.items():
        sent = re.search(r'data-scopes="(.*?)"', client.get(f"/?lang={language}").body.decode())
        assert json.loads(html.unescape(sent[1])) == notes.SCOPES | own
